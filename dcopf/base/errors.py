"""The exceptions that dcopf raises, and the wording they share."""

import difflib
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_CHOICES = 600
_MOST_PROBLEMS_SHOWN = 100


class DcopfError(Exception):
    """Base of every error that dcopf raises on purpose."""

    exit_code = 4


class InputError(DcopfError, ValueError):
    """Bad input. `problems` holds one line for each thing that is wrong."""

    exit_code = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return f"{len(self.problems)} problems:\n  - " + listing(
            self.problems, _MOST_PROBLEMS_SHOWN, "\n  - "
        )

    def within(self, place: str) -> list[str]:
        """The problems, each preceded by the place where it was found."""
        return [f"{place}: {problem}" for problem in self.problems]


class InfeasibleError(DcopfError):
    """It is proven that no schedule meets every limit of the case.

    Each of `remedies` tells the least by which one kind of limit would have to give.
    """

    exit_code = 3

    def __init__(self, message: str, remedies: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.remedies = remedies


class VoltageCollapseError(InfeasibleError):
    """A power flow has no solution.

    `largest_loading` gives, for each such step, the largest share of all loads that can be
    served. It is NaN where the trouble is too much supply.
    """

    def __init__(self, message: str, largest_loading: "pd.Series[float]") -> None:
        super().__init__(message)
        self.largest_loading = largest_loading

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.largest_loading)


class DcopfWarning(UserWarning):
    """An analysis goes on, but cannot vouch for the device that this names."""


class NoSolutionError(DcopfError):
    """No solution was found, though one may exist: a time limit, or a solver that failed."""


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` most likely misspells."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not known, with the nearest known word or else the choices."""
    choices = list(itertools.islice(known, _MOST_CHOICES + 1))
    if len(choices) > _MOST_CHOICES:  # searching them for each of as many errors would take hours
        return f"unknown {what} {word!r}"
    if match := nearest(word, choices):
        return f"unknown {what} {word!r}; did you mean {match!r}?"
    return f"unknown {what} {word!r}; the choices are {listing(choices, most=16) or 'none'}"


def listing(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """Join items, and count those beyond the first few."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def exact(number: float) -> str:
    """With every digit that it needs to differ from a limit that it breaks, and no others."""
    number = float(number) + 0.0
    if number.is_integer() and abs(number) < 1e15:
        return f"{number:,.0f}" if abs(number) >= 1e6 else f"{number:.0f}"
    return f"{number:g}" if float(f"{number:g}") == number else repr(number)


def bullets(texts: Iterable[str]) -> str:
    return "".join(f"\n  - {text}" for text in texts)


def infeasible(claim: str, remedies: tuple[str, ...]) -> InfeasibleError:
    lead = "Relaxing any one of these would give it one:" if len(remedies) > 1 else "The cause:"
    return InfeasibleError(f"{claim} {lead}{bullets(remedies)}" if remedies else claim, remedies)
