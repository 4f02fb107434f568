"""What every device is, and what it must be able to say about itself."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Final, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf.base.arrays import Floats, Mask
from dcopf.base.checks import Check
from dcopf.base.errors import unknown
from dcopf.data.schema.fields import Name, Positive
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.control import Control
from dcopf.devices.declarations import (
    Demand,
    ForecastErrors,
    GridConnection,
    Margins,
    ReachedLimit,
    SetPoint,
    StandbyStart,
    State,
    StateOfCharge,
    Stock,
    Terminal,
    Transfer,
    YearlyTerms,
)
from dcopf.devices.losses import Losses
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.network.elements import Pole
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.joint.base import JointConstraints

Outputs: TypeAlias = dict[str, Expression]
"""What a device reports, by name: always `power_kw`, and `energy_kwh` if it stores any."""
Schedule: TypeAlias = Mapping[str, Floats]
"""The values of a device's outputs, `voltage_pu` of its bus, and `previous_…` of each state."""
Power = TypeVar("Power", Floats, Expression)

PAUSES: Final = "pauses"
"""In a contingency, the device neither gives nor takes power."""
AS_SCHEDULED: Final = "as scheduled"
"""In the worst case of a robust plan, the device does what it does with no forecast error."""

DEFINED_KINDS: dict[str, type["Device"]] = {}
"""Each class that names a `kind` enters itself here, which lets case files hold it."""
_FORMER_NAMES = {
    "day_ahead": "first_stage",
    "doubts": "input_warnings",
    "leeway_kw": "headroom_range_kw",
    "left_alone": "default_set_point",
    "may_yield": "has_soft_limits",
}


def price_warnings(field: str, per_kwh: Floats) -> Iterable[str]:
    if (mean := float(np.abs(per_kwh).mean())) > 5:
        yield f"{field}: its mean size is {mean:.4g} per kWh; is it per MWh, or in cents?"


def _unique(name: str, info: ValidationInfo) -> str:
    if info.context is not None:
        if name in info.context.device_names:
            raise ValueError("another device has this name")
        info.context.device_names.add(name)
    return name


def known_bus(bus: str | None, info: ValidationInfo) -> str | None:
    buses = info.context and info.context.buses
    if buses and bus not in buses:
        raise ValueError("is missing" if bus is None else unknown("bus", bus, buses))
    return bus


BusName = Annotated[Name, AfterValidator(known_bus)]


