"""How a battery runs. Zia et al. (2019), (14), (15) and (21) to (30)."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.devices.base import Outputs, Schedule, Site
from dcopf.devices.model import DeviceModel
from dcopf.devices.storage.cycle_limits import CycleLimits
from dcopf.devices.storage.modes import Modes
from dcopf.devices.storage.specification import BatterySpecification
from dcopf.solvers.program.expression import Expression


class Room(NamedTuple):
    """At each step: what a battery starts with, and the limits that it works within."""

    before_kwh: Expression
    floor_kwh: Expression
    ceiling_kwh: Expression
    discharge_kw: Expression


class Battery(BatterySpecification):
    """Power limits apply at the bus, and charge limits at each step's end. One direction a step."""

    kind = "battery"
    may_yield = True
    fleet_fields = (
        *("capacity_kwh", "state_of_health", "max_charge_kw", "max_discharge_kw"),
        *("charge_efficiency", "discharge_efficiency", "wear_cost_per_kwh"),
        *("soc_min", "soc_max", "soc_initial", "soc_final"),
    )

    def may_join_fleet(self, site: Site) -> bool:
        limits = (
            self.max_cycles_per_day,
            self.max_full_cycles_per_day,
            self.max_full_cycles_per_year,
        )
        has_fees = self.charge_fee_per_step or self.discharge_fee_per_step
        return site.window.is_last and not has_fees and limits == (None, None, None)

    @property
    def _modes(self) -> Modes:
        return Modes(self.charge_fee_per_step, self.discharge_fee_per_step, self.max_cycles_per_day)

    def _faded_kwh(self, schedule: Schedule, site: Site) -> Floats:
        """The usable capacity at each step, where a rolling run reports that it fades."""
        health = site.time.values(schedule.get("state_of_health", self.state_of_health))
        return self.usable_kwh(site) * (health / self.state_of_health)

    def resumed(self, site: Site) -> Self:
        """Its `state_of_health` is the faded one already. The derating is that of the whole."""
        real = site.in_whole(self)
        usable_kwh = real.usable_kwh(site.whole) * self.state_of_health / real.state_of_health
        changes = {
            "state_of_health": usable_kwh / (self.capacity_kwh or np.inf),
            "ageing": self.ageing and self.ageing.model_copy(update={"derate_capacity": False}),
            "soc_initial": site.window.last(self.name, "soc", self.soc_initial),
            "soc_final": self._soc_end,
        }
        return self.model_copy(update=changes)

    def _cycle_limits(self, site: Site) -> CycleLimits:
        sweep_kwh = (self.soc_max - self.soc_min) * self.usable_kwh(site)
        cycles = self.max_full_cycles_per_day, self.max_full_cycles_per_year
        return CycleLimits(sweep_kwh, self.efficiencies[1], *cycles)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        usable_kwh, wear_price = self.usable_kwh(site), self._wear_price(site)
        eta_in, eta_out = self.efficiencies
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        is_harmless = (eta_in == 1) & (eta_out == 1) & (not site.holds_reserve)
        model.builder.exclusive(charge, discharge, cancelling=is_harmless)

        energy = self._energy(model, site)
        stored, drawn = charge * eta_in, discharge / eta_out
        kept = self.room(energy, site).before_kwh * self._kept_share(site)
        model.builder.require_zero(kept + (stored - drawn) * model.step_hours - energy)
        self._cycle_limits(site).formulate(model, site, discharge)
        model.pay_per_kwh("battery_wear", wear_price, stored + drawn)
        if price := self.depletion_cost_per_kwh_hour:
            model.pay("battery_depletion", price * model.step_hours * (usable_kwh - energy))
        return {
            "power_kw": discharge - charge,
            "energy_kwh": energy,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "soc": energy / np.where(usable_kwh, usable_kwh, np.inf),
            "wear_cost_per_kwh": Expression(wear_price),
            **self._modes.formulate(model, site, charge, discharge),
        }

    def room(self, energy_kwh: Expression, site: Site) -> Room:
        def constant(value: float) -> Expression:
            return Expression(site.time.values(value))

        usable_kwh = self.usable_kwh(site)
        return Room(
            energy_kwh.delayed(1, outside=self.soc_initial * usable_kwh),
            constant(self.soc_min * usable_kwh),
            constant(self.soc_max * usable_kwh),
            constant(self.max_discharge_kw),
        )

    def _energy(self, model: DeviceModel, site: Site) -> Expression:
        usable_kwh = self.usable_kwh(site)
        lowest, highest = site.time.values(self.soc_min), site.time.values(self.soc_max)
        if site.window.is_last:
            lowest[..., -1:] = highest[..., -1:] = self._soc_end
        energy = model.stored_energy(lowest * usable_kwh, highest * usable_kwh, usable_kwh)
        if not site.window.is_last:
            short_kwh = model.builder.variables(0, np.full(1, usable_kwh))
            model.builder.require(energy[-1:] + short_kwh, at_least=self._soc_end * usable_kwh)
            self._keep_the_end_in_reach(model, site, energy[-1:])
            model.builder.minimise(site.window.refill_price / self.efficiencies[0] * short_kwh)
        return energy

    def _keep_the_end_in_reach(self, model: DeviceModel, site: Site, energy: Expression) -> None:
        hours = (site.whole.time.steps - site.steps.stop) * model.step_hours
        (eta_in, eta_out), full_kwh = self.efficiencies, self.usable_kwh(site)
        least_kwh = self._soc_end * full_kwh - hours * self.max_charge_kw * eta_in
        most_kwh = self._soc_end * full_kwh + hours * self.max_discharge_kw / eta_out
        if least_kwh > 0 or most_kwh < full_kwh:
            leak_kwh = hours * self.self_discharge_per_hour * full_kwh
            model.builder.require(energy, at_least=least_kwh, at_most=most_kwh + leak_kwh)

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        yield within("limit_kw", "charge limit", charge, 0, self.max_charge_kw)
        yield within("limit_kw", "discharge limit", discharge, 0, self.max_discharge_kw)
        yield one_direction(charge, discharge)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)

        energy, usable = schedule["energy_kwh"], self._faded_kwh(schedule, site)
        rise_kwh = np.diff(usable, prepend=self.usable_kwh(site))
        yield Check("energy_kwh", "capacity only fades", rise_kwh)
        yield equal(
            "energy_kwh",
            "stored energy",
            energy,
            self._stored_kwh(charge, discharge, schedule, site),
        )
        yield equal("energy_kwh", "state of charge", schedule["soc"] * usable, energy)
        yield within("energy_kwh", "soc_min", energy, self.soc_min * usable, np.inf)
        yield within("energy_kwh", "soc_max", energy, -np.inf, self.soc_max * usable)
        is_last = np.arange(site.time.steps) == site.time.steps - 1
        yield equal("energy_kwh", "soc_final", energy * is_last, self._soc_end * usable * is_last)
        yield equal("cost", "wear price", schedule["wear_cost_per_kwh"], self._wear_price(site))
        yield from self._modes.audit(schedule, site)
        yield from self._cycle_limits(site).audit(discharge, site)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        (eta_in, eta_out), hours = self.efficiencies, site.time.step_hours
        through_cells_kw = schedule["charge_kw"] * eta_in + schedule["discharge_kw"] / eta_out
        costs = {"battery_wear": self._wear_price(site) * through_cells_kw * hours}
        if price := self.depletion_cost_per_kwh_hour:
            empty_kwh = self._faded_kwh(schedule, site) - schedule["energy_kwh"]
            costs["battery_depletion"] = price * empty_kwh * hours
        return costs | self._modes.costs(schedule)

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        """It can stop charging, and discharge what it has throughout the step above `soc_min`.

        Alsaidan (2018), (2.23), less the power and the energy that are in use already.
        """
        room, per_kwh = self.room(outputs["energy_kwh"], site), self.efficiencies[1] / hours
        before_kwh = room.before_kwh - room.floor_kwh
        if self.soc_initial < self.soc_min:  # it then has nothing to spare, rather than a debt
            before_kwh += -before_kwh.constant * (np.arange(site.time.steps) == 0)
        spares_kwh = before_kwh, outputs["energy_kwh"] - room.floor_kwh
        by_energy = (outputs["charge_kw"] + per_kwh * spare for spare in spares_kwh)
        return room.discharge_kw - outputs["discharge_kw"] + outputs["charge_kw"], *by_energy

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        energy_kwh, floor_kwh = (
            schedule["energy_kwh"],
            self.soc_min * self._faded_kwh(schedule, site),
        )
        before_kwh = np.append(self.soc_initial, schedule["soc"][:-1]) * self._faded_kwh(
            schedule, site
        )
        least_kwh = (np.minimum(energy_kwh, before_kwh) - floor_kwh).clip(min=0)
        room_kw = self.max_discharge_kw - schedule["discharge_kw"]
        lasting_kw = floats(np.minimum(room_kw, least_kwh * self.efficiencies[1] / hours))
        return schedule["charge_kw"] + lasting_kw

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        charge, discharge = -power_kw.clip(max=0), power_kw.clip(min=0)
        energy = self._stored_kwh(charge, discharge, schedule, site)
        return {
            **schedule,
            **Modes.following(power_kw),
            "power_kw": power_kw,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "energy_kwh": energy,
            "soc": energy / np.maximum(self._faded_kwh(schedule, site), 1e-300),
        }

    def _stored_kwh(
        self, charge_kw: Floats, discharge_kw: Floats, schedule: Schedule, site: Site
    ) -> Floats:
        """Capacity that fades takes its share of the charge with it."""
        (eta_in, eta_out), kept = self.efficiencies, self._kept_share(site)
        gained_kwh = (charge_kw * eta_in - discharge_kw / eta_out) * site.time.step_hours
        health = (
            site.time.values(schedule.get("state_of_health", self.state_of_health))
            / self.state_of_health
        )
        gains_kwh, initial_kwh = gained_kwh / health, self.soc_initial * self.usable_kwh(site)
        if kept == 1:
            return (initial_kwh + np.cumsum(gains_kwh, axis=-1)) * health
        levels = itertools.accumulate(
            gains_kwh.T, lambda before, gain: kept * before + gain, initial=np.squeeze(initial_kwh)
        )
        return floats(list(levels)[1:]).T * health
