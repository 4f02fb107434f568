"""What may be built."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from dcopf.base.errors import listing
from dcopf.data.schema.fields import (
    Efficiency,
    Name,
    NonNegative,
    Positive,
    Range,
    Share,
    Years,
    count,
    instead_of,
    not_above,
    not_below,
)
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import SeriesLike, series
from dcopf.devices.base import known_bus
from dcopf.network.elements import Line


def _as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names or len(set(names)) < len(names):
        raise ValueError(f"must name one or more, each once, not [{listing(names)}]")
    return names


def _known_buses(buses: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    for bus in buses:
        known_bus(bus, info)
    return buses


def _bounded(max_kwh: float | None, info: ValidationInfo) -> float | None:
    others = [info.data.get(key, 1) for key in ("max_kw", "max_hours")]
    if max_kwh is None and None in others:
        raise ValueError("is missing; give it, or max_kw and max_hours")
    return max_kwh


Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list), AfterValidator(_distinct)]


class Plant(Record):
    """What a battery and a PV plant have in common as candidates."""

    name: Name
    """Units are named after it, and after their technology and bus if there is a choice."""
    buses: Annotated[Names, AfterValidator(_known_buses)] | None = None
    """Where a unit may stand. Without it, at any bus."""
    max_units: Annotated[int, count(at_most=100_000)] | None = None
    """How many units may be built. Without it, one of each technology at each bus."""
    min_kw: NonNegative = 0
    """The least power rating of a unit that is built."""
    module_kw: Positive | None = None
    """The power rating is a whole number of these."""


class BatteryCandidate(Plant):
    """Batteries that may be built. Sizes hold for each unit, whose power is the same both ways."""

    technologies: Names
    """Those to choose from: of the catalogue, or of `[[plan.technology]]`."""
    max_kw: Annotated[Positive | None, not_below("min_kw")] = None
    """The largest power rating."""
    min_hours: NonNegative = 0
    """The least ratio of the energy rating to the power rating."""
    max_hours: Annotated[Positive | None, not_below("min_hours")] = None
    """The greatest."""
    min_kwh: NonNegative = 0
    """The least energy rating of a unit that is built."""
    max_kwh: Annotated[Positive | None, not_below("min_kwh"), AfterValidator(_bounded)] = None
    """The largest. Required, unless `max_kw` and `max_hours` settle it."""
    module_kwh: Positive | None = None
    """The energy rating is a whole number of these."""
    soc_max: Efficiency = 1
    """Highest state of charge, from which depths count."""
    max_depth: Annotated[Efficiency | None, not_above("soc_max")] = None
    """The deepest discharge that may be chosen. Without it, the deepest of `cycle_life`."""
    soc_initial: Annotated[Share | None, not_above("soc_max")] = None
    """State of charge at the start of each day that is planned. Without it, the plan chooses."""
    soc_final: Annotated[Share | None, not_above("soc_max")] = None
    """At the end of the horizon, where that differs."""


class PVCandidate(Plant):
    """PV that may be built. It may be curtailed."""

    max_kw: Annotated[Positive, not_below("min_kw")]
    """The largest rating of a unit."""
    like: Name | None = None
    """A PV plant of the case with an `array`, whose weather it shares."""
    output_per_kw: Annotated[
        Annotated[SeriesLike, series("fraction", Range(at_least=0, at_most=2))] | None,
        instead_of("like", one_required=True),
    ] = None
    """The power available for each rated kW, in place of `like`."""
    investment_per_kw: NonNegative = 0
    """Paid at the start."""
    fixed_investment: NonNegative = 0
    """For each unit, whatever its size."""
    upkeep_per_kw_year: NonNegative = 0
    """Maintenance, or any price that is given by the year."""
    life_years: Years | None = None
    """Over which the investment is repaid. Without it, the project's."""


class LineCandidate(Line):
    """A line that may be built between two buses of the network, beside any that is there."""

    investment: NonNegative = 0
    """Paid at the start."""
    cost_per_year: NonNegative = 0
    """Maintenance, or a price that is given by the year."""
    life_years: Years | None = None
    """Over which the investment is repaid. Without it, the project's."""
