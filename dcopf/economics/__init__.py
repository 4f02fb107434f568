"""Battery ageing, PV output, LCOE and incentives as pure functions.

Equation numbers are those of Zia, Elbouchikhi and Benbouzid (2019).
"""

from dcopf.economics.ageing import (
    capacity_factor,
    cycle_life_at_depth,
    cycle_life_at_temperature,
    wear_cost_per_kwh,
)
from dcopf.economics.finance import lcoe_per_kwh, present_value_factor
from dcopf.economics.incentives import shift_incentive_per_kwh
from dcopf.economics.solar import cell_temperature_c, pv_power_kw

__all__ = [
    "capacity_factor",
    "cell_temperature_c",
    "cycle_life_at_depth",
    "cycle_life_at_temperature",
    "lcoe_per_kwh",
    "present_value_factor",
    "pv_power_kw",
    "shift_incentive_per_kwh",
    "wear_cost_per_kwh",
]
