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
    """The units that are built get this name. Their technology and their bus are added to it where
    there is a choice."""
    buses: Annotated[Names, AfterValidator(_known_buses)] | None = None
    """A unit may be built at each of these buses. The default is all buses."""
    pole: Literal["positive", "negative", "across"] = "across"
    """At a bipolar bus, a unit is connected to the `"positive"` pole, to the `"negative"` pole, or
    `"across"` both."""
    max_units: Annotated[int, count(at_most=100_000)] | None = None
    """At most this many units may be built. By default, all that are offered may be built."""
    min_kw: NonNegative = 0
    """A unit that is built has at least this power rating, in kW."""
    module_kw: Positive | None = None
    """The power rating is a whole number of modules of this size, in kW."""
    kva_per_kw: NonNegative = 0
    """On an [AC feeder](planning.md#reactive-power), a unit gets this `max_kva` for each kW of its
    rating. With 0, it gives no reactive power."""


class BatteryCandidate(Plant):
    """Batteries that a [plan](planning.md) may build.

    The plan chooses the technology, the bus, the power rating, the energy rating and the depth of
    discharge. The limits on size hold for each unit. A unit has the same power rating for charge
    and for discharge. Source: Alsaidan (2018).

    Examples
    --------
    >>> store = dcopf.BatteryCandidate(
    ...     name="store", technologies=["li_ion", "lead_acid"], max_kw=50, max_kwh=200
    ... )
    """

    technologies: Names
    """The plan chooses among the technologies of these names. Each is in the
    [catalogue](planning.md#technologies) or under `[[plan.technology]]`."""
    max_kw: Annotated[Positive | None, not_below("min_kw")] = None
    """A unit has at most this power rating, in kW."""
    min_hours: NonNegative = 0
    """The energy rating divided by the power rating is at least this many hours."""
    max_hours: Annotated[Positive | None, not_below("min_hours")] = None
    """The energy rating divided by the power rating is at most this many hours."""
    min_kwh: NonNegative = 0
    """A unit that is built has at least this energy rating, in kWh."""
    max_kwh: Annotated[Positive | None, not_below("min_kwh"), AfterValidator(_bounded)] = None
    """A unit has at most this energy rating, in kWh. The key is required, unless both `max_kw` and
    `max_hours` are given."""
    module_kwh: Positive | None = None
    """The energy rating is a whole number of modules of this size, in kWh."""
    soc_max: Efficiency = 1
    """The state of charge is at most this share of the energy rating. The depth of discharge is
    counted down from here."""
    max_depth: Annotated[Efficiency | None, not_above("soc_max")] = None
    """The plan may choose a depth of discharge up to this share of the energy rating. The default
    is the greatest depth in the technology's `cycle_life`."""
    soc_initial: Annotated[Share | None, not_above("soc_max")] = None
    """A unit begins the horizon at this state of charge, from 0 to 1. By default, the plan chooses
    it."""
    soc_final: Annotated[Share | None, not_above("soc_max")] = None
    """A unit ends the horizon at this state of charge, from 0 to 1. By default, it ends as it
    began."""
    max_cycles_per_day: Annotated[int, count(at_most=100_000)] | None = None
    """A unit may have at most this many discharge periods in a day. A new period begins when it
    discharges after it has charged."""
    units_per_bus: Annotated[int, count(at_most=20)] = 1
    """Up to this many units of one technology may stand at one bus. Each is operated separately."""
    kva_per_kw: NonNegative = 1
    """On an [AC feeder](planning.md#reactive-power), a unit's inverter gets this `max_kva` for each
    kW of its rating. With 0, it gives no reactive power."""


class PricedByPower(Record):
    """The prices of equipment that has only a power rating."""

    investment_per_kw: NonNegative = 0
    """This amount is paid at the start for each kW that is built."""
    fixed_investment: NonNegative = 0
    """This amount is paid at the start for each unit that is built, whatever its size."""
    upkeep_per_kw_year: NonNegative = 0
    """This amount is paid each year for each kW that is built, as for maintenance."""
    life_years: Years | None = None
    """The investment is repaid over this many years. The default is the `years` of the plan."""


class SourceCandidate(PricedByPower, Plant):
    """What candidates for PV, wind power and generators have in common."""

    max_kw: Annotated[Positive, not_below("min_kw")]
    """A unit has at most this power rating, in kW."""


_OutputPerKw = Annotated[SeriesLike, series("fraction", Range(at_least=0, at_most=2))]


