"""The forms in which a device tells the analyses how it behaves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.base import Device
    from dcopf.devices.model import DeviceModel
    from dcopf.devices.site import Site

CUTS = ("curtailed_kw", "interrupted_kw", "voluntary_kw", "mandatory_kw")
"""The outputs by which a demand is reduced under some contract, rather than lost."""
UNSERVED_PARTS = ("lost_load", "curtailed_load")
"""The parts of a demand's cost that count in a contingency."""


class Terminal(NamedTuple):
    """One connection of a device to a bus, as `Device.bus_terminals` returns it.

    Examples
    --------
    >>> terminal = dcopf.extension.Terminal("hall", supply_kw=10, intake_kw=0)
    """

    bus: str | None
    """The terminal is at the bus of this name."""
    supply_kw: Floats | float
    """The device can give at most this power to the bus, in kW."""
    intake_kw: Floats | float
    """The device can take at most this power from the bus, in kW."""
    group: str = ""
    """Terminals that have the same group never give power to each other. By default, a terminal is
    in no group."""
    pole: str | None = None
    """At a bipolar bus, the terminal is connected to this pole. The first terminal of a device
    takes the device's own `pole`."""


class State(NamedTuple):
    """An output of a device on which the next step depends, such as stored energy.

    A device lists its states in `Device.carried_states`. Values are in the unit of the output.

    Examples
    --------
    This store begins and ends with 2 kWh, and can gain at most 3 kWh in an hour.

    >>> state = dcopf.extension.State("energy_kwh", initial=2, final=2, max_rise_per_hour=3)
    """

    output: str
    """The state is the output of this name. A name that ends in `_kwh` marks it as energy."""
    initial: float | Expression | None = None
    """The state has this value before the first step. With None, the first step has no earlier
    value."""
    final: float | Expression | None = None
    """The state must have this value after the last step. With None, it may end at any value."""
    kwh_per_unit: float = 1
    """Raising the state by 1 takes this many kWh from the bus, which is negative if energy lowers
    the state, as in a cold store. A rolling window that ends short of `final` pays for that
    energy."""
    max_rise_per_hour: float = math.inf
    """The state can rise by at most this much in an hour. A rolling run uses this rate to keep
    `final` within reach."""
    max_fall_per_hour: float = math.inf
    """The state can fall by at most this much in an hour. A rolling run uses this rate to keep
    `final` within reach."""
    is_self_managed: bool = False
    """If true, the device itself sets `initial` for each rolling window, and audits `final`."""
    may_end_above: bool = False
    """If true, `final` is only a lower limit. This needs a positive `kwh_per_unit`."""
    prices_shortfall: bool = False
    """If true, the audit and the costs of a self-managed state follow `site.shortfall_price`, so it
    may miss `final` at that price."""
    wraps: bool = False
    """If true, the last step leads into the first, as in a horizon that repeats. The state then has
    no `initial` and no `final` value."""

    @property
    def is_energy(self) -> bool:
        """Whether its output is an energy, which its name shows by ending in `_kwh`."""
        return self.output.endswith("_kwh")


class Stock(NamedTuple):
    """A state that passes from one representative day to the next. Its `initial` is a variable."""

    output: str
    ceiling: Expression
    """The most that it may be at each step."""
    kept_share: float
    """What is left of it after a step at rest."""


class Margins(NamedTuple):
    """How far a state may lie outside its limits at each step, while it cannot keep to them."""

    below: Floats
    above: Floats


class Concessions(NamedTuple):
    """What gives way, because no schedule could do better."""

    margins: Mapping[str, Margins] = {}
    """By device."""
    returning: tuple[str, ...] = ()
    """The devices whose margins are being sought."""
    switches_off: bool = False
    """Whether converters may go dark while no grid can give power."""


class StandbyStart(NamedTuple):
    """A first-stage decision that an outage sets free, after a delay."""

    output: str
    delay_hours: float


class SetPoint(NamedTuple):
    """What a device does in a power flow, which is to inject a power or to hold a voltage.

    Examples
    --------
    This device draws 5 kW at nominal voltage, and behaves like a resistor.

    >>> heater = dcopf.extension.SetPoint(power_kw=-5, resistance_share=1)
    """

    power_kw: Floats | float = 0
    """The device injects this power at nominal voltage, in kW. A negative value draws power."""
    voltage_pu: float = math.nan
    """The device holds its bus at this voltage, in pu. With NaN, it injects `power_kw` instead."""
    current_share: float = 0
    """This share of `power_kw` is proportional to the voltage."""
    resistance_share: float = 0
    """This share of `power_kw` is proportional to the square of the voltage."""


