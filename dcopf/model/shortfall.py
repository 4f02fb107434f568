"""Slacks for the demand that a contingency leaves unserved though it may not be shed."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema.series import PowerSeries
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression

_SUFFIX = "\nshortfall"  # no name in a case can hold a line break


class Shortfall(Device):
    """Stands beside a load, and gives what the network cannot bring to it."""

    kind = "_shortfall"
    fleet_fields = ("most_kw",)

    most_kw: PowerSeries

    @classmethod
    def beside(cls, device: Device, most_kw: Floats) -> "Shortfall":
        pole = device.pole if device.pole in ("positive", "negative") else "across"
        name = device.name + _SUFFIX
        return cls.model_construct(name=name, bus=device.bus, pole=pole, most_kw=most_kw)

    def ratings_kw(self, site: Site) -> tuple[Floats, float]:
        return site.time.values(self.most_kw), 0

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        power_kw = model.power(model.supply_kw, unlikely=True)
        if model.is_soft:
            model.slacks.append(power_kw / model.scale_kw)
        return {"power_kw": power_kw}

    def audit(self, schedule: Schedule, site: Site) -> tuple[()]:
        return ()

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


class StandbyShortfall(Shortfall):
    """For standby power. It is no supply, so a converter that none reaches is still dark."""

    role = "link"
    fleet_fields = Shortfall.fleet_fields


def shortfalls(devices: Sequence[Device], site: Site) -> Iterator[Shortfall]:
    """One for each device that must be served, or whose converter must be kept alive."""
    for device in devices:
        most_kw = _firm_kw(device, site) if device.role == "demand" else site.time.values(0)
        kind = Shortfall if most_kw.any() else StandbyShortfall
        if (most_kw := most_kw + (device.losses.at(most_kw) if device.losses else 0)).any():
            yield kind.beside(device, most_kw)


def _firm_kw(device: Device, site: Site) -> Floats:
    intake_kw, demand = site.time.values(device.ratings_kw(site)[1]), device.forecast_demand(site)
    if demand is None or demand.firm_kw is None:
        return intake_kw * (device.forced_kw(site)[1] > 0)
    return np.asarray(intake_kw * demand.firm_kw / np.where(demand.kw, demand.kw, np.inf))


def shortfall_amounts(blocks: Iterable[ModelBlock]) -> list[Expression]:
    """In kW, with a row for each member of a fleet."""
    return [
        own["power_kw"]
        for block in blocks
        for own in block.devices.outputs_of(lambda device: isinstance(device, Shortfall))
    ]


def shortfalls_kw(block: ModelBlock, point: Floats) -> dict[str, Floats]:
    """By the device that goes short."""
    outputs = block.devices.outputs_at(point)
    return {
        own.name.removesuffix(_SUFFIX): outputs[own.name]["power_kw"]
        for own in block.site.all(Shortfall)
    }
