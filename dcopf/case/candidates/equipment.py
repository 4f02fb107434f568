"""The devices that may be built."""

from typing import Annotated, Any, Literal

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
from dcopf.data.schema.series import EmissionSeries, PriceSeries, SeriesLike, series
from dcopf.devices.base import known_bus
from dcopf.devices.sources.commitment import Commitment
from dcopf.devices.sources.wind import Turbine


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
    """What all candidates that stand at a bus have in common."""

    name: Name
    """Units are named after it, and after their technology and bus if there is a choice."""
    buses: Annotated[Names, AfterValidator(_known_buses)] | None = None
    """Where a unit may stand. Without it, at any bus."""
    pole: Literal["positive", "negative", "across"] = "across"
    """How a unit is connected where it stands at a bipolar bus."""
    max_units: Annotated[int, count(at_most=100_000)] | None = None
    """How many units may be built. Without it, as many as are offered."""
    min_kw: NonNegative = 0
    """The least power rating of a unit that is built."""
    module_kw: Positive | None = None
    """The power rating is a whole number of these."""
    kva_per_kw: NonNegative = 0
    """On an [AC feeder](planning.md#reactive-power), a unit's `max_kva` for each kW of its rating.
    With 0 it gives no reactive power."""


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
    """State of charge at the start of the horizon. Without it, the plan chooses."""
    soc_final: Annotated[Share | None, not_above("soc_max")] = None
    """At the end of the horizon, where that differs."""
    max_cycles_per_day: Annotated[int, count(at_most=100_000)] | None = None
    """How many discharge periods each unit may have in a day, as for a battery."""
    units_per_bus: Annotated[int, count(at_most=20)] = 1
    """How many units of one technology may stand at one bus, each run by itself."""
    kva_per_kw: NonNegative = 1
    """On an [AC feeder](planning.md#reactive-power), its inverter's `max_kva` for each kW of its
    rating. With 0 it gives no reactive power."""


class PricedByPower(Record):
    """The prices of what has only a power rating."""

    investment_per_kw: NonNegative = 0
    """Paid at the start."""
    fixed_investment: NonNegative = 0
    """For each unit, whatever its size."""
    upkeep_per_kw_year: NonNegative = 0
    """Maintenance, or any price that is given by the year."""
    life_years: Years | None = None
    """Over which the investment is repaid. Without it, the project's."""


class SourceCandidate(PricedByPower, Plant):
    max_kw: Annotated[Positive, not_below("min_kw")]
    """The largest rating of a unit."""


_OutputPerKw = Annotated[SeriesLike, series("fraction", Range(at_least=0, at_most=2))]


class PVCandidate(SourceCandidate):
    """PV that may be built. It may be curtailed."""

    like: Name | None = None
    """A PV plant of the case with an `array`, whose weather it shares."""
    output_per_kw: Annotated[_OutputPerKw | None, instead_of("like", one_required=True)] = None
    """The power available for each rated kW, in place of `like`."""


def _gives_power(turbine: Turbine) -> Turbine:
    if not turbine.peak_kw:
        raise ValueError("its rating must be above 0; only the shape of its curve counts")
    return turbine


class WindCandidate(SourceCandidate):
    """Wind power that may be built. For whole turbines, give their rating as `module_kw`."""

    turbine: Annotated[Turbine, AfterValidator(_gives_power)] | None = None
    """The wind and the power curve, which is scaled to the size that is chosen."""
    output_per_kw: Annotated[_OutputPerKw | None, instead_of("turbine", one_required=True)] = None
    """The power available for each rated kW, in place of `turbine`."""


def _of_any_size(commitment: Commitment) -> Commitment:
    for key in ("startup_kw", "shutdown_kw", "initially_on", "initial_hours"):
        if getattr(commitment, key) is not None:
            raise ValueError(f"{key}: cannot be given for a unit that is not built yet")
    return commitment


class GeneratorCandidate(SourceCandidate):
    """A generator that may be built. Without `commitment` it is always on."""

    cost_per_kwh: PriceSeries
    """Of its fuel."""
    min_load_share: Share = 0
    """Least output while on, as a share of its rating."""
    no_load_cost_per_kw_hour: NonNegative = 0
    """Paid on its rating while it is on."""
    commitment: Annotated[Commitment, AfterValidator(_of_any_size)] | None = None
    """Lets it be switched off, as for a generator."""
    emissions_kg_per_kwh: EmissionSeries | None = None
    """What it [emits](constraints.md#emissions) for each kWh."""
    kva_per_kw: NonNegative = 1.25
    """On an [AC feeder](planning.md#reactive-power), its `max_kva` for each kW of its rating. The
    default is a power factor of 0.8. With 0 it gives no reactive power."""


class ConverterCandidate(PricedByPower):
    """The rating of a converter that the case has, or of that of a grid."""

    device: Name
    """A `[[converter]]`, whose `max_kw` it sets, or a `[[grid]]`, whose own limits still hold."""
    existing_kw: NonNegative = 0
    """The rating with nothing built. Only what is added to it is paid for."""
    max_kw: Annotated[Positive, not_below("existing_kw")]
    """The largest rating, with what is there."""
    module_kw: Positive | None = None
    """What is added is a whole number of these."""
