"""The keys of a battery, and the ratings and prices that follow from them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from dcopf import economics
from dcopf.base.arrays import Floats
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
from dcopf.devices.base import Device, Site, dear_price
from dcopf.devices.storage.records import Ageing, BatteryAvailability, Capital, EfficiencyChain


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


@lru_cache(maxsize=8)
def _wear_cost_per_kwh(temperatures_c: bytes, **keys: Any) -> Floats:
    """The same for each of a thousand scenarios, and several times in each."""
    price = economics.wear_cost_per_kwh(temperature_c=np.frombuffer(temperatures_c), **keys)
    price.flags.writeable = False
    return price


def _capacity_factor(ageing: Ageing, site: Site) -> float:
    temperature_c = site.time.values(ageing.temperature_c)
    mean_c = np.clip(temperature_c.mean(), temperature_c.min(), temperature_c.max())
    return float(economics.capacity_factor(mean_c))


class BatterySpecification(Device):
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
        return healthy_kwh * site.remembered(_capacity_factor, self.ageing)

    def _wear_price(self, site: Site) -> Floats:
        depth = self.soc_max - self.soc_min
        if self.availability is not None:
            life = dict(self.availability)
            investment = life.pop("investment_per_kwh")
            throughput = economics.lifetime_throughput_kwh(capacity_kwh=1, depth=depth, **life)
            return site.time.values(investment / throughput)
        if (ageing := self.ageing) is None or self.capacity_kwh == 0:
            return site.time.values(self.wear_cost_per_kwh)
        return _wear_cost_per_kwh(
            site.time.values(ageing.temperature_c).tobytes(),
            capacity_kwh=self.capacity_kwh,
            investment=ageing.investment_per_kwh * self.capacity_kwh,
            upkeep_per_year=ageing.upkeep_per_kw_year
            * max(self.max_charge_kw, self.max_discharge_kw),
            life_years=ageing.life_years,
            discount_rate=ageing.discount_rate,
            residual_share=ageing.residual_share,
            depth=depth,
            reference_cycles=ageing.reference_cycles,
        )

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

    def warnings(self, site: Site) -> Iterator[str]:
        yield from dear_price("wear_cost_per_kwh", site.time.values(self.wear_cost_per_kwh))
        power_kw = max(self.max_charge_kw, self.max_discharge_kw)
        if (
            power_kw
            and self.capacity_kwh
            and not 0.01 < (hours := self.capacity_kwh / power_kw) < 200
        ):
            yield f"capacity_kwh: it lasts {hours:.3g} h at full power; is a value in Wh or W?"
