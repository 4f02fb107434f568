"""What use and temperature do to a battery's price of wear, and to its capacity."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from dcopf import economics
from dcopf.base.arrays import Floats
from dcopf.devices.site import Site
from dcopf.devices.storage.records import Ageing

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery


def wear_price(battery: "Battery", site: Site) -> Floats:
    """Per kWh through the cells, at each step."""
    if battery.availability is None and (battery.ageing is None or battery.capacity_kwh == 0):
        return site.time.values(battery.wear_cost_per_kwh)
    real, time = site.in_whole(battery), site.whole.time
    depth = real.depth(time)
    if battery.availability is not None:
        life = dict(battery.availability)
        investment = life.pop("investment_per_kwh")
        throughput = economics.lifetime_throughput_kwh(capacity_kwh=1, depth=depth, **life)
        return site.time.values(investment / throughput)
    ageing = battery.ageing
    assert ageing is not None
    rating_kw = float(np.max([time.values(real.max_charge_kw), time.values(real.max_discharge_kw)]))
    return _wear_cost_per_kwh(
        site.time.values(ageing.temperature_c).tobytes(),
        capacity_kwh=battery.capacity_kwh,
        investment=ageing.investment_per_kwh * battery.capacity_kwh,
        upkeep_per_year=ageing.upkeep_per_kw_year * rating_kw,
        life_years=ageing.life_years,
        discount_rate=ageing.discount_rate,
        residual_share=ageing.residual_share,
        depth=depth,
        reference_cycles=ageing.reference_cycles,
    )


@lru_cache(maxsize=8)
def _wear_cost_per_kwh(temperatures_c: bytes, **keys: Any) -> Floats:
    """The same for each of a thousand scenarios, and several times in each."""
    price = economics.wear_cost_per_kwh(temperature_c=np.frombuffer(temperatures_c), **keys)
    price.flags.writeable = False
    return price


def mean_capacity_factor(ageing: Ageing, site: Site) -> float:
    temperature_c = site.time.values(ageing.temperature_c)
    mean_c = np.clip(temperature_c.mean(), temperature_c.min(), temperature_c.max())
    return float(economics.capacity_factor(mean_c))
