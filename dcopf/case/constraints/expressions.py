"""Linear expressions that users write in Python, before any case gives them values."""

from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from dcopf.base.arrays import floats
from dcopf.base.errors import InputError, listing
from dcopf.case.constraints.records import Objective, SumPeriod, Term
from dcopf.data.schema.fields import is_number, whole_number_problems
from dcopf.data.schema.source import Column
from dcopf.data.schema.time_of_use import TimeOfUse, as_table


class _Term(NamedTuple):
    """As a Term, with its weight still as it was given."""

    quantity: str | None
    weight: Any = 1.0
    delay_steps: int = 0
    by_hours: bool | None = None


@dataclass(frozen=True, eq=False)
class LinearExpression:
    """A weighted sum of quantities, at each step or added up over time.

    Make one with `quantity`. Expressions can be added and subtracted, and they can be multiplied
    or divided by a number or a series. A comparison by `<=`, `>=` or `==` gives a constraint for
    `Case.with_constraint`. An expression itself serves as a cost for `Case.with_objective`.

    Raises
    ------
    InputError
        If an operation is not linear, or mixes sums over different periods.

    Examples
    --------
    >>> net_kw = dcopf.quantity("grid.import_kw") - 0.5 * dcopf.quantity("pv.power_kw")
    >>> net_kw
    <LinearExpression per step: 1·grid.import_kw + -0.5·pv.power_kw>
    >>> limit = net_kw <= 20
    """

    _terms: tuple[_Term, ...]
    _per: SumPeriod = "step"
    _offset: float = 0
    """What is added to each sum over time."""

    __array_ufunc__ = None  # these two make `series * expression` come here
    __pandas_priority__ = 10_000
    __hash__ = object.__hash__

    def sum(
        self, per: SumPeriod = "horizon", *, by_hours: bool | None = None
    ) -> "LinearExpression":
        """Add up the expression over time.

        Each step is weighted by its length in hours, so that powers in kW add up to kWh. Amounts,
        such as quantities in kg or kWh, are added without a weight.

        Parameters
        ----------
        per : {"horizon", "day", "month", "year"}
            The period of each sum. Days and months are those of the calendar. A limit on a
            `year` is scaled to the length of the horizon.
        by_hours : bool, optional
            Whether to weight the steps by their hours. If given, it applies to all terms.

        Returns
        -------
        LinearExpression
            An expression that has one value for each period.

        Raises
        ------
        InputError
            If the expression is already a sum over time, or the period is unknown.

        Examples
        --------
        >>> dcopf.quantity("diesel.power_kw").sum("day")
        <LinearExpression per day: 1·diesel.power_kw>
        """
        if self._per != "step" or per not in get_args(SumPeriod)[1:]:
            choices = listing(get_args(SumPeriod)[1:])
            raise InputError(f"sum: add up a value of each step, per {choices}; not per {per!r}")
        if by_hours is None and all(term.quantity for term in self._terms):
            return LinearExpression(self._terms, per)
        if by_hours is None:  # a constant has the unit of what it stands beside
            first = next(term.quantity for term in self._terms if term.quantity)
            like = Term(quantity=first).is_by_hours
            terms = (t if t.quantity else t._replace(by_hours=like) for t in self._terms)
            return LinearExpression(tuple(terms), per)
        return LinearExpression(tuple(t._replace(by_hours=by_hours) for t in self._terms), per)

    def delayed(self, steps: int = 1) -> "LinearExpression":
        """Return the expression with each quantity taken from an earlier step.

        A constraint on it begins at the first step for which all its terms lie in the horizon.

        Parameters
        ----------
        steps : int
            The delay in steps, at least 0.

        Returns
        -------
        LinearExpression
            The delayed expression.

        Raises
        ------
        InputError
            If the expression has already been added up over time or multiplied by a series.

        Examples
        --------
        >>> power_kw = dcopf.quantity("diesel.power_kw")
        >>> power_kw - power_kw.delayed()
        <LinearExpression per step: 1·diesel.power_kw + -1·diesel.power_kw[t − 1]>
        """
        if problems := whole_number_problems("delayed: steps", steps, 0):
            raise InputError(*problems)
        if self._per != "step" or not all(is_number(term.weight) for term in self._terms):
            raise InputError("delayed: delay a quantity before a sum or a series is applied to it")
        terms = (
            term._replace(delay_steps=term.delay_steps + steps) if term.quantity else term
            for term in self._terms
        )
        return LinearExpression(tuple(terms))

    def __add__(self, other: Any) -> "LinearExpression":
        if isinstance(other, LinearExpression):
            if other._per != self._per:
                raise InputError(f"a value per {self._per} and one per {other._per} do not add up")
            terms, offset = self._terms + other._terms, self._offset + other._offset
            return LinearExpression(terms, self._per, offset)
        if is_number(other) and (self._per != "step" or other == 0):
            return LinearExpression(self._terms, self._per, self._offset + other)
        if self._per != "step":
            raise InputError("only a number can be added to a sum over time")
        return LinearExpression((*self._terms, _Term(None, other)))

    def __mul__(self, factor: Any) -> "LinearExpression":
        if isinstance(factor, LinearExpression):
            raise InputError("a product of two quantities is not linear")
        if self._per != "step" and not is_number(factor):
            raise InputError("multiply by a series before the sum over time, not after it")
        terms = (term._replace(weight=_product(term.weight, factor)) for term in self._terms)
        return LinearExpression(tuple(terms), self._per, self._offset and self._offset * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "LinearExpression":
        return self * -1

    def __sub__(self, other: Any) -> "LinearExpression":
        return self.__add__(-other if isinstance(other, LinearExpression) else _product(other, -1))

    def __rsub__(self, other: Any) -> "LinearExpression":
        return (-self).__add__(other)

    def __truediv__(self, divisor: Any) -> "LinearExpression":
        try:
            with np.errstate(divide="raise"):
                return self.__mul__(1 / _arithmetic(divisor))
        except (TypeError, ArithmeticError):
            raise InputError("divide only by a number other than 0, or one for each step") from None

    def __le__(self, other: Any) -> "Comparison":
        return self._compared("at_most", other)

    def __ge__(self, other: Any) -> "Comparison":
        return self._compared("at_least", other)

    def __eq__(self, other: object) -> "Comparison":  # type: ignore[override]
        return self._compared("equal_to", other)

    def __lt__(self, other: object) -> "Comparison":
        raise InputError("an optimum can lie on a limit, so write <= or >= in place of < or >")

    __gt__ = __lt__

    def _compared(self, key: str, other: Any) -> "Comparison":
        left, limit = (self - other, 0) if isinstance(other, LinearExpression) else (self, other)
        if left._offset:
            if isinstance(limit, TimeOfUse | Column):
                raise InputError("move the number beside this sum over time into its limit")
            limit = _arithmetic(limit) - left._offset
        return Comparison({"terms": terms_of(left), "per": left._per, key: limit})

    def __repr__(self) -> str:
        def text(term: _Term) -> str:
            weight = f"{term.weight:g}" if is_number(term.weight) else "series"
            delay = f"[t − {term.delay_steps}]" if term.delay_steps else ""
            return f"{weight}·{term.quantity}{delay}" if term.quantity else weight

        return f"<LinearExpression per {self._per}: {' + '.join(map(text, self._terms))}>"


@dataclass(frozen=True, eq=False)
class Comparison:
    keys: dict[str, Any]
    """Those of a Constraint, but for its name."""

    def __bool__(self) -> bool:
        raise InputError("a constraint is neither true nor false; write a <= x <= b as two of them")


def quantity(path: str) -> LinearExpression:
    """Refer to a quantity of a schedule, for use in your own constraints and objectives.

    Parameters
    ----------
    path : str
        One of these:

        - an output of a device, such as `diesel.power_kw` or `battery.soc`;
        - the same for a kind of device or a pattern of names, such as `pv.power_kw` or
          `house*.lost_kw`, which gives the sum over all devices that match;
        - the voltage of a bus, such as `network.buses.north.voltage_pu`;
        - the `flow_kw`, `current_a` or `loss_kw` of a line, such as `network.lines.1->2.flow_kw`.

    Returns
    -------
    LinearExpression
        The value at each step, in the unit that ends its name. The names in the path are checked
        only when the expression is used with a case.

    Raises
    ------
    InputError
        If `path` is not a text that contains a dot.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> limited = case.with_constraint("peak", dcopf.quantity("utility.import_kw") <= 12)
    >>> print(dcopf.solve(limited).details["utility"]["import_kw"].max().round(2))
    12.0
    """
    if not isinstance(path, str) or "." not in path:
        raise InputError(f"quantity: write a path such as 'diesel.power_kw', not {path!r}")
    return LinearExpression((_Term(path),))


def terms_of(expression: LinearExpression) -> list[dict[str, Any]]:
    return [term._asdict() for term in expression._terms]


def objective_of(name: str, expression: object) -> Objective:
    if not isinstance(expression, LinearExpression):
        raise InputError(f"objective {name!r}: must be made from dcopf.quantity")
    total = expression.sum() if expression._per == "step" else expression
    if total._offset or total._per != "horizon":
        raise InputError(f"objective {name!r}: must be a value of each step, or just its sum()")
    return Objective.checked({"name": name, "terms": terms_of(total)}, f"objective {name!r}")


def _arithmetic(series: Any) -> Any:
    return floats(series) if isinstance(series, list | tuple) else series


def _product(first: Any, second: Any) -> Any:
    for series, factor in ((first, second), (second, first)):
        if isinstance(series, TimeOfUse) and is_number(factor):
            return TimeOfUse(as_table(series, factor))
        if isinstance(series, Column) and is_number(factor):
            return series.replace(scale=series.scale * factor)
    try:
        return _arithmetic(first) * _arithmetic(second)
    except (TypeError, ValueError) as error:
        raise InputError(f"these weights cannot be multiplied: {error}") from None
