"""A battery during a contingency, when only its energy and its ratings count."""

from collections.abc import Iterator, Mapping

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.reserve import StorageLimits, storage_reserve_limits
from dcopf.solvers.program.expression import Expression


class Backup(Device):
    kind = "_backup"

    limits: StorageLimits
    most_kw: tuple[float, float]
    """Of discharge and of charge."""
    full_kwh: float
    typical_kwh: float
    initial_kwh: float
    efficiencies: tuple[float, float]
    kept_share: float

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        """Charge that comes in the last step could serve nothing."""
        is_last = site.recourse is not None and site.recourse.is_last_step
        return self.most_kw[0], 0 if is_last else self.most_kw[1]

    def carried_states(self, site: Site) -> tuple[State]:
        return (State("energy_kwh", is_self_managed=True),)

    def _limits(self, site: Site) -> StorageLimits:
        """A battery that begins the horizon below its floor need only stay where it is."""
        assert site.recourse is not None
        limits = self.limits.each_step(site.time.steps)
        debt_kwh = (limits.floor_kwh.constant - self.initial_kwh).clip(min=0)
        is_first = np.asarray(site.recourse.first_steps == 0)
        return limits._replace(floor_kwh=limits.floor_kwh - debt_kwh * is_first)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        (eta_in, eta_out), limits = self.efficiencies, self._limits(site)
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        model.exclusive(
            charge, discharge, cancelling=eta_in == eta_out == 1 and not site.holds_reserve
        )
        energy = sized_energy(model, self.full_kwh, self.typical_kwh)
        kept = model.previous("energy_kwh", energy) * self.kept_share
        gained = (charge * eta_in - discharge / eta_out) * model.step_hours
        model.constrain("energy_balance", kept + gained == energy)
        outputs = {"energy_kwh": energy, "charge_kw": charge, "discharge_kw": discharge}
        keep_within(model, outputs, limits)
        if not limits.ceiling_kwh.terms:
            outputs["soc"] = energy / (self.full_kwh or np.inf)
        return {"power_kw": discharge - charge, **outputs, **limits_as_outputs(limits)}

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        (eta_in, eta_out), energy = self.efficiencies, schedule["energy_kwh"]
        gained = (charge * eta_in - discharge / eta_out) * site.time.step_hours
        kept = schedule["previous_energy_kwh"] * self.kept_share
        most_kw = schedule["limit_discharge_kw"]
        yield one_direction(charge, discharge)
        yield within("limit_kw", "discharge limit", discharge, 0, most_kw)
        most_charge_kw = most_kw if self.limits.discharge_kw.terms else self.most_kw[1]
        yield within("limit_kw", "charge limit", charge, 0, most_charge_kw)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)
        yield equal("energy_kwh", "stored energy", energy, kept + gained)
        floor, ceiling = schedule["limit_floor_kwh"], schedule["limit_ceiling_kwh"]
        yield within("energy_kwh", "state of charge", energy, floor, ceiling)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        return storage_reserve_limits(outputs, self._limits(site), self.efficiencies[1] / hours)


def sized_energy(model: DeviceModel, most_kwh: float, typical_kwh: float) -> Expression:
    """Stored energy whose limits are constraints, since they may be variables."""
    most = model.site.time.values(most_kwh)
    return model.builder.variables(0, most, name="energy_kwh", scale=typical_kwh, implied=True)


def keep_within(model: DeviceModel, outputs: Outputs, limits: StorageLimits) -> None:
    model.constrain("least_energy", outputs["energy_kwh"] >= limits.floor_kwh)
    if model.intake_kw.any():
        model.constrain("most_energy", outputs["energy_kwh"] <= limits.ceiling_kwh)
    if limits.discharge_kw.terms:  # one of the two is zero, and their sum is the tighter limit
        either_kw = outputs["charge_kw"] + outputs["discharge_kw"]
        model.constrain("power_rating", either_kw <= limits.discharge_kw)


def limits_as_outputs(limits: StorageLimits) -> Outputs:
    return {f"limit_{name}": limit for name, limit in limits._asdict().items()}
