"""Battery storage. Zia et al. (2019), (14), (15) and (21) to (30)."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, StrictBool, ValidationInfo

from dcopf import economics
from dcopf.arrays import Floats
from dcopf.checks import Check, equal, one_direction, within
from dcopf.devices.base import Device, Outputs, Schedule, Site, dear_price
from dcopf.devices.model import DeviceModel
from dcopf.economics.ageing import within_fits
from dcopf.program.expression import Expression
from dcopf.schema.fields import (
    Efficiency,
    NonNegative,
    Positive,
    Share,
    Years,
    instead_of,
    not_below,
)
from dcopf.schema.record import Record
from dcopf.schema.series import CostSeries, SeriesLike, series


class Ageing(Record):
    """Wear cost at each step and usable capacity, from costs and temperature.

    The depth of discharge is `soc_max` − `soc_min`.
    """

    temperature_c: Annotated[SeriesLike, series("temperature", within_fits)]
    """Of the battery, from −38.2 to 79.9 °C."""
    investment_per_kwh: NonNegative
    """Per rated kWh."""
    upkeep_per_kw_year: NonNegative = 0
    """Per kW of the larger power limit."""
    life_years: Years
    """Years over which upkeep is paid."""
    discount_rate: Share
    """As a fraction: 0.05 is 5 %."""
    residual_share: Share = 0
    """The share of the investment that is recovered at the end."""
    reference_cycles: Positive = 5000
    """Υ_ref: the cycle life at which the temperature and depth factors are 1."""
    derate_capacity: StrictBool = True
    """Whether capacity follows the mean temperature. States of charge are shares of the result."""


def _reachable_end(soc_final: float | None, info: ValidationInfo) -> float | None:
    end = info.data.get("soc_initial") if soc_final is None else soc_final
    low, high = info.data.get("soc_min", 0), info.data.get("soc_max", 1)
    if end is not None and not low <= end <= high:
        origin = " (taken from soc_initial)" if soc_final is None else ""
        raise ValueError(
            f"must lie between soc_min ({low:g}) and soc_max ({high:g}), not {end:g}{origin}"
        )
    return soc_final


def _has_depth(ageing: Ageing, info: ValidationInfo) -> Ageing:
    if info.data.get("soc_min", 0) == info.data.get("soc_max", 1):
        raise ValueError("needs soc_max above soc_min: their difference is the depth of discharge")
    return ageing


class Battery(Device):
    """Power limits apply at the bus, and charge limits at each step's end. One direction a step."""

    kind = "battery"
    may_yield = True

    capacity_kwh: NonNegative
    """Rated capacity."""
    max_charge_kw: NonNegative
    """Most power drawn from the bus: the C-rate times the rated capacity."""
    max_discharge_kw: NonNegative
    """Most power given to the bus."""
    charge_efficiency: Efficiency
    """The share of the power drawn that reaches the cells."""
    discharge_efficiency: Efficiency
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

    def _usable_kwh(self, site: Site) -> float:
        """Ξ_max = Ξ_ref·χ(mean T). Zia (29)."""
        if self.ageing is None or not self.ageing.derate_capacity:
            return self.capacity_kwh
        temperature_c = site.time.values(self.ageing.temperature_c)
        mean_c = np.clip(temperature_c.mean(), temperature_c.min(), temperature_c.max())
        return self.capacity_kwh * float(economics.capacity_factor(mean_c))

    def _wear_price(self, site: Site) -> Floats:
        if (ageing := self.ageing) is None or self.capacity_kwh == 0:
            return site.time.values(self.wear_cost_per_kwh)
        return economics.wear_cost_per_kwh(
            capacity_kwh=self.capacity_kwh,
            investment=ageing.investment_per_kwh * self.capacity_kwh,
            upkeep_per_year=ageing.upkeep_per_kw_year
            * max(self.max_charge_kw, self.max_discharge_kw),
            life_years=ageing.life_years,
            discount_rate=ageing.discount_rate,
            residual_share=ageing.residual_share,
            temperature_c=site.time.values(ageing.temperature_c),
            depth=self.soc_max - self.soc_min,
            reference_cycles=ageing.reference_cycles,
        )

    @property
    def _soc_end(self) -> float:
        return self.soc_initial if self.soc_final is None else self.soc_final

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        span = max(self.soc_max, self.soc_initial) - min(self.soc_min, self.soc_initial)
        sweep_kw = span * self._usable_kwh(site) / site.time.step_hours
        return (
            min(self.max_discharge_kw, sweep_kw * self.discharge_efficiency),
            min(self.max_charge_kw, sweep_kw / self.charge_efficiency),
        )

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        usable_kwh, wear_price = self._usable_kwh(site), self._wear_price(site)
        charge, discharge = model.power(model.intake_kw), model.power(model.supply_kw)
        is_lossless = self.charge_efficiency == self.discharge_efficiency == 1
        model.builder.exclusive(charge, discharge, cancelling=is_lossless)

        lowest, highest = site.time.values(self.soc_min), site.time.values(self.soc_max)
        lowest[-1] = highest[-1] = self._soc_end
        energy = model.stored_energy(lowest * usable_kwh, highest * usable_kwh, usable_kwh)
        stored, drawn = charge * self.charge_efficiency, discharge / self.discharge_efficiency
        before = energy.delayed(1, outside=self.soc_initial * usable_kwh)
        model.builder.require_zero(before + (stored - drawn) * model.step_hours - energy)
        model.pay_per_kwh("battery_wear", wear_price, stored + drawn)
        return {
            "power_kw": discharge - charge,
            "energy_kwh": energy,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "soc": energy / (usable_kwh or np.inf),
            "wear_cost_per_kwh": Expression(wear_price),
        }

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        charge, discharge = schedule["charge_kw"], schedule["discharge_kw"]
        yield within("limit_kw", "charge limit", charge, 0, self.max_charge_kw)
        yield within("limit_kw", "discharge limit", discharge, 0, self.max_discharge_kw)
        yield one_direction(charge, discharge)
        yield equal("balance_kw", "net power", schedule["power_kw"], discharge - charge)

        energy, usable = schedule["energy_kwh"], self._usable_kwh(site)
        yield equal(
            "energy_kwh", "stored energy", energy, self._stored_kwh(charge, discharge, site)
        )
        yield equal("energy_kwh", "state of charge", schedule["soc"] * usable, energy)
        yield within("energy_kwh", "soc_min", energy, self.soc_min * usable, np.inf)
        yield within("energy_kwh", "soc_max", energy, -np.inf, self.soc_max * usable)
        is_last = np.arange(len(energy)) == len(energy) - 1
        yield equal("energy_kwh", "soc_final", energy * is_last, self._soc_end * usable * is_last)
        yield equal("cost", "wear price", schedule["wear_cost_per_kwh"], self._wear_price(site))

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        through_cells_kw = (
            schedule["charge_kw"] * self.charge_efficiency
            + schedule["discharge_kw"] / self.discharge_efficiency
        )
        return {"battery_wear": self._wear_price(site) * through_cells_kw * site.time.step_hours}

    def following(self, power_kw: Floats, schedule: Schedule, site: Site) -> Schedule:
        charge, discharge = -power_kw.clip(max=0), power_kw.clip(min=0)
        energy = self._stored_kwh(charge, discharge, site)
        return {
            **schedule,
            "power_kw": power_kw,
            "charge_kw": charge,
            "discharge_kw": discharge,
            "energy_kwh": energy,
            "soc": energy / (self._usable_kwh(site) or np.inf),
        }

    def _stored_kwh(self, charge_kw: Floats, discharge_kw: Floats, site: Site) -> Floats:
        gained_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        initial_kwh = self.soc_initial * self._usable_kwh(site)
        return initial_kwh + np.cumsum(gained_kw, dtype=np.float64) * site.time.step_hours

    def doubts(self, site: Site) -> Iterator[str]:
        yield from dear_price("wear_cost_per_kwh", site.time.values(self.wear_cost_per_kwh))
        power_kw = max(self.max_charge_kw, self.max_discharge_kw)
        if (
            power_kw
            and self.capacity_kwh
            and not 0.01 < (hours := self.capacity_kwh / power_kw) < 200
        ):
            yield f"capacity_kwh: it lasts {hours:.3g} h at full power; is a value in Wh or W?"
