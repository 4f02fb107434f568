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
"""`Device.formulate` returns these expressions by name. They always include `power_kw`, the power
into the bus, and `energy_kwh` if the device stores energy."""
Schedule: TypeAlias = Mapping[str, Floats]
"""A schedule holds an array for each output of a device, by name. It also holds `voltage_pu` of the
device's bus, and `previous_<output>` for each state."""
Power = TypeVar("Power", Floats, Expression)

PAUSES: Final = "pauses"
"""`Device.in_contingency` returns this if the device neither gives nor takes power in an outage."""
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
"""A key of this type names a bus. A case checks that its network has that bus."""


class Device(Record):
    """The base class of everything that gives power to a bus or takes power from it.

    To [add a device](adding-a-device.md), write a subclass with a `kind`, its keys as fields, and
    the methods `ratings_kw`, `formulate`, `audit` and `costs`. The other methods are optional. They
    tell the analyses how the device behaves, so that no analysis needs to know its class or its
    keys. Power into the bus is positive.

    Examples
    --------
    This heater earns 0.1 for each kWh, so it uses as much of the PV power as it can.

    >>> from dcopf.extension import Device, NonNegative, within
    >>> class Heater(Device):
    ...     kind = "heater"
    ...     role = "demand"
    ...     max_kw: NonNegative
    ...
    ...     def ratings_kw(self, site):
    ...         return 0, self.max_kw
    ...
    ...     def formulate(self, model, site):
    ...         drawn_kw = model.power(model.intake_kw)
    ...         model.pay_per_kwh("heat", -0.1, drawn_kw)
    ...         return {"power_kw": -drawn_kw}
    ...
    ...     def audit(self, schedule, site):
    ...         yield within("limit_kw", "max_kw", -schedule["power_kw"], 0, self.max_kw)
    ...
    ...     def costs(self, schedule, site):
    ...         return {"heat": 0.1 * schedule["power_kw"] * site.time.step_hours}
    >>> devices = [dcopf.PV(name="roof", available_kw=[2, 5]), Heater(name="tank", max_kw=3)]
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=devices)
    >>> dcopf.solve(case).power_kw["tank"].round(3).tolist()
    [-2.0, -3.0]
    """

    kind: ClassVar[str]
    """A case file lists devices of this class in tables of this name."""
    role: ClassVar[Literal["supply", "demand", "link"]] = "supply"
    """The device is a `"supply"`, a `"demand"` or a `"link"` between buses. A demand needs a path
    to some supply."""
    first_stage: ClassVar[tuple[str, ...]] = ()
    """These outputs are decided before the uncertain series are known. All scenarios of a two-stage
    dispatch share them, and an outage does not change them."""
    day_ahead: ClassVar[tuple[str, ...]] = ()
    """This is another name for `first_stage`."""
    takes_up_imbalance: ClassVar[bool] = False
    """If true, the device's power is not a decision of its own, but follows from the power of the
    other devices."""
    has_soft_limits: ClassVar[bool] = False
    """If true, the device has limits with slacks, which the explanation of an infeasible case
    relaxes."""
    fleet_fields: ClassVar[tuple[str, ...]] = ()
    """Devices that differ only in these fields are built and audited together, as a fleet. With no
    such fields, each device is built alone."""
    fleet_tables: ClassVar[tuple[str, ...]] = ()
    """The members of a fleet may have these nested tables, if they all have the same."""

    name: Annotated[Name, AfterValidator(_unique)]
    """Results and messages show the device under this name. No other device of the case may have
    it."""
    bus: Annotated[Name | None, AfterValidator(known_bus)] = None
    """The device is connected to the bus of this name. The key is required if the case has a
    network."""
    pole: Pole | None = None
    """At a [bipolar](bipolar.md) bus, this required key connects the device to the `"positive"`
    pole, to the `"negative"` pole, or `"across"` both. Grids and converters may also be on `"both"`
    poles, which is the default for a grid."""
    max_kva: Positive | None = None
    """On an [AC feeder](ac.md), the device may give or take reactive power as long as its apparent
    power stays within this rating, in kVA. Without it, only a grid supplies reactive power."""
    losses: Losses | None = None
    """This table gives the losses of the device's own converter. The device's other keys then apply
    on the device's side of that converter."""
    control: Control | None = None
    """This table says how the device's converter behaves in a [power flow](power-flow.md). If it is
    [enforced](droop.md), it also holds in dispatch."""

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
        """Return the most power that the device can give and take. Every device defines this.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        supply_kw, intake_kw : float or numpy.ndarray
            The most that it can give to its bus, and the most that it can take from it, in kW. Each
            is at least 0, and is one number or has a value for each step.
        """

    @abstractmethod
    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        """Add the device's variables, constraints and costs. Every device defines this.

        Parameters
        ----------
        model : DeviceModel
            The device's access to the program.
        site : Site
            The case around the device.

        Returns
        -------
        Outputs
            The expressions that the device reports, by name. `power_kw`, the power into the bus, is
            required. Each output becomes a column of `Result.details`.
        """

    @abstractmethod
    def audit(self, schedule: Schedule, site: Site) -> Iterable[Check]:
        """Check a schedule against the device's keys. Every device defines this.

        Share no algebra with `formulate`, so that the audit can find its mistakes.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        iterable of Check
            A check for each constraint of the device.
        """

    @abstractmethod
    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        """Compute what a schedule of the device costs. Every device defines this.

        The audit compares these costs with those of `formulate`, so share no algebra with it.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        dict of str to numpy.ndarray
            The money paid at each step, by the part of the cost that `formulate` names.
        """

    def costs_per_day(self) -> dict[str, float]:
        """Return the fixed costs of a day by part, which no schedule changes."""
        return {}

    def output_emission_rates(self, site: Site) -> Mapping[str, Floats | float]:
        """Return what the device emits. By default, it emits nothing.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        mapping of str to float or numpy.ndarray
            By the name of an output, the kg emitted in an hour for each unit of that output. For a
            power, this is in kg per kWh.
        """
        return {}

    def joint_constraints(self, site: Site) -> Iterable["JointConstraints"]:
        """Return the constraints that tie other devices to this one."""
        return ()

    def may_join_fleet(self, site: Site) -> bool:
        return True

    # Its keys

    def conflicts(self, site: Site) -> Iterable[str]:
        """Find errors in the keys that show only beside each other or the rest of the case.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        iterable of str
            A message of the form `"key: cause"` for each error. The case is then refused with an
            `InputError`.
        """
        return ()

    def input_warnings(self, site: Site) -> Iterable[str]:
        """Find values that are allowed but look like mistakes, such as a wrong unit.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        iterable of str
            A warning of the form `"key: cause"` for each such value.
        """
        return ()

    # Its terminals

    def bus_terminals(self, site: Site) -> Sequence[Terminal]:
        """Return the device's connections to buses. By default, it has one, at its `bus`.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        sequence of Terminal
            The terminals with their ratings. The one at `bus` comes first.
        """
        return (Terminal(self.bus, *self.ratings_kw(site)),)

    def terminal_injections(self, outputs: Mapping[str, Power]) -> Sequence[Power]:
        """Return the power that the device injects at each of its terminals.

        Parameters
        ----------
        outputs : mapping of str to Expression or numpy.ndarray
            The device's outputs. They are expressions while the program is built, and arrays
            afterwards.

        Returns
        -------
        sequence of Expression or numpy.ndarray
            The powers in kW, in the order of `bus_terminals`. They add up to `power_kw`.
        """
        return (outputs["power_kw"],)

    def power_transfer(self) -> Transfer | None:
        """Say how a device with two terminals passes power from one to the other.

        Returns
        -------
        Transfer or None
            The relation between the two powers. With None, which is the default, a power flow
            refuses a device that has several terminals.
        """
        return None

    def held_voltage_pu(self, site: Site) -> Floats | None:
        """Return the voltage at which it holds its bus, with NaN at steps where it does not."""
        return None

    def is_disconnected(self, site: Site) -> Mask:
        """Return the steps at which it is switched off, together with its own converter."""
        return np.zeros(site.time.steps, dtype=np.bool_)

    def with_free_voltage(self) -> Self:
        return self

    def forced_kw(self, site: Site) -> tuple[float, float]:
        """Return the most power that its own constraints can force it to give, and to take."""
        supply_kw, intake_kw = self.ratings_kw(site)
        return float(np.max(supply_kw)), float(np.max(intake_kw))

    # Through time

    def carried_states(self, site: Site) -> Sequence[State] | None:
        """Declare the outputs that link each step to the next, such as stored energy.

        `formulate` must take the earlier value of each from `DeviceModel.previous`. The device then
        also works in rolling windows and in outages.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        sequence of State or None
            The states, or an empty sequence if the steps are independent. With None, which is the
            default, dcopf finds out by itself whether the device links its steps.
        """
        return None

    def resumed(self, site: Site) -> Self:
        """Return a copy that begins where the steps before a rolling window ended.

        Only a device whose states are self-managed needs this.
        """
        return self

    def pending_until_step(self, site: Site, steps: range) -> int:
        """Return the step at which the needs end that are open in these steps.

        A vehicle's charge is such a need. A rolling window looks ahead that far. The answer is 0 if
        the device cannot postpone anything.
        """
        return 0

    def may_be_outside_limits(self, site: Site, *, is_infeasible: bool) -> bool:
        """Say whether a state may be outside its limits although no decision put it there.

        While `site.concessions` lists the device as returning, it reports the distance as
        `outside_kwh`, and can only move back toward its limits.
        """
        return False

    def margins_after(self, quickest: Schedule, site: Site, *, is_infeasible: bool) -> Margins:
        """Return how far it may be outside its limits, from the schedule of its quickest return."""
        raise NotImplementedError

    def first_stage_outputs(self) -> tuple[str, ...]:
        """Return `first_stage`. A device overrides this if those outputs depend on its keys."""
        return self.first_stage

    def standby_start(self) -> StandbyStart | None:
        return None

    def aged_keys(
        self, past: Schedule, earlier: Mapping[str, float], time: Time
    ) -> dict[str, float]:
        """Return the keys that ageing has changed after the first steps of a horizon.

        `earlier` is the last answer. At the start, both `earlier` and `past` are empty.
        """
        return {}

    def supply_price(self, site: Site) -> Floats | None:
        """Return the most that one more kWh from the device costs, if it gives power on demand.

        A rolling window uses this price to value the energy that is stored at its end.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        numpy.ndarray or None
            The price per kWh at each step. With None, which is the default, the device sets no
            price.
        """
        return None

    def in_repeating_horizon(self, site: Site) -> Self:
        """Return the device as it is in a plan whose horizon repeats."""
        return self

    def on_representative_day(self, site: Site) -> "Device | None":
        """Return the device for days that may come in any order, or None if that is impossible."""
        states = self.carried_states(site) or ()
        stocks = (s for s in states if s.final is not None or s.is_energy)
        return self if all(stock.final == stock.initial for stock in stocks) else None

    def carried_stock(self, outputs: Mapping[str, Expression], site: Site) -> Stock | None:
        """Return the state that passes between representative days, if the device has one."""
        return None

    def yearly_terms(self) -> YearlyTerms | None:
        return None

    # In a contingency

    def in_contingency(self, site: Site) -> "Device | Literal['pauses'] | None":
        """Return the device as it runs in an outage.

        It starts from its states in normal operation, and keeps its first-stage decisions. It must
        link its steps only through `DeviceModel.previous`.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        Device, PAUSES or None
            The device itself, a changed copy, or `PAUSES` if it neither gives nor takes power. With
            None, which is the default, a demand pauses and a supply runs, and a supply that links
            its steps is refused.
        """
        return None

    def in_ride_through(self, site: Site, hours: tuple[float, float]) -> "Device | None":
        """Return the device as it runs for some time after a contingency of `[security]`.

        That time is modelled as one step.

        Parameters
        ----------
        site : Site
            The case around the device.
        hours : tuple of float
            The beginning and the end of that time, in hours after the contingency.

        Returns
        -------
        Device or None
            The device itself or a changed copy. With None, which is the default, `in_contingency`
            decides.
        """
        return None

    def after_loss_of(self, name: str, pole: str | None, site: Site) -> Self | None:
        """Return what is left of it when the named device, or only one pole of that, is lost."""
        return None if name == self.name else self

    def least_stored_kwh(self) -> float:
        """Return the part of its `energy_kwh` that a store cannot give in a ride-through.

        Returns
        -------
        float
            The energy, in kWh. The default is 0.
        """
        return 0

    def kept_at_rest(self) -> float:
        """Return the share of its energy that a store keeps over an idle step of a ride-through.

        Returns
        -------
        float
            The share, from 0 to 1. The default is 1, which means no self-discharge.
        """
        return 1

    def lasting_kw(self, usable_kwh: Floats, hours: float, site: Site) -> Floats:
        """Return a power that a store can certainly give for some time in a ride-through.

        This speeds up the search for the contingencies that bind.

        Parameters
        ----------
        usable_kwh : numpy.ndarray
            The stored energy above `least_stored_kwh` at each step, in kWh.
        hours : float
            The time for which the power must last, in hours.
        site : Site
            The case around the device.

        Returns
        -------
        numpy.ndarray
            The power at each step, in kW. The default is 0, and a contingency analysis then warns
            that its hours are an estimate.
        """
        return 0 * usable_kwh

    def in_unforeseen_outage(self, site: Site, first_step: int) -> Self:
        """Return the device as it is in a scenario whose outage begins at this step."""
        return self

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        """Return upper limits on the spinning reserve that the device can hold.

        Parameters
        ----------
        outputs : mapping of str to Expression
            The outputs that `formulate` returned, and `previous_<output>` for each state.
        site : Site
            The case around the device.
        hours : float
            The time for which the device must be able to give its reserve, in hours.
        enough_kw : numpy.ndarray
            A power that the device's output and its reserve together never need to exceed, in kW. A
            rating that multiplies a binary variable may be cut to it.

        Returns
        -------
        tuple of Expression
            The limits at each step, in kW. The reserve stays below each of them. With no limits,
            which is the default, the device holds no reserve.
        """
        return ()

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        """Compute the most reserve that the device can hold in a schedule, for the audit.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.
        hours : float
            The time for which the device must be able to give its reserve, in hours.

        Returns
        -------
        numpy.ndarray
            The further power that it could give at each step, in kW. The default is 0.
        """
        return np.zeros(site.time.steps)

    def with_forecast_errors(self, errors: ForecastErrors, site: Site) -> Self:
        """Return the device with the worst series that the errors of a robust plan allow.

        Parameters
        ----------
        errors : ForecastErrors
            The shares by which demand, renewable power and prices are worse than forecast.
        site : Site
            The case around the device.

        Returns
        -------
        Device
            A changed copy. The default is the device itself, which then has no forecast error.
        """
        return self

    def in_worst_case(
        self, errors: ForecastErrors, site: Site
    ) -> "Sequence[Device | Literal['as scheduled']] | None":
        """Return the devices that replace it under these errors. With None, its states decide."""
        return None

    # In a power flow

    def default_set_point(self, site: Site) -> SetPoint:
        """Return what the device does in a power flow if it has no `control`.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        SetPoint
            The power that it injects, or the voltage that it holds. The default is 0 kW.
        """
        return SetPoint()

    def headroom_range_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        """Return the range of power to which the device could move at once from its schedule.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        least_kw, most_kw : numpy.ndarray
            The lowest and the highest injection at each step, in kW. The default is the whole range
            of `ratings_kw`.
        """
        supply_kw, intake_kw = self.ratings_kw(site)
        return site.time.values(-intake_kw), site.time.values(supply_kw)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        """Return the device's outputs if it injects another power than the scheduled one.

        Parameters
        ----------
        power_kw : numpy.ndarray
            The power that it injects instead at each step, in kW.
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        Schedule
            The outputs that result. By default, only `power_kw` changes.
        """
        return {**schedule, "power_kw": power_kw}

    # What it is to the site

    def as_grid_connection(self, site: Site) -> GridConnection | None:
        return None

    def billed_amounts(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        """Return what a trading partner charges at each step, by column of the bill."""
        return {}

    def forecast_demand(self, site: Site) -> Demand | None:
        return None

    def reactive_demand_kvar(self, site: Site) -> Floats | None:
        """Return the reactive power that belongs to its `forecast_demand` on an AC feeder."""
        return None

    def with_demand_scaled(self, factor: float, site: Site) -> Self:
        return self

    def with_prices_scaled(self, factor: float, site: Site) -> Self | None:
        """Return a copy with every cost times the factor, or None if its prices cannot escalate."""
        return None

    def with_converter_rating(self, rating_kw: float, site: Site) -> Self | None:
        """Return a copy whose converter has this rating, or None if a plan cannot size it."""
        return None

    def converter_powers_kw(self, outputs: Mapping[str, Expression]) -> Sequence[Expression]:
        """Return the powers that the rating of its converter limits."""
        return ()

    def with_sheddable_demand(self) -> Self:
        return self

    def forecast_net_load_kw(self, site: Site) -> Floats | float:
        """Return its forecast demand, or the negative of the power that the weather gives it."""
        return 0

    def charge_curve(self, schedule: Schedule, site: Site) -> StateOfCharge | None:
        """Return the device's state of charge, for the plots.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        StateOfCharge or None
            The curve and its limits. With None, which is the default, no curve is drawn.
        """
        return None

    def reached_limits(self, schedule: Schedule, site: Site) -> Iterable[ReachedLimit]:
        """Say at which steps a schedule reaches the device's limits, so that a report lists them.

        Parameters
        ----------
        schedule : Schedule
            The value of each output of the device at each step.
        site : Site
            The case around the device.

        Returns
        -------
        iterable of ReachedLimit
            Each limit, with the steps at which it is reached. By default, there are none.
        """
        return ()

    def without_flexibility(self, site: Site) -> "Device | None":
        """Return the device for the baseline of a report, where nothing is stored or shifted.

        Parameters
        ----------
        site : Site
            The case around the device.

        Returns
        -------
        Device or None
            A copy with no flexibility in time, or by default the device itself. A device that only
            stores energy returns None, and is then left out.
        """
        return self
