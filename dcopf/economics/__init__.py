"""Ageing, efficiencies, the output of PV and wind, and costs, as pure functions.

Equation numbers with no other name are those of Zia, Elbouchikhi and Benbouzid (2019).
"""

from dcopf.economics.ageing import (
    calendar_ageing_factor,
    capacity_factor,
    cycle_life_at_depth,
    cycle_life_at_temperature,
    wear_cost_per_kwh,
)
from dcopf.economics.finance import annuity_factor, lcoe_per_kwh, present_value_factor
from dcopf.economics.incentives import shift_incentive_per_kwh
from dcopf.economics.solar import cell_temperature_c, pv_availability_cost_per_day, pv_power_kw
from dcopf.economics.storage import (
    arbitrage_threshold_per_kwh,
    capital_charge_per_day,
    depletion_cost_per_kwh_hour,
    lifetime_throughput_kwh,
    storage_efficiency,
)
from dcopf.economics.wind import wind_power_kw

__all__ = [
    "annuity_factor",
    "arbitrage_threshold_per_kwh",
    "calendar_ageing_factor",
    "capacity_factor",
    "capital_charge_per_day",
    "cell_temperature_c",
    "cycle_life_at_depth",
    "cycle_life_at_temperature",
    "depletion_cost_per_kwh_hour",
    "lcoe_per_kwh",
    "lifetime_throughput_kwh",
    "present_value_factor",
    "pv_availability_cost_per_day",
    "pv_power_kw",
    "shift_incentive_per_kwh",
    "storage_efficiency",
    "wear_cost_per_kwh",
    "wind_power_kw",
]
