"""The case around a device, as far as the device may know it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.declarations import Concessions, Demand, GridConnection
from dcopf.devices.recourse import Recourse
from dcopf.devices.window import Window
from dcopf.network.circuit import Circuit

if TYPE_CHECKING:
    from dcopf.devices.base import Device

_Value = TypeVar("_Value")
_Kind = TypeVar("_Kind", bound="Device")
_NO_CONCESSIONS = Concessions()


@dataclass(frozen=True)
class Site:
    """What a device may know of the case around it. Most methods of a `Device` receive one.

    The public members are `time` and `devices`. In a rolling window or an outage, `time` covers
    only the steps that are being modelled. So always read a series with `site.time.values`.

    Examples
    --------
    >>> grid = dcopf.Grid(name="utility", max_import_kw=50, max_export_kw=0, buy_price=0.2)
    >>> site = dcopf.extension.Site(dcopf.Time(step_minutes=60, steps=3), (grid,))
    >>> site.time.values(grid.buy_price).tolist()
    [0.2, 0.2, 0.2]
    """

    time: Time
    """These are the time steps that are being modelled."""
    devices: tuple["Device", ...]
    """These are all devices of the case."""
    highest_voltage_pu: float = 1
    """No bus may have a higher voltage than this, in pu."""
    holds_reserve: bool = False
    """This is true if the case requires a reserve."""
    window: Window = field(default_factory=Window)
    """In a rolling run, this says where `time` lies in the whole horizon."""
    recourse: Recourse | None = None
    """If these steps are a contingency or a worst case, this links them to normal operation."""
    shortfall_price: float | None = None
    """If the case lets storage miss its final charge, each kWh that it lacks costs this amount."""
    concessions: Concessions = _NO_CONCESSIONS
    circuit: Circuit | None = None
    _whole: "Site | None" = None

    @property
    def whole(self) -> "Site":
        """The site over the whole horizon, with the series as they really turn out."""
        return self._whole or self

    @property
    def steps(self) -> slice:
        """The steps of the whole horizon that `time` covers."""
        return slice(self.window.first_step, self.window.first_step + self.time.steps)

    def in_whole(self, device: _Kind) -> _Kind:
        if self._whole is None:
            return device
        return next(other for other in self._whole.all(type(device)) if other.name == device.name)

    def all(self, kind: type[_Kind]) -> list[_Kind]:
        if kind not in self._by_kind:  # each of a thousand loads asks for the grids
            self._by_kind[kind] = [device for device in self.devices if isinstance(device, kind)]
        return list(self._by_kind[kind])

    @cached_property
    def grids(self) -> list[GridConnection]:
        return [grid for device in self.devices if (grid := device.as_grid_connection(self))]

    @cached_property
    def demands(self) -> list[Demand]:
        return [demand for device in self.devices if (demand := device.forecast_demand(self))]

    @cached_property
    def islanded(self) -> Floats:
        """1 at the steps where no grid is connected: all of them, in a case that has none."""
        islanded = np.ones(self.time.steps)
        for grid in self.grids:
            islanded *= 1 - grid.connected
        return islanded

    @cached_property
    def net_load_kw(self) -> Floats:
        """Demand less what the sun and the wind offer."""
        return floats(
            np.sum([self.time.values(d.forecast_net_load_kw(self)) for d in self.devices], axis=0)
        )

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
