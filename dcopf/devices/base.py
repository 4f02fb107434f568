"""What every device is, and what it must be able to say about itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.base.errors import unknown
from dcopf.data.schema.fields import Name
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.control import Control
from dcopf.devices.losses import Losses
from dcopf.devices.model import DeviceModel
from dcopf.devices.window import Window
from dcopf.solvers.program.expression import Expression

Outputs: TypeAlias = dict[str, Expression]
"""What a device reports, by name: always `power_kw`, and `energy_kwh` if it stores any."""
Schedule: TypeAlias = Mapping[str, Floats]
"""The values of a device's outputs, as a result holds them, and `voltage_pu` of its bus."""
Models: TypeAlias = Mapping[str, DeviceModel]

DEFINED_KINDS: dict[str, type["Device"]] = {}
"""Each class that names a `kind` enters itself here, which lets case files hold it."""
_Value = TypeVar("_Value")
_Kind = TypeVar("_Kind", bound="Device")


@dataclass(frozen=True)
class Site:
    """What a device may know of the case around it."""

    time: Time
    devices: tuple["Device", ...]
    highest_voltage_pu: float = 1
    """That any bus may have."""
    holds_reserve: bool = False
    window: Window = field(default_factory=Window)
    """Where `time` lies in a longer horizon, in a rolling run."""
    _whole: "Site | None" = None

    @property
    def whole(self) -> "Site":
        """The site of that horizon, with what really happens in it."""
        return self._whole or self

    @property
    def steps(self) -> slice:
        """Those of the whole that `time` covers."""
        return slice(self.window.first_step, self.window.first_step + self.time.steps)

    def in_whole(self, device: _Kind) -> _Kind:
        if self._whole is None:
            return device
        return next(other for other in self._whole.all(type(device)) if other.name == device.name)

    def all(self, kind: type[_Kind]) -> list[_Kind]:
        if kind not in self._by_kind:  # each of a thousand loads asks for the grids
            self._by_kind[kind] = [device for device in self.devices if isinstance(device, kind)]
        return list(self._by_kind[kind])

    def remembered(self, compute: Callable[..., _Value], *records: Record) -> _Value:
        """compute(*records, site), which is asked for many times. It must not be written to."""
        if (key := (compute, *map(id, records))) not in self._remembered:
            self._remembered[key] = compute(*records, self), records  # kept, so no id is reused
        value: _Value = self._remembered[key][0]
        return value

    @cached_property
    def _remembered(self) -> dict[object, tuple[Any, object]]:
        return {}

    @cached_property
    def _by_kind(self) -> dict[type, list[Any]]:
        return {}


class JointConstraints(ABC):
    """Ties several devices together. Mappings are by the names of devices."""

    may_yield: ClassVar[bool] = False

    @property
    @abstractmethod
    def place(self) -> str:
        """How messages refer to it."""

    @abstractmethod
    def formulate(self, models: Models, outputs: Mapping[str, Outputs], site: Site) -> None:
        """Add its rows, once all devices have added theirs. It may add to their outputs."""

    @abstractmethod
    def audit(self, schedules: Mapping[str, Schedule], site: Site) -> Iterable[Check]: ...

    def costs(self, schedules: Mapping[str, Schedule], site: Site) -> dict[str, dict[str, Floats]]:
        """What it adds to the costs of devices."""
        return {}


class SetPoint(NamedTuple):
    """The power that a converter injects, or else the voltage that it holds."""

    power_kw: Floats | float = 0
    voltage_pu: float = math.nan
    current_share: float = 0
    """Of `power_kw`, the share that goes with the voltage; the next goes with its square."""
    resistance_share: float = 0


def dear_price(field: str, per_kwh: Floats) -> Iterable[str]:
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


class Device(Record):
    """Something that gives power to a bus or takes it."""

    kind: ClassVar[str]
    """The name of its table in a case file."""
    role: ClassVar[Literal["supply", "demand", "link"]] = "supply"
    """A demand needs a path to some supply."""
    day_ahead: ClassVar[tuple[str, ...]] = ()
    """The outputs that are settled before it is known what happens."""
    may_yield: ClassVar[bool] = False
    """Whether it has soft limits, which an explanation of infeasibility tries."""
    fleet_fields: ClassVar[tuple[str, ...]] = ()
    """Those in which the members of a fleet may differ. With none, each device stays alone."""
    fleet_tables: ClassVar[tuple[str, ...]] = ()
    """The nested tables that the members may have, if they have the same."""

    name: Annotated[Name, AfterValidator(_unique)]
    """Unique in the case; it heads the device's column in results."""
    bus: Annotated[Name | None, AfterValidator(known_bus)] = None
    """Its bus. Required if the case has a network."""
    losses: Losses | None = None
    """Of its own converter. Its other keys then hold on the device's side of that."""
    control: Control | None = None
    """How its converter behaves in a [power flow](power-flow.md)."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not (kind := vars(cls).get("kind", "_")).startswith("_"):
            DEFINED_KINDS[kind] = cls

    @classmethod
    def label(cls, fields: object) -> str:
        return cls._named(cls.kind, fields)

    def conflicts(self, site: Site) -> Iterable[str]:
        """Problems, as `field: cause`, that show only beside the other devices."""
        return ()

    def may_join_fleet(self, site: Site) -> bool:
        return True

    def rules(self, site: Site) -> Iterable[JointConstraints]:
        """Those by which it ties other devices to itself."""
        return ()

    def warnings(self, site: Site) -> Iterable[str]:
        """Values, as `field: cause`, that are allowed but look like a slip of units."""
        return ()

    def forced_kw(self, site: Site) -> tuple[float, float]:
        """The most that its own rules can make it give, and take."""
        return 0, 0

    @abstractmethod
    def ratings_kw(self, site: Site) -> tuple[Floats | float, Floats | float]:
        """The most that it can give to its bus, and the most that it can take, at each step."""

    def held_voltage_pu(self, site: Site) -> Floats | None:
        """The voltage at which it holds its bus; NaN at steps where it does not."""
        return None

    @abstractmethod
    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        """Add its variables, rows and costs to the program."""

    @abstractmethod
    def audit(self, schedule: Schedule, site: Site) -> Iterable[Check]:
        """Check a schedule against its fields, sharing no algebra with `formulate`."""

    @abstractmethod
    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        """The cost of a schedule at each step, by part, again apart from `formulate`."""

    def resumed(self, site: Site) -> Self:
        """A copy whose initial state is where the steps before this window left it."""
        return self

    def supply_price(self, site: Site) -> Floats | None:
        """What one more kWh from it costs at most, if it gives power on demand."""
        return None

    def costs_per_day(self) -> dict[str, float]:
        """Fixed costs by part, which no schedule changes."""
        return {}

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

    def default_set_point(self, site: Site) -> SetPoint:
        """What it does in a power flow if it has no `control`."""
        return SetPoint()

    def headroom_kw(self, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
        """The least and the most that it could inject at once, in place of what is scheduled."""
        supply_kw, intake_kw = self.ratings_kw(site)
        return site.time.values(-intake_kw), site.time.values(supply_kw)

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        """The schedule as it turns out if the device injects this power instead."""
        return {**schedule, "power_kw": power_kw}
