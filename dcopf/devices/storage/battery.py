"""A battery. Zia et al. (2019), (14), (15) and (21) to (30)."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal, one_direction, within
from dcopf.data.schema.fields import (
    Efficiency,
    NonNegative,
    Share,
    count,
    instead_of,
    not_below,
    number,
)
from dcopf.data.schema.series import CostSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device, Outputs, Schedule, price_warnings
from dcopf.devices.declarations import State, StateOfCharge
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.storage.backup import Backup
from dcopf.devices.storage.cycle_limits import CycleLimits, YearlyCycleLimit
from dcopf.devices.storage.life import wear
from dcopf.devices.storage.modes import Modes
from dcopf.devices.storage.records import Ageing, BatteryAvailability, Capital, EfficiencyChain
from dcopf.devices.storage.reserve import StorageLimits, storage_reserve_limits
from dcopf.devices.storage.wear import mean_capacity_factor, wear_price
from dcopf.solvers.program.expression import Expression

_LEAST_HEALTH = 0.01


def _reachable_end(soc_final: float | None, info: ValidationInfo) -> float | None:
    end = info.data.get("soc_initial") if soc_final is None else soc_final
    low, high = info.data.get("soc_min", 0), info.data.get("soc_max", 1)
    if end is not None and not low <= end <= high:
        origin = " (taken from soc_initial)" if soc_final is None else ""
        raise ValueError(
            f"must lie between soc_min ({low:g}) and soc_max ({high:g}), not {end:g}{origin}"
        )
    return soc_final


def _has_depth(wear: object, info: ValidationInfo) -> object:
    if info.data.get("soc_min", 0) == info.data.get("soc_max", 1):
        raise ValueError("needs soc_max above soc_min: their difference is the depth of discharge")
    return wear


def _unless_chained(efficiency: float | None, info: ValidationInfo) -> float | None:
    if "efficiency_chain" in info.data:
        if efficiency is None and info.data["efficiency_chain"] is None:
            raise ValueError("is missing")
        if efficiency is not None and info.data["efficiency_chain"] is not None:
            raise ValueError("give either this or efficiency_chain, not both")
    return efficiency


class Battery(Device):
    """Power limits apply at the bus, and charge limits at each step's end. One direction a step."""

    kind = "battery"
    has_soft_limits = True
    fleet_fields = (
        *("capacity_kwh", "state_of_health", "max_charge_kw", "max_discharge_kw"),
        *("charge_efficiency", "discharge_efficiency", "wear_cost_per_kwh"),
        *("soc_min", "soc_max", "soc_initial", "soc_final"),
    )

    capacity_kwh: NonNegative
    """Rated capacity."""
    max_charge_kw: NonNegative
    """Most power drawn from the bus: the C-rate times the rated capacity."""
    max_discharge_kw: NonNegative
    """Most power given to the bus."""
    efficiency_chain: EfficiencyChain | None = None
    """The parts of the efficiency, in place of the next two keys."""
    charge_efficiency: Annotated[Efficiency | None, AfterValidator(_unless_chained)] = None
    """The share of the power drawn that reaches the cells."""
    discharge_efficiency: Annotated[Efficiency | None, AfterValidator(_unless_chained)] = None
    """The share of the power leaving the cells that reaches the bus."""
    soc_min: Share
    """Lowest state of charge."""
    soc_max: Annotated[Share, not_below("soc_min")]
    """Highest state of charge."""
    soc_initial: Share
    """State of charge before the first step."""
    soc_final: Annotated[Share | None, AfterValidator(_reachable_end)] = None
    """State of charge after the last step. Without it, `soc_initial`."""
    wear_cost_per_kwh: CostSeries = 0
    """Paid on the cells' side, on η·charge + discharge/η."""
    ageing: Annotated[
        Annotated[Ageing, AfterValidator(_has_depth)] | None, instead_of("wear_cost_per_kwh")
    ] = None
    """Costs and temperature, in place of `wear_cost_per_kwh`."""
    availability: Annotated[
        Annotated[BatteryAvailability, AfterValidator(_has_depth)] | None,
        instead_of("wear_cost_per_kwh"),
        instead_of("ageing"),
    ] = None
    """Investment and cycle life, in place of `wear_cost_per_kwh`."""
    capital: Capital | None = None
    """A fixed charge for each day."""
    depletion_cost_per_kwh_hour: NonNegative = 0
    """Paid on the capacity that stands empty at each step's end. Battistelli et al., (15)."""
    charge_fee_per_step: NonNegative = 0
    """Paid for each step in which it charges."""
    discharge_fee_per_step: NonNegative = 0
    """Paid for each step in which it discharges."""
    state_of_health: Efficiency = 1
    """The share of the rated capacity that is left. States of charge are shares of that."""
    self_discharge_per_hour: Annotated[float, number(at_least=0, at_most=0.5)] = 0
    """The share of the stored energy that is lost in an hour. 5 % a month is 0.00007."""
    max_cycles_per_day: Annotated[int, count(at_most=100_000)] | None = None
    """How many discharge periods, parted by charging, a calendar day may hold."""
    max_full_cycles_per_day: NonNegative | None = None
    """Limit on a calendar day's discharge from the cells, in sweeps from `soc_max` to `soc_min`."""
    max_full_cycles_per_year: NonNegative | None = None
    """The same for a year. The horizon gets its share, to spend whenever it likes."""

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Of charge and of discharge."""
        chain = self.efficiency_chain
        each_way = economics.storage_efficiency(**dict(chain)) if chain else 1
        charge, discharge = self.charge_efficiency, self.discharge_efficiency
        return each_way if charge is None else charge, each_way if discharge is None else discharge

    def usable_kwh(self, site: Site) -> float:
        """Ξ_max = Ξ_ref·SOH·χ(mean T). Zia (29), and Silva (11)."""
        healthy_kwh = self.capacity_kwh * self.state_of_health
        if self.ageing is None or not self.ageing.derate_capacity:
            return healthy_kwh
        return healthy_kwh * site.remembered(mean_capacity_factor, self.ageing)

    @property
    def _soc_end(self) -> float:
        return self.soc_initial if self.soc_final is None else self.soc_final

    def _kept_share(self, site: Site) -> float:
        """What self-discharge leaves after one step. Mohammadjafari et al. (2020), (17)."""
        return float((1 - self.self_discharge_per_hour) ** site.time.step_hours)

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        span = np.maximum(self.soc_max, self.soc_initial) - np.minimum(
            self.soc_min, self.soc_initial
        )
        sweep_kw = (
            (span + 1 - self._kept_share(site)) * self.usable_kwh(site) / site.time.step_hours
        )
        eta_in, eta_out = self.efficiencies
        return np.minimum(self.max_discharge_kw, sweep_kw * eta_out), np.minimum(
            self.max_charge_kw, sweep_kw / eta_in
        )

    def costs_per_day(self) -> dict[str, float]:
        if (capital := self.capital) is None:
            return {}
        investment = capital.investment_per_kwh * self.capacity_kwh
        per_day = economics.capital_charge_per_day(
            investment, capital.life_years, capital.discount_rate
        )
        return {"battery_capital": per_day}

    def forced_kw(self, site: Site) -> tuple[float, float]:
        return 0, self.max_charge_kw * bool(self.self_discharge_per_hour)

    def input_warnings(self, site: Site) -> Iterator[str]:
        yield from price_warnings("wear_cost_per_kwh", site.time.values(self.wear_cost_per_kwh))
        power_kw = max(self.max_charge_kw, self.max_discharge_kw)
        if (
            power_kw
            and self.capacity_kwh
            and not 0.01 < (hours := self.capacity_kwh / power_kw) < 200
        ):
            yield f"capacity_kwh: it lasts {hours:.3g} h at full power; is a value in Wh or W?"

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

    def carried_states(self, site: Site) -> tuple[State]:
        (eta_in, eta_out), full_kwh = self.efficiencies, self.usable_kwh(site)
        leak_kw = self.self_discharge_per_hour * full_kwh
        energy = State(
            "energy_kwh",
            initial=self.soc_initial * full_kwh,
            final=self._soc_end * full_kwh,
            kwh_per_unit=1 / eta_in,
            max_rise_per_hour=self.max_charge_kw * eta_in,
            max_fall_per_hour=self.max_discharge_kw / eta_out + leak_kw,
            is_self_managed=True,  # capacity that fades takes its share of the charge with it
        )
        return (energy,)

    def aged_keys(
        self, past: Schedule, earlier: Mapping[str, float], time: Time
    ) -> dict[str, float]:
        if self.ageing is None and self.availability is None:
            return {}
        if not past:
            return {"state_of_health": self.state_of_health}
        left = self.state_of_health - wear(self, past["soc"], time).capacity_fade
        return {"state_of_health": min(earlier["state_of_health"], max(left, _LEAST_HEALTH))}

    def on_representative_day(self, site: Site) -> Self:
        return self.model_copy(update={"soc_final": None})

    def yearly_terms(self) -> YearlyCycleLimit | None:
        return None if self.max_full_cycles_per_year is None else YearlyCycleLimit(self)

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

    def cycle_limits(self, site: Site) -> CycleLimits:
        sweep_kwh = (self.soc_max - self.soc_min) * self.usable_kwh(site)
        cycles = self.max_full_cycles_per_day, self.max_full_cycles_per_year
        return CycleLimits(sweep_kwh, self.efficiencies[1], *cycles)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        usable_kwh, (eta_in, eta_out) = self.usable_kwh(site), self.efficiencies
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        is_harmless = (eta_in == 1) & (eta_out == 1) & (not site.holds_reserve)
        model.exclusive(charge, discharge, cancelling=is_harmless)

        energy = self._energy(model, site)
        kept = model.previous("energy_kwh", energy) * self._kept_share(site)
        stored, drawn = charge * eta_in, discharge / eta_out
        model.constrain("energy_balance", kept + (stored - drawn) * model.step_hours == energy)
        self.cycle_limits(site).formulate(model, site, discharge)

        model.pay_per_kwh("battery_wear", wear_per_kwh := wear_price(self, site), stored + drawn)
        if price := self.depletion_cost_per_kwh_hour:
            model.pay("battery_depletion", price * model.step_hours * (usable_kwh - energy))
        return {
            "power_kw": discharge - charge,
            "energy_kwh": energy,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "soc": energy / np.where(usable_kwh, usable_kwh, np.inf),
            "wear_cost_per_kwh": Expression(wear_per_kwh),
            **self._modes.formulate(model, site, charge, discharge),
        }

    def _energy(self, model: DeviceModel, site: Site) -> Expression:
        full_kwh = self.usable_kwh(site)
        lowest, highest = self.soc_min * full_kwh, self.soc_max * full_kwh
        return model.state_variable("energy_kwh", lowest, highest, physical=(0, full_kwh))

    def limits(self, site: Site) -> StorageLimits:
        full_kwh = self.usable_kwh(site)
        values = self.soc_min * full_kwh, self.soc_max * full_kwh, self.max_discharge_kw
        return StorageLimits(*(Expression(np.full(1, value)) for value in values))

    def in_contingency(self, site: Site) -> Backup:
        full_kwh = self.usable_kwh(site)
        return Backup.model_construct(
            name=self.name,
            bus=self.bus,
            losses=self.losses,
            limits=self.limits(site),
            most_kw=self.ratings_kw(site),
            full_kwh=full_kwh,
            typical_kwh=full_kwh or 1,
            initial_kwh=self.soc_initial * full_kwh,
            efficiencies=self.efficiencies,
            kept_share=self._kept_share(site),
        )

    def charge_curve(self, schedule: Schedule, site: Site) -> StateOfCharge:
        at_edges = np.append(self.soc_initial, schedule["soc"])
        return StateOfCharge(at_edges, (self.soc_min, self.soc_max))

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
        yield equal("cost", "wear price", schedule["wear_cost_per_kwh"], wear_price(self, site))
        yield from self._modes.audit(schedule, site)
        yield from self.cycle_limits(site).audit(discharge, site)

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        (eta_in, eta_out), hours = self.efficiencies, site.time.step_hours
        through_cells_kw = schedule["charge_kw"] * eta_in + schedule["discharge_kw"] / eta_out
        costs = {"battery_wear": wear_price(self, site) * through_cells_kw * hours}
        if price := self.depletion_cost_per_kwh_hour:
            empty_kwh = self._faded_kwh(schedule, site) - schedule["energy_kwh"]
            costs["battery_depletion"] = price * empty_kwh * hours
        return costs | self._modes.costs(schedule)

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        limits = self.limits(site).each_step(site.time.steps)
        return storage_reserve_limits(outputs, limits, self.efficiencies[1] / hours)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        usable_kwh = self._faded_kwh(schedule, site)
        before_kwh = np.append(self.soc_initial, schedule["soc"][:-1]) * usable_kwh
        least_kwh = np.minimum(schedule["energy_kwh"], before_kwh) - self.soc_min * usable_kwh
        lasting_kw = least_kwh.clip(min=0) * self.efficiencies[1] / hours
        unused_kw = self.max_discharge_kw - schedule["discharge_kw"]
        return schedule["charge_kw"] + floats(np.minimum(unused_kw, lasting_kw))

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