class Transfer(NamedTuple):
    """How a device with two terminals passes power from its `bus` to another bus.

    Both functions take and return an array of powers in kW, and include all losses.

    Examples
    --------
    This link works in one direction, with an efficiency of 95 %.

    >>> link = dcopf.extension.Transfer(
    ...     "barn", (10, 0), drawn_kw=lambda kw: kw / 0.95, delivered_kw=lambda kw: kw * 0.95
    ... )
    """

    to_bus: str
    """The device delivers power to the bus of this name."""
    limits_kw: tuple[float, float]
    """The device gives at most the first of these powers to `to_bus`, and takes at most the second
    from it, in kW."""
    drawn_kw: Callable[[Floats], Floats]
    """From the power delivered to `to_bus`, this function gives the power drawn from `bus`."""
    delivered_kw: Callable[[Floats], Floats]
    """From the power drawn from `bus`, this function gives the power delivered to `to_bus`. It is
    the inverse of `drawn_kw`."""
    to_pole: str | None = None
    """At a bipolar `to_bus`, the device is connected to this pole."""


class GridConnection(NamedTuple):
    name: str
    bus: str | None
    connected: Floats
    buy_price: object
    """A series."""
    prices: Callable[["Site"], tuple[Floats, Floats]]
    """Gives the buying and the selling price at each step."""
    islanding_path: str
    """The path of the series that is 1 while it is islanded."""
    has_ramp_limit: bool
    has_monthly_charge: bool
    has_demand_charge: bool
    peak_windows: tuple[object, ...] = ()
    """For each demand charge, the series that is 1 where its peak counts."""


class Demand(NamedTuple):
    """Demand that follows a forecast."""

    name: str
    bus: str | None
    kw: Floats
    is_firm: bool
    """Whether some of it must always be served."""
    lost_load_price: Floats | None
    firm_kw: Floats | None = None
    """The most of it that must be served, where that is not all."""


class ForecastErrors(NamedTuple):
    """The shares by which series are worse than their forecast, in the worst case of a robust plan.

    Examples
    --------
    >>> errors = dcopf.extension.ForecastErrors(load=0.1, renewable=0.2, price=0)
    """

    load: float
    """Demand is higher by this share of its forecast."""
    renewable: float
    """PV and wind power are lower by this share of their forecast."""
    price: float
    """Buying prices are higher and selling prices are lower by this share."""


class StateOfCharge(NamedTuple):
    """The state of charge of a device over time, for its plot. Values are shares of a capacity.

    Examples
    --------
    This store has two steps, and must stay between 10 % and 90 %.

    >>> import numpy as np
    >>> curve = dcopf.extension.StateOfCharge(np.array([0.5, 0.9, 0.5]), limits=(0.1, 0.9))
    """

    at_edges: Floats
    """These are the values at the start of the horizon and at the end of each step. They are NaN
    while the device is away."""
    limits: tuple[Floats | float, ...] = ()
    """These limits are drawn with the curve. Each is one number, or has a value for each step."""
    is_vehicle: bool = False
    """If true, the device is drawn as a vehicle and not as stationary storage."""


class ReachedLimit(NamedTuple):
    """A limit of a device, with the steps at which a schedule reaches it.

    Examples
    --------
    >>> import numpy as np
    >>> limit = dcopf.extension.ReachedLimit.of("max_kw", "rating", np.array([4, 10]), 10)
    >>> limit.is_reached.tolist()
    [False, True]
    """

    key: str
    """The key at this path sets the limit, such as `"max_import_kw"`. A larger value of that key
    eases the limit."""
    label: str
    """A report shows the limit under this name, such as "import limit"."""
    is_reached: Mask
    """This array is true at the steps where the schedule is at the limit."""
    largest: float = math.inf
    """The key accepts no larger value than this."""

    @classmethod
    def of(cls, key: str, label: str, values: Floats, limit: Floats | float) -> "ReachedLimit":
        """Find the steps at which some values reach an upper limit.

        Parameters
        ----------
        key : str
            The path of the key that sets the limit.
        label : str
            The name of the limit in a report.
        values : numpy.ndarray
            The limited quantity at each step.
        limit : float or numpy.ndarray
            The limit, in the same unit.

        Returns
        -------
        ReachedLimit
            The limit counts as reached where it is above 0 and the values are within 0.1 % of it.
        """
        return cls(key, label, is_at_limit(values, limit))


def is_at_limit(values: Floats, limit: Floats | float) -> Mask:
    return np.asarray(np.greater(limit, 0) & (values >= np.multiply(limit, 0.999)))


class PlannedPeriod(NamedTuple):
    """A device in one period of a plan, such as a representative day."""

    steps: slice
    weight: float
    """How often it comes in a year: 0 for its worst case."""
    model: "DeviceModel"
    outputs: Mapping[str, Expression]


class YearlyTerms(ABC):
    """What a device pays or may do by the year, which a plan formulates across its periods."""

    is_limit: ClassVar[bool] = False

    @property
    @abstractmethod
    def without(self) -> "Device":
        """The device as it is in each period."""

    @property
    @abstractmethod
    def as_planned(self) -> "Device":
        """The device for dispatch over the horizon, on the terms that the plan assumed."""

    @abstractmethod
    def formulate(
        self, periods: Sequence[PlannedPeriod], site: "Site"
    ) -> Sequence[Expression] | None:
        """It may give, for each worst case in turn, what an error at each step costs besides."""

    def costs(
        self, output: Callable[[str], Floats], counts: Floats, site: "Site"
    ) -> dict[str, float]:
        """Of a year, by part. `output` gives one of the device's outputs over the horizon, in which
        each step comes `counts` times.
        """
        return {}
