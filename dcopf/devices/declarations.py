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
    """A bus of a device, with the most that the device can give to it and take from it."""

    bus: str | None
    supply_kw: Floats | float
    intake_kw: Floats | float
    group: str = ""
    """Terminals of one group never give power to each other."""
    pole: str | None = None
    """At a bipolar bus. For a device's first terminal it is the device's own `pole`."""


class State(NamedTuple):
    """An output on which the next step depends, such as stored energy."""

    output: str
    initial: float | Expression | None = None
    """Its value before the first step. With None, nothing leads into that step."""
    final: float | Expression | None = None
    """The value that it must have after the last step."""
    kwh_per_unit: float = 1
    """The energy from the bus that raises it by 1. A rolling window that ends short of `final`
    pays for that energy. It is negative if energy lowers the state, as in a cold store."""
    max_rise_per_hour: float = math.inf
    """With the next, this lets a rolling run keep `final` within reach."""
    max_fall_per_hour: float = math.inf
    is_self_managed: bool = False
    """Whether the device itself sets `initial` for each rolling window, and audits `final`."""
    may_end_above: bool = False
    """Whether `final` is only the least that it must have. That needs a positive `kwh_per_unit`."""
    prices_shortfall: bool = False
    """If it is self-managed, whether its audit and its costs follow `site.shortfall_price`."""
    wraps: bool = False
    """Whether the last step leads into the first, as where `site.time.repeats`. It then has no
    `initial` and no `final`."""

    @property
    def is_energy(self) -> bool:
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
    """The power that a converter injects, or else the voltage that it holds."""

    power_kw: Floats | float = 0
    voltage_pu: float = math.nan
    current_share: float = 0
    """Of `power_kw`, the share that goes with the voltage; the next goes with its square."""
    resistance_share: float = 0


class Transfer(NamedTuple):
    """How a device passes power from its `bus` to another. Losses count in both functions."""

    to_bus: str
    limits_kw: tuple[float, float]
    """The most that it gives to `to_bus`, and takes from it."""
    drawn_kw: Callable[[Floats], Floats]
    """What it takes from its `bus` to deliver so much."""
    delivered_kw: Callable[[Floats], Floats]
    """The inverse of that."""
    to_pole: str | None = None


class GridConnection(NamedTuple):
    name: str
    bus: str | None
    connected: Floats
    buy_price: object
    """A series."""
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
    """The shares by which each is worse than foreseen."""

    load: float
    renewable: float
    price: float


class StateOfCharge(NamedTuple):
    """As shares of a capacity."""

    at_edges: Floats
    """Where each step begins or ends; NaN while the device is away."""
    limits: tuple[Floats | float, ...] = ()
    """Each is a number, or one for each step."""
    is_vehicle: bool = False


class ReachedLimit(NamedTuple):
    """A limit of a device, with the steps at which a schedule reaches it."""

    key: str
    """The path of the key that sets it, such as `max_import_kw`. A larger value eases it."""
    label: str
    """Its name in a report, such as "import limit"."""
    is_reached: Mask
    """For each step, whether the schedule is at the limit."""
    largest: float = math.inf
    """The largest value that the key accepts."""

    @classmethod
    def of(cls, key: str, label: str, values: Floats, limit: Floats | float) -> "ReachedLimit":
        """The limit counts as reached where it is above 0 and the values are within 0.1 % of it."""
        return cls(key, label, np.greater(limit, 0) & (values >= np.multiply(limit, 0.999)))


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
