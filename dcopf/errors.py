"""The exceptions that dcopf raises, and the wording they share."""

import difflib
from collections.abc import Iterable


class DcopfError(Exception):
    """Base of every error that dcopf raises on purpose."""


class InputError(DcopfError, ValueError):
    """Bad input. `problems` holds one line for each thing that is wrong."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems:", *self.problems])

    def within(self, place: str) -> list[str]:
        """The problems, each preceded by the place where it was found."""
        return [f"{place}: {problem}" for problem in self.problems]


class InfeasibleError(DcopfError):
    """It is proven that no schedule meets every limit of the case."""


class NoSolutionError(DcopfError):
    """No solution was found, though one may exist: a time limit, or a solver that failed."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most likely misspells."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not known, with the nearest known word or else the choices."""
    choices = list(known)
    if match := nearest(word, choices):
        return f"unknown {what} {word!r}; did you mean {match!r}?"
    return f"unknown {what} {word!r}; the choices are {listing(choices, most=16) or 'none'}"


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join items with commas, and count those beyond the first few."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
