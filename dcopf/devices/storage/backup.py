"""A battery during a contingency, when only its energy and its ratings count."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.data.schema.series import PowerSeries
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import State
from dcopf.devices.droop import is_enforced
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.charge_limits import range_kwh
from dcopf.devices.storage.reserve import StorageLimits, storage_reserve_limits
from dcopf.devices.storage.taper import Taper
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery


class Backup(Device):
    kind = "_backup"

    limits: StorageLimits
    most_discharge_kw: PowerSeries
    most_charge_kw: PowerSeries
    rated_kw: PowerSeries
    """Of discharge, however little it holds."""
    tapers: tuple[Taper, ...]
    full_kwh: float
    typical_kwh: float
    known_kwh: Floats
    """What it holds before each step of normal operation, where that is no choice; else NaN."""
    efficiencies: tuple[float, float]
    kept_share: float
    after_hours: float | None = None
    """With an enforced control in a ride-through, the time since the contingency."""
    normal_step_hours: float = 0

    @classmethod
    def of(cls, battery: "Battery", site: Site) -> Self:
        """What a higher `soc_min` holds back at some steps is there for an outage."""
        real, values = site.in_whole(battery), site.whole.time.values
        full_kwh, known_kwh = battery.usable_kwh(site), np.full(site.time.steps, np.nan)
        if margins := site.concessions.margins.get(battery.name):
            known_kwh[1:] = np.where(margins.below > 0, range_kwh(battery, site)[0], np.nan)[:-1]
        if not isinstance(first := battery.soc_initial, str):
            known_kwh[0] = first * full_kwh
        ceiling_kwh = np.fmax(values(real.soc_max).max() * full_kwh, known_kwh[0])
        limits = values(real.soc_min).min() * full_kwh, ceiling_kwh, 0.0
        discharge_kw, charge_kw = map(site.time.values, battery.ratings_kw(site))
        return cls.model_construct(
            name=battery.name,
            bus=battery.bus,
            pole=battery.pole,
            max_kva=battery.max_kva,
            losses=battery.losses,
            control=battery.control,
            limits=StorageLimits._make(Expression(np.full(1, limit)) for limit in limits),
            most_discharge_kw=discharge_kw,
            most_charge_kw=charge_kw,
            rated_kw=battery.max_discharge_kw,
            tapers=battery.tapers,
            full_kwh=full_kwh,
            typical_kwh=full_kwh or 1,
            known_kwh=known_kwh,
            efficiencies=battery.efficiencies,
            kept_share=battery.kept_share(site),
        )

    def between(self, hours: tuple[float, float], battery: "Battery", site: Site) -> Self:
        """For a step of another length. What leaks away may come from below its floor."""
        kept = 1 - battery.self_discharge_per_hour
        left, (eta_in, eta_out) = kept ** (hours[1] - hours[0]), self.efficiencies
        mean_left = (left - 1) / math.log(left) if left < 1 else 1  # of what flows meanwhile
        changes = {
            "efficiencies": (eta_in * mean_left, eta_out / mean_left),
            "most_discharge_kw": site.time.values(battery.max_discharge_kw) * (self.full_kwh > 0),
            "most_charge_kw": site.time.values(battery.max_charge_kw) * (self.full_kwh > 0),
            "kept_share": left,
            "limits": self.limits._replace(floor_kwh=self.limits.floor_kwh * kept ** hours[1]),
        }
        if is_enforced(self):  # its curve ends where it does in normal operation
            del changes["most_discharge_kw"], changes["most_charge_kw"]
            changes |= {"after_hours": hours[0], "normal_step_hours": site.time.step_hours}
        return self.model_copy(update=changes)

    def kept_at_rest(self) -> float:
        return self.kept_share

    def lasting_kw(self, usable_kwh: Floats, hours: float, site: Site) -> Floats:
        from_energy_kw = usable_kwh * self.kept_share * self.efficiencies[1] / hours
        return np.minimum(
            from_energy_kw, site.time.values(self.most_discharge_kw) * (not self.tapers)
        )

    def least_stored_kwh(self) -> float:
        return float(self.limits.floor_kwh.constant.max()) / self.kept_share

    def ratings_kw(self, site: Site) -> tuple[Floats, Floats | float]:
        """Charge that comes in the last step could serve nothing, but a control may ask for it."""
        is_last = site.recourse is not None and site.recourse.is_last_step
        is_last &= not is_enforced(self)
        discharge_kw, charge_kw = map(
            site.time.values, (self.most_discharge_kw, self.most_charge_kw)
        )
        return discharge_kw, 0 if is_last else charge_kw

    def carried_states(self, site: Site) -> tuple[State]:
        return (State("energy_kwh", is_self_managed=True),)

    def _limits(self, site: Site) -> StorageLimits:
        """One that has no choice of where it begins need only stay there, less what it leaks."""
        assert site.recourse is not None
        limits = self.limits.each_step(site.time.steps)
        known_kwh = self.known_kwh[site.recourse.first_steps]
        debt_kwh = np.nan_to_num(limits.floor_kwh.constant - known_kwh).clip(min=0)
        left = np.where(
            np.isnan(known_kwh), 1, self.kept_share ** (site.recourse.elapsed_steps + 1)
        )
        if not limits.discharge_kw.terms:
            limits = limits._replace(discharge_kw=Expression(site.time.values(self.rated_kw)))
        return limits._replace(floor_kwh=(limits.floor_kwh - debt_kwh) * left)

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
        if self.after_hours is not None:
            outputs["fullest_before_kwh"] = before = self._fullest_before_kwh(model)
            outputs["fullest_kwh"] = fullest = before * self.kept_share + gained
            model.constrain("room_to_follow_control", fullest <= limits.ceiling_kwh)
        if not limits.ceiling_kwh.terms:
            outputs["soc"] = energy / (self.full_kwh or np.inf)
        for taper in self.tapers:
            outputs |= taper.formulate(model, outputs["soc"], outputs[f"{taper.way}_kw"])
        return {"power_kw": discharge - charge, **outputs, **limits_as_outputs(limits)}

    def _fullest_before_kwh(self, model: DeviceModel) -> Expression:
        """A control may make it charge, for which it needs room at both ends of the normal step."""
        recourse = model.site.recourse
        if self.after_hours and recourse and recourse.previous:
            return recourse.previous(self.name, "fullest_kwh")
        drawn_kwh = model.scheduled("discharge_kw") * self.normal_step_hours / self.efficiencies[1]
        return model.scheduled("energy_kwh") + drawn_kwh

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        (eta_in, eta_out), energy = self.efficiencies, schedule["energy_kwh"]
        gained = (charge * eta_in - discharge / eta_out) * site.time.step_hours
        kept = schedule["previous_energy_kwh"] * self.kept_share
        most_kw = schedule["limit_discharge_kw"]
        yield one_direction(charge, discharge)
        yield within("limit_kw", "discharge limit", discharge, 0, most_kw)
        most_charge_kw = (
            most_kw if self.limits.discharge_kw.terms else site.time.values(self.most_charge_kw)
        )
        yield within("limit_kw", "charge limit", charge, 0, most_charge_kw)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)
        yield equal("energy_kwh", "stored energy", energy, kept + gained)
        floor, ceiling = schedule["limit_floor_kwh"], schedule["limit_ceiling_kwh"]
        yield within("energy_kwh", "state of charge", energy, floor, ceiling)
        if self.after_hours is not None:
            fullest = schedule["fullest_before_kwh"] * self.kept_share + gained
            yield Check("energy_kwh", "room to follow its control", fullest - ceiling)
        for taper in self.tapers:
            yield from taper.audit(energy / (self.full_kwh or np.inf), schedule[f"{taper.way}_kw"])

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        shares = self.efficiencies[1] / hours, site.time.step_hours / hours
        return storage_reserve_limits(outputs, self._limits(site), *shares)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        soc = schedule["energy_kwh"] / (self.full_kwh or np.inf)
        tapered_kw = [taper.most_kw(soc) for taper in self.tapers if taper.way == "discharge"]
        return reserve_within_limits_kw(schedule, self.efficiencies[1] / hours, *tapered_kw)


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


def reserve_within_limits_kw(schedule: Schedule, kw_per_kwh: float, *ratings_kw: Floats) -> Floats:
    """For the audit of a battery whose limits are among its outputs."""
    least_kwh = np.minimum(schedule["previous_energy_kwh"], schedule["energy_kwh"])
    lasting_kw = (least_kwh - schedule["limit_floor_kwh"]).clip(min=0) * kw_per_kwh
    most_kw = np.min([schedule["limit_discharge_kw"], *ratings_kw], axis=0)
    return schedule["charge_kw"] + floats(
        np.minimum(most_kw - schedule["discharge_kw"], lasting_kw)
    )