class Device(Record):
    """Something that gives power to a bus or takes it.

    Four methods are required. The others declare how it behaves, so that no analysis needs to know
    its class or its keys. Their names are long, so that none meets a key of a user's device.
    """

    kind: ClassVar[str]
    """The name of its table in a case file."""
    role: ClassVar[Literal["supply", "demand", "link"]] = "supply"
    """A demand needs a path to some supply."""
    first_stage: ClassVar[tuple[str, ...]] = ()
    """The outputs that are decided before it is known what happens."""
    day_ahead: ClassVar[tuple[str, ...]] = ()
    """Another name of `first_stage`."""
    takes_up_imbalance: ClassVar[bool] = False
    """Whether its power is no decision, but follows from that of the other devices."""
    has_soft_limits: ClassVar[bool] = False
    """Whether it has limits with slacks, which an explanation of infeasibility tries."""
    fleet_fields: ClassVar[tuple[str, ...]] = ()
    """Those in which the members of a fleet may differ. With none, each device stays alone."""
    fleet_tables: ClassVar[tuple[str, ...]] = ()
    """The nested tables that the members may have, if they have the same."""

    name: Annotated[Name, AfterValidator(_unique)]
    """Unique in the case; it heads the device's column in results."""
    bus: Annotated[Name | None, AfterValidator(known_bus)] = None
    """Its bus. Required if the case has a network."""
    pole: Pole | None = None
    """At a [bipolar](bipolar.md) bus, where it is required: `positive`, `negative` or `across`.
    Grids and converters may be on `both`, and a grid is so by default."""
    max_kva: Positive | None = None
    """On an [AC feeder](ac.md), the apparent power within which it gives or takes reactive power.
    Without it, only a grid does."""
    losses: Losses | None = None
    """Of its own converter. Its other keys then hold on the device's side of that."""
    control: Control | None = None
    """How its converter behaves in a [power flow](power-flow.md), or [always](droop.md)."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        own = vars(cls)
        if not (kind := own.get("kind", "_")).startswith("_"):
            DEFINED_KINDS[kind] = cls
        for former, name in _FORMER_NAMES.items():
            if former in own and name not in own:
                setattr(cls, name, own[former])
        cls.day_ahead = cls.first_stage

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named(cls.kind, fields)

    # Its model

    @abstractmethod
    def ratings_kw(self, site: Site) -> tuple[Floats | float, Floats | float]:
        """The most that it can give to its bus, and the most that it can take, at each step."""

    @abstractmethod
    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        """Add its variables, constraints and costs to the program."""

    @abstractmethod
    def audit(self, schedule: Schedule, site: Site) -> Iterable[Check]:
        """Check a schedule against its fields, sharing no algebra with `formulate`."""

    @abstractmethod
    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        """The cost of a schedule at each step, by part, again apart from `formulate`."""

    def costs_per_day(self) -> dict[str, float]:
        """Fixed costs by part, which no schedule changes."""
        return {}

    def output_emission_rates(self, site: Site) -> Mapping[str, Floats | float]:
        """By output, the kg that it emits in an hour for each unit of that output."""
        return {}

    def joint_constraints(self, site: Site) -> Iterable["JointConstraints"]:
        """Those by which it binds other devices to itself."""
        return ()

    def may_join_fleet(self, site: Site) -> bool:
        return True

    # Its keys

    def conflicts(self, site: Site) -> Iterable[str]:
        """Problems, as `field: cause`, that show only beside the other devices."""
        return ()

    def input_warnings(self, site: Site) -> Iterable[str]:
        """Values, as `field: cause`, that are allowed but look like a slip of units."""
        return ()

    # Its terminals

    def bus_terminals(self, site: Site) -> Sequence[Terminal]:
        """Each bus to which it is connected. That of its `bus` comes first."""
        return (Terminal(self.bus, *self.ratings_kw(site)),)

    def terminal_injections(self, outputs: Mapping[str, Power]) -> Sequence[Power]:
        """What each terminal gets, from expressions or from values. It adds up to `power_kw`."""
        return (outputs["power_kw"],)

    def power_transfer(self) -> Transfer | None:
        """For a device with two terminals, how the power at one follows from that at the other."""
        return None

    def held_voltage_pu(self, site: Site) -> Floats | None:
        """The voltage at which it holds its bus; NaN at steps where it does not."""
        return None

    def is_disconnected(self, site: Site) -> Mask:
        """The steps at which it is switched off, its own converter included."""
        return np.zeros(site.time.steps, dtype=np.bool_)

    def with_free_voltage(self) -> Self:
        return self

    def forced_kw(self, site: Site) -> tuple[float, float]:
        """The most that its own constraints can make it give, and take."""
        supply_kw, intake_kw = self.ratings_kw(site)
        return float(np.max(supply_kw)), float(np.max(intake_kw))

    # Through time

    def carried_states(self, site: Site) -> Sequence[State] | None:
        """The outputs that link each step to the next. None means that it does not say."""
        return None

    def resumed(self, site: Site) -> Self:
        """A copy that begins where the steps before a rolling window left it.

        Only a device whose states are self-managed needs this.
        """
        return self

    def pending_until_step(self, site: Site, steps: range) -> int:
        """Where the needs end that are open in these steps, such as a vehicle's charge. A rolling
        window looks that far. 0 if it can put nothing off.
        """
        return 0

    def may_be_outside_limits(self, site: Site, *, is_infeasible: bool) -> bool:
        """Whether a state may be so through no choice. While `site.concessions` lists it as
        returning, it reports how far as `outside_kwh`, and can only move back.
        """
        return False

    def margins_after(self, quickest: Schedule, site: Site, *, is_infeasible: bool) -> Margins:
        """From the schedule of its quickest return."""
        raise NotImplementedError

    def first_stage_outputs(self) -> tuple[str, ...]:
        """`first_stage`, unless that depends on its keys."""
        return self.first_stage

    def standby_start(self) -> StandbyStart | None:
        return None

    def aged_keys(
        self, past: Schedule, earlier: Mapping[str, float], time: Time
    ) -> dict[str, float]:
        """The keys that ageing changes, after the first steps of a horizon. `earlier` is the last
        answer; at the start, it and `past` are empty.
        """
        return {}

    def supply_price(self, site: Site) -> Floats | None:
        """What one more kWh from it costs at most, if it gives power on demand."""
        return None

    def in_repeating_horizon(self, site: Site) -> Self:
        """The device in a plan whose horizon comes again and again."""
        return self

    def on_representative_day(self, site: Site) -> "Device | None":
        """The device on days that may follow each other in any order. None if it cannot be."""
        states = self.carried_states(site) or ()
        stocks = (s for s in states if s.final is not None or s.is_energy)
        return self if all(stock.final == stock.initial for stock in stocks) else None

    def carried_stock(self, outputs: Mapping[str, Expression], site: Site) -> Stock | None:
        """Of a device on a representative day, if that need not end as it began."""
        return None

    def yearly_terms(self) -> YearlyTerms | None:
        return None

    # In a contingency

    def in_contingency(self, site: Site) -> "Device | Literal['pauses'] | None":
        """The device as it runs in an outage, which is often itself. None: it does not say.

        It starts from its states, and keeps to its first-stage decisions.
        """
        return None

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> "Device | None":
        """The device from and until so many hours after a contingency of `[security]`, as one step.

        None leaves that to `in_contingency`.
        """
        return None

    def after_loss_of(self, name: str, pole: str | None, site: Site) -> Self | None:
        """What is left of it when that device is lost, or only this pole of that."""
        return None if name == self.name else self

    def least_stored_kwh(self) -> float:
        """Of a device in a ride-through, the part of its `energy_kwh` that it cannot give."""
        return 0

    def kept_at_rest(self) -> float:
        """Of such a store, the share of its energy that a step at rest leaves."""
        return 1

    def lasting_kw(self, usable_kwh: Floats, hours: float, site: Site) -> Floats:
        """Of a store in a ride-through, a power that it can surely give for so long."""
        return 0 * usable_kwh

    def in_unforeseen_outage(self, site: Site, first_step: int) -> Self:
        """The device in a scenario whose outage begins at this step."""
        return self

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        """Limits on how much more it could give at once, for so long. With none, it gives none.

        Its power and its reserve together need never be above `enough_kw`.
        """
        return ()

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        """The same for the audit."""
        return np.zeros(site.time.steps)

    def with_forecast_errors(self, errors: ForecastErrors, site: Site) -> Self:
        """A copy with the worst series that these errors allow."""
        return self

    def in_worst_case(
        self, errors: ForecastErrors, site: Site
    ) -> "Sequence[Device | Literal['as scheduled']] | None":
        """What stands for it at a step with these errors. None leaves that to its states."""
        return None

    # In a power flow

    def default_set_point(self, site: Site) -> SetPoint:
        """What it does in a power flow if it has no `control`."""
        return SetPoint()

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        """The least and the most that it could inject at once, in place of what is scheduled."""
        supply_kw, intake_kw = self.ratings_kw(site)
        return site.time.values(-intake_kw), site.time.values(supply_kw)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        """The schedule as it turns out if the device injects this power instead."""
        return {**schedule, "power_kw": power_kw}

    # What it is to the site

    def as_grid_connection(self, site: Site) -> GridConnection | None:
        return None

    def billed_amounts(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        """What a trading partner charges at each step, by column of the bill."""
        return {}

    def forecast_demand(self, site: Site) -> Demand | None:
        return None

    def reactive_demand_kvar(self, site: Site) -> Floats | None:
        """What goes with its `forecast_demand`, on an AC feeder."""
        return None

    def with_demand_scaled(self, factor: float, site: Site) -> Self:
        return self

    def with_prices_scaled(self, factor: float, site: Site) -> Self | None:
        """A copy whose every cost is so many times as high. None if its prices cannot escalate."""
        return None

    def with_converter_rating(self, rating_kw: float, site: Site) -> Self | None:
        """A copy whose converter carries no more than this. None if a plan cannot size it."""
        return None

    def converter_powers_kw(self, outputs: Mapping[str, Expression]) -> Sequence[Expression]:
        """Those that this rating limits."""
        return ()

    def with_sheddable_demand(self) -> Self:
        return self

    def forecast_net_load_kw(self, site: Site) -> Floats | float:
        """The demand that it is forecast to have, or minus the power that the weather gives it."""
        return 0

    def charge_curve(self, schedule: Schedule, site: Site) -> StateOfCharge | None:
        """For the plot of the state of charge."""
        return None

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterable[ReachedLimit]:
        """The limits that a report lists if the schedule reaches them."""
        return ()

    def without_flexibility(self, site: Site) -> "Device | None":
        """The device in the baseline of a report, where nothing is stored or moved in time.

        A device that only stores energy returns None, and is then left out.
        """
        return self
