"""Limits and prices on weighted sums of outputs, voltages and line flows."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, StrictBool, ValidationInfo

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.errors import listing
from dcopf.base.limits import MOST_STEPS
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import Name, NonNegative, is_number
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import FlagSeries, NumberSeries
from dcopf.data.schema.time import Time

SumPeriod: TypeAlias = Literal["step", "day", "month", "year", "horizon"]
ALL_EMISSIONS = "*.emissions_kg"
_AMOUNTS = ("_kwh", "_kg", ".starts", ".incentive")
_KEYS_OF_A_SERIES = {"file", "column", "time_of_use"}


def _delay(value: Any) -> int:
    if not (is_number(value) and 0 <= value <= MOST_STEPS and value == int(value)):
        raise ValueError(f"must be a whole number of steps from 0 up, not {value!r}")
    return int(value)


class Term(Record):
    """One term of a constraint or an objective, which is a quantity times a weight.

    The table `terms = { "diesel.power_kw" = 0.3 }` is a short way to write one term.

    Examples
    --------
    This term is the negative of the import in the step before.

    >>> term = dcopf.Term(quantity="utility.import_kw", weight=-1, delay_steps=1)
    """

    quantity: Name | None = None
    """This [path](constraints.md#quantities) names the quantity, such as `"diesel.power_kw"`.
    Without it, the quantity is the number 1, so the term is a constant."""
    weight: NumberSeries = 1
    """The quantity is multiplied by this factor."""
    delay_steps: Annotated[int, PlainValidator(_delay)] = 0
    """The quantity is taken from this many steps earlier."""
    by_hours: StrictBool | None = None
    """If true, a sum over time multiplies each step by its hours, so that kW add up to kWh. The
    default is true, except for `starts`, `incentive` and names that end in `_kwh` or `_kg`."""

    @property
    def is_by_hours(self) -> bool:
        is_rate = not (self.quantity or "").endswith(_AMOUNTS)
        return is_rate if self.by_hours is None else self.by_hours

    def factors(self, time: Time, *, in_sum: bool) -> Floats:
        return time.values(self.weight) * (time.step_hours if in_sum and self.is_by_hours else 1)


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[dict[str, object]]:
    """TOML reads a path that has no quotes as tables within tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and _KEYS_OF_A_SERIES.isdisjoint(value):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield {"quantity": f"{prefix}{key}", "weight": value}


def _spelt_out(terms: object) -> object:
    if isinstance(terms, Mapping):
        return list(_flattened(terms))
    if isinstance(terms, list | tuple):
        return [{"quantity": term} if isinstance(term, str) else term for term in terms]
    raise ValueError('must be a table like { "diesel.power_kw" = 0.3 }, or a list')


def _some_quantity(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    if not any(term.quantity for term in terms):
        raise ValueError("must name at least one quantity")
    return terms


Terms = Annotated[tuple[Term, ...], BeforeValidator(_spelt_out), AfterValidator(_some_quantity)]


def _one_form(equal_to: object, info: ValidationInfo) -> object:
    if {"at_least", "at_most"} <= info.data.keys():
        has_range = any(info.data[key] is not None for key in ("at_least", "at_most"))
        if has_range == (equal_to is not None):
            raise ValueError("give either this, or at_least or at_most or both")
    return equal_to


class Constraint(Record):
    """A [linear constraint of your own](constraints.md) on device outputs, voltages and line flows.

    At each step, or summed over each period, it requires

        at_least ≤ Σ weight·quantity ≤ at_most

    Examples
    --------
    The site may buy at most 170 kWh in a day.

    >>> contract = dcopf.Constraint(
    ...     name="contract", terms={"utility.import_kw": 1}, per="day", at_most=170
    ... )
    """

    name: Name
    """Results and messages show the constraint under this name. No other constraint may have it."""
    terms: Terms
    """These terms are added up. Give a table of quantities and their weights, a list of quantities,
    or a list of full terms."""
    per: SumPeriod = "step"
    """The limits hold for each `"step"`, or for the sum over each calendar `"day"`, each calendar
    `"month"` or the whole `"horizon"`. With `"year"`, the horizon gets its share of a yearly
    limit."""
    at_least: NumberSeries | None = None
    """The sum must be at least this value, in the unit of the terms. For a sum over time, the value
    at the first step of each period counts."""
    at_most: NumberSeries | None = None
    """The sum must be at most this value, in the unit of the terms. For a sum over time, the value
    at the first step of each period counts."""
    equal_to: Annotated[NumberSeries | None, AfterValidator(_one_form)] = None
    """The sum must equal this value. Give it in place of `at_least` and `at_most`."""
    when: FlagSeries = 1
    """The constraint holds only at the steps where this series is 1. A sum over time counts only
    those steps."""
    in_contingencies: StrictBool = False
    """If true, the constraint also holds after a contingency and in the outages of a plan. This
    needs `per = "step"` and terms with no delay."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("constraint", fields)

    @property
    def delay_steps(self) -> int:
        return max(term.delay_steps for term in self.terms)

    def limits(self, time: Time) -> tuple[Floats, Floats]:
        """At each step, the least and the greatest value for the period that it lies in."""
        periods, shares = self._periods(time)
        _, first_steps, position = np.unique(periods, return_index=True, return_inverse=True)

        def limit(given: object, default: float) -> Floats:
            chosen = next(value for value in (self.equal_to, given, default) if value is not None)
            return shares[periods] * time.values(chosen)[first_steps[position]]

        return limit(self.at_least, -np.inf), limit(self.at_most, np.inf)

    def periods(self, time: Time) -> Indices:
        """For each step, the number of its period."""
        return self._periods(time).of_step

    def _periods(self, time: Time) -> calendar.Periods:
        if self.per == "step":
            return calendar.Periods(np.arange(time.steps), np.ones(time.steps))
        if self.per == "day":
            return calendar.daily_periods(time)
        if self.per == "month":
            return calendar.monthly_periods(time)
        share = calendar.years(time) if self.per == "year" else 1.0
        return calendar.Periods(np.zeros(time.steps, dtype=np.intp), np.full(1, share))

    def counts(self, time: Time) -> Mask:
        """A limit on each step begins once all its terms lie within the horizon."""
        first = self.delay_steps if self.per == "step" else 0
        return (time.values(self.when) > 0) & (np.arange(time.steps) >= first)

    def conflicts(self, time: Time) -> Iterator[str]:
        least, most = self.limits(time)
        if len(crossed := np.flatnonzero((least > most) & self.counts(time))):
            yield f"at_least: is above at_most at step {listing(crossed)}"
        if self.in_contingencies and (self.per != "step" or self.delay_steps):
            yield "in_contingencies: only a limit on one step by itself can hold in an outage"


class Objective(Record):
    """A [cost of your own](constraints.md#objectives), which is added to the total cost.

    Examples
    --------
    Each kWh from the generator `diesel` costs 0.02 more, for its noise.

    >>> noise = dcopf.Objective(name="noise", terms={"diesel.power_kw": 0.02})
    """

    name: Name
    """Results show this part of the cost under this name."""
    terms: Terms
    """These terms are added up over all steps, and are written as those of a constraint. Each
    weight is a price, so the weight of a power is a price per kWh."""

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named("objective", fields)


class Emissions(Record):
    """A [cap and a price](constraints.md#emissions) on what all devices emit together.

    Grids, neighbours and generators emit according to their `emissions_kg_per_kwh`.

    Examples
    --------
    >>> emissions = dcopf.Emissions(price_per_kg=0.08, max_kg=60, per="day")
    """

    price_per_kg: NumberSeries = 0
    """This amount is paid for each kg that is emitted. A price of 80 per tonne is 0.08."""
    max_kg: NonNegative | None = None
    """All devices together may emit at most this many kg in each period."""
    per: Literal["day", "month", "year", "horizon"] = "horizon"
    """The cap holds for each calendar `"day"`, each calendar `"month"` or the whole `"horizon"`.
    With `"year"`, the horizon gets its share of a yearly cap."""

    def constraints(self) -> list[Constraint]:
        if self.max_kg is None:
            return []
        terms = (Term.model_construct(quantity=ALL_EMISSIONS),)
        keys: dict[str, Any] = {"terms": terms, "per": self.per, "at_most": self.max_kg}
        return [Constraint.model_construct(name="emissions", **keys)]

    def objectives(self) -> list[Objective]:
        if isinstance(self.price_per_kg, int | float) and not self.price_per_kg:
            return []
        terms = (Term.model_construct(quantity=ALL_EMISSIONS, weight=self.price_per_kg),)
        return [Objective.model_construct(name="emissions", terms=terms)]
