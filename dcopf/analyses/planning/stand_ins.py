"""Devices whose ratings or powers are variables of the same program. No case file holds them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Self

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.devices.base import Device, Outputs, Schedule, Site
from dcopf.devices.model import DeviceModel
from dcopf.devices.sources.pv import PV
from dcopf.devices.storage.battery import Battery, Room
from dcopf.solvers.program.expression import Expression


class SizedBattery(Battery):
    """Its own keys are the widest that it may have; `room_for` gives those that it has."""

    room_for: Callable[[Expression], Room]
    scale_kwh: float

    @classmethod
    def of(cls, battery: Battery, room_for: Callable[[Expression], Room], scale_kwh: float) -> Self:
        fields = {key: getattr(battery, key) for key in Battery.model_fields}
        return cls.model_construct(**fields, room_for=room_for, scale_kwh=scale_kwh)

    def room(self, energy_kwh: Expression, site: Site) -> Room:
        return self.room_for(energy_kwh)

    def _energy(self, model: DeviceModel, site: Site) -> Expression:
        most_kwh = site.time.values(self.capacity_kwh)
        return model.builder.variables(0, most_kwh, scale=self.scale_kwh, implied=True)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs = super().formulate(model, site)
        room, require = self.room_for(energy := outputs["energy_kwh"]), model.builder.require
        require(energy - room.floor_kwh, at_least=0)
        if self.max_charge_kw:
            require(energy - room.ceiling_kwh, at_most=0)
        if room.discharge_kw.terms:  # one of the two is zero, and their sum is the tighter row
            require(outputs["charge_kw"] + outputs["discharge_kw"] - room.discharge_kw, at_most=0)
        return outputs | {f"room_{name}": value for name, value in room._asdict().items()}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        before, floor, ceiling, rating = (schedule[f"room_{name}"] for name in Room._fields)
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        (eta_in, eta_out), energy = self.efficiencies, schedule["energy_kwh"]
        gained = (charge * eta_in - discharge / eta_out) * site.time.step_hours
        yield one_direction(charge, discharge)
        yield within("limit_kw", "power limit", np.maximum(charge, discharge), 0, rating)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)
        yield equal("energy_kwh", "stored energy", energy, before * self._kept_share(site) + gained)
        yield within("energy_kwh", "state of charge", energy, floor, ceiling)


class SizedPV(PV):
    """`available_kw` is that of the largest plant, of which `share` is built."""

    share: Expression

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        outputs, most_kw = super().formulate(model, site), self._available_kw(site)
        spare_kw = most_kw * self.share.repeated(len(most_kw)) - outputs["power_kw"]
        model.builder.require(spare_kw[most_kw > 0], at_least=0)
        return outputs | {"spare_kw": spare_kw}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        yield from super().audit(schedule, site)
        yield Check("limit_kw", "its size", -schedule["spare_kw"])


class Scheduled(Device):
    """Does what another device of the program does."""

    kind = "_scheduled"

    power_kw: Expression
    limits_kw: tuple[Floats | float, Floats | float]
    spare: Callable[[float, Floats], tuple[Expression, ...]]

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        return self.spare(hours, enough_kw)

    def ratings_kw(self, site: Site) -> tuple[Floats | float, Floats | float]:
        return self.limits_kw

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        return {"power_kw": self.power_kw}

    def audit(self, schedule: Mapping[str, Floats], site: Site) -> tuple[()]:
        return ()

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}
