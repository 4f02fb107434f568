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
    """The base class of every error that dcopf raises on purpose.

    Catch it to handle bad input, infeasible cases and failed solves in one place.
    """

    exit_code = 4


class InputError(DcopfError, ValueError):
    """A case, a file or an argument is not valid.

    It is also a `ValueError`.

    Attributes
    ----------
    problems : tuple of str
        One message for each problem that was found, with its place and its cause.

    Examples
    --------
    >>> try:
    ...     dcopf.Time(step_minutes=-5, steps=0)
    ... except dcopf.InputError as error:
    ...     print(len(error.problems))
    2
    """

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
        """Return the messages of `problems`, each preceded by the text `place`."""
        return [f"{place}: {problem}" for problem in self.problems]


class InfeasibleError(DcopfError):
    """It is proven that no schedule meets every limit of the case.

    Attributes
    ----------
    remedies : tuple of str
        Each message names one kind of limit, and says how far it would have to be relaxed to make
        the case feasible. The tuple is empty if no such limit was found.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=5, max_export_kw=0, buy_price=0.1)
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=1), devices=[grid, shop])
    >>> try:
    ...     dcopf.solve(case)
    ... except dcopf.InfeasibleError as error:
    ...     print(len(error.remedies) > 0)
    True
    """

    exit_code = 3

    def __init__(self, message: str, remedies: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.remedies = remedies


class VoltageCollapseError(InfeasibleError):
    """A power flow has no solution at one or more steps.

    Attributes
    ----------
    largest_loading : pandas.Series
        For each such step, the largest share of all loads that can be served. It is NaN where
        more power is fed in than the network can take.

    Examples
    --------
    From 400 V, a line of 1 Ω can deliver at most 400² / 4 W, which is 40 kW.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> network = dcopf.Network(nominal_voltage_v=400, lines=[line])
    >>> try:
    ...     dcopf.network_flow(network, power_kw={"b": -50}, voltage_pu={"a": 1})
    ... except dcopf.VoltageCollapseError as error:
    ...     print(error.largest_loading.round(2).tolist())
    [0.8]
    """

    def __init__(self, message: str, largest_loading: "pd.Series[float]") -> None:
        super().__init__(message)
        self.largest_loading = largest_loading

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.largest_loading)


class DcopfWarning(UserWarning):
    """A warning that the work continues, but that a part of the result needs your attention.

    For example, a file may have been misread, or an analysis may ignore a part of the case. The
    message names the place and the cause. To stop at such warnings, call
    `warnings.simplefilter("error", dcopf.DcopfWarning)`.
    """


class NoSolutionError(DcopfError):
    """No solution was found, although one may exist.

    The usual causes are a time limit that was reached and a solver that failed.
    """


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
