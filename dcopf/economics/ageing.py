"""Capacity, cycle life and wear cost of a Li-ion battery, after Zia et al. (2019)."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, exact
from dcopf.economics.finance import present_value_factor

# Just inside the zeros of the fits: (2) at -38.20 °C and (3) at 79.95 °C.
COLDEST_C = -38.2
HOTTEST_C = 79.9
_GAS_CONSTANT = 8.314462618  # J/(mol·K)


def capacity_factor(temperature_c: ArrayLike) -> Floats:
    """Capacity as a share of the rated one: 1.157 − 0.354·exp(−0.031·T). Zia (2) and (5)."""
    return 1.157 - 0.354 * np.exp(-0.031 * within_fits(temperature_c))


def cycle_life_at_temperature(temperature_c: ArrayLike) -> Floats:
    """Cycles to the end of life at half depth of discharge. Zia (3).

    Below 0 °C:   7811.54 − 3050.056·exp(−0.023·T)
    0 to 18 °C:   4767.474 + 14.964·T
    18 to 50 °C:  5169.082 − 6.99·T
    From 50 °C:   4981.68 − 149.889·exp(0.117·(T − 50))

    The paper prints the last exponent with a minus sign, which would make heat lengthen life.
    """
    t = within_fits(temperature_c)
    cycles = np.select(
        [t < 0, t < 18, t < 50],
        [7811.54 - 3050.056 * np.exp(-0.023 * t), 4767.474 + 14.964 * t, 5169.082 - 6.99 * t],
        4981.68 - 149.889 * np.exp(0.117 * (t - 50)),
    )
    return cycles[()]


def cycle_life_at_depth(depth: ArrayLike) -> Floats:
    """Cycles to the end of life at depth of discharge d: 1191.54 − 5440.35·ln d. Zia (4)."""
    fraction = np.asarray(depth, dtype=np.float64)
    if not np.all((fraction > 0) & (fraction <= 1)):
        raise InputError("the depth of discharge must be a fraction above 0 and at most 1")
    return 1191.54 - 5440.35 * np.log(fraction)


def wear_cost_per_kwh(
    *,
    capacity_kwh: float,
    investment: float,
    upkeep_per_year: float,
    life_years: int,
    discount_rate: float,
    residual_share: float,
    temperature_c: ArrayLike,
    depth: ArrayLike,
    reference_cycles: float = 5000,
) -> Floats:
    """Cost of one kWh that enters or leaves the cells. Zia (8) and (15), with (5) to (7).

    C = ½ · (C_inv + Σ C_om/(1 + dr)^i − RV/(1 + dr)^n) / (χ_T^Ξ · χ_T^Υ · χ_d^Υ · Υ_ref · Ξ_ref)

    The half shares the cost of a cycle between its charge and its discharge.
    """
    present_cost = (
        investment
        + upkeep_per_year * present_value_factor(life_years, discount_rate)
        - residual_share * investment / (1 + discount_rate) ** life_years
    )
    cycles = (
        cycle_life_at_temperature(temperature_c) / reference_cycles * cycle_life_at_depth(depth)
    )
    return present_cost / (2 * cycles * capacity_factor(temperature_c) * capacity_kwh)


def within_fits(temperature_c: ArrayLike) -> Floats:
    """The temperatures as an array, refused where capacity or life would not be positive."""
    temperature = np.asarray(temperature_c, dtype=np.float64)
    outside = ~((temperature >= COLDEST_C) & (temperature <= HOTTEST_C))
    if outside.any():
        raise InputError(
            f"{exact(temperature[outside][0])} °C is outside the ageing fits, "
            f"which hold from {COLDEST_C} to {HOTTEST_C} °C"
        )
    return temperature


def calendar_ageing_factor(temperature_c: ArrayLike, activation_kj_per_mol: float = 51.2) -> Floats:
    """How many times as fast as at 25 °C cells age at rest: exp(E_a/R·(1/298.15 K − 1/T)).

    This is Arrhenius's law. The default E_a is that of k_T = 0.0693 in Xu et al. (2018), "Modeling
    of lithium-ion battery degradation for cell life assessment", who fitted it to LMO cells.
    """
    kelvin = within_fits(temperature_c) + 273.15
    return np.exp(1000 * activation_kj_per_mol / _GAS_CONSTANT * (1 / 298.15 - 1 / kelvin))