class PVCandidate(SourceCandidate):
    """PV that a [plan](planning.md) may build. The plan chooses its bus and its rating.

    The available power is proportional to the rating, and may be curtailed.

    Examples
    --------
    This plant would have the same weather as the existing plant `roof`.

    >>> carport = dcopf.PVCandidate(
    ...     name="carport", like="roof", max_kw=80, investment_per_kw=900, life_years=25
    ... )
    """

    like: Name | None = None
    """The new PV has the same `array` as the PV plant of this name in the case, apart from the
    rating. Give either this key or `output_per_kw`."""
    output_per_kw: Annotated[_OutputPerKw | None, instead_of("like", one_required=True)] = None
    """Each kW of rating makes this power available, in kW. Give either this key or `like`."""


def _gives_power(turbine: Turbine) -> Turbine:
    if not turbine.peak_kw:
        raise ValueError("its rating must be above 0; only the shape of its curve counts")
    return turbine


class WindCandidate(SourceCandidate):
    """Wind power that a [plan](planning.md) may build. The plan chooses its bus and its rating.

    The available power is proportional to the rating, and may be curtailed. To build whole
    turbines, give the rating of one as `module_kw`.

    Examples
    --------
    Up to three turbines of 20 kW may be built at each bus.

    >>> turbine = dcopf.Turbine(speed_m_s=[4, 9, 13], rated_kw=20)
    >>> farm = dcopf.WindCandidate(
    ...     name="farm", turbine=turbine, module_kw=20, max_kw=60, investment_per_kw=2500
    ... )
    """

    turbine: Annotated[Turbine, AfterValidator(_gives_power)] | None = None
    """This table gives the wind speed and the power curve. The curve is scaled to the rating that
    the plan chooses."""
    output_per_kw: Annotated[_OutputPerKw | None, instead_of("turbine", one_required=True)] = None
    """Each kW of rating makes this power available, in kW. Give either this key or `turbine`."""


def _of_any_size(commitment: Commitment) -> Commitment:
    for key in ("startup_kw", "shutdown_kw", "initially_on", "initial_hours"):
        if getattr(commitment, key) is not None:
            raise ValueError(f"{key}: cannot be given for a unit that is not built yet")
    return commitment


class GeneratorCandidate(SourceCandidate):
    """A generator that a [plan](planning.md) may build. The plan chooses its bus and its rating.

    Its minimum output and its no-load cost are proportional to the rating. Without `commitment`, it
    is always on.

    Examples
    --------
    >>> diesel = dcopf.GeneratorCandidate(
    ...     name="diesel", max_kw=40, investment_per_kw=500, cost_per_kwh=0.3
    ... )
    """

    cost_per_kwh: PriceSeries
    """The fuel costs this amount for each kWh of output."""
    min_load_share: Share = 0
    """While the unit is on, its output is at least this share of its rating."""
    no_load_cost_per_kw_hour: NonNegative = 0
    """While the unit is on, this amount is paid each hour for each kW of its rating."""
    commitment: Annotated[Commitment, AfterValidator(_of_any_size)] | None = None
    """With this table, the unit may be switched off. The keys `startup_kw`, `shutdown_kw`,
    `initially_on` and `initial_hours` are not allowed here."""
    emissions_kg_per_kwh: EmissionSeries | None = None
    """The unit [emits](constraints.md#emissions) this many kg for each kWh of output."""
    kva_per_kw: NonNegative = 1.25
    """On an [AC feeder](planning.md#reactive-power), a unit gets this `max_kva` for each kW of its
    rating. The default is a power factor of 0.8, and with 0 it gives no reactive power."""


class ConverterCandidate(PricedByPower):
    """A converter of the case whose rating a [plan](planning.md) chooses.

    It is either a `[[converter]]` or the converter of a grid connection that has no neighbours.

    Examples
    --------
    The 20 kW converter of the grid `utility` may be enlarged to 100 kW.

    >>> upgrade = dcopf.ConverterCandidate(
    ...     device="utility", existing_kw=20, max_kw=100, investment_per_kw=150
    ... )
    """

    device: Name
    """The plan chooses the rating of the device of this name. For a `[[converter]]` the rating
    replaces `max_kw`, while the limits of a `[[grid]]` still hold beside it."""
    existing_kw: NonNegative = 0
    """The converter has this rating, in kW, if nothing is built. Only what is added to it is paid
    for."""
    max_kw: Annotated[Positive, not_below("existing_kw")]
    """The rating is at most this, in kW, including `existing_kw`."""
    module_kw: Positive | None = None
    """The added rating is a whole number of modules of this size, in kW."""
