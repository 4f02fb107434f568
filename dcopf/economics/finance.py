"""Discounting and the levelised cost of energy."""

import numpy as np


def present_value_factor(years: int, discount_rate: float, decline_per_year: float = 0) -> float:
    """Present value of 1 a year, paid at each year's end and falling by σ from the second.

    Σ_{i=1..n} (1 − σ)^(i−1) / (1 + dr)^i: the sums in Zia et al. (2019), (8) and (11).
    """
    year = np.arange(1.0, years + 1)
    return float(np.sum((1 - decline_per_year) ** (year - 1) / (1 + discount_rate) ** year))


def annuity_factor(years: int, discount_rate: float) -> float:
    """The yearly payment that repays 1: r·(1 + r)^n/((1 + r)^n − 1). Alsaidan (2018), (2.2)."""
    return 1 / present_value_factor(years, discount_rate)


def lcoe_per_kwh(
    *,
    investment: float,
    upkeep_per_year: float,
    energy_kwh_per_year: float,
    life_years: int,
    discount_rate: float,
    degradation_per_year: float = 0,
) -> float:
    """Levelised cost of energy. Zia et al. (2019), (11).

    C = (C_inv + Σ C_om/(1 + dr)^i) / Σ E·(1 − σ)^(i−1)/(1 + dr)^i
    """
    cost = investment + upkeep_per_year * present_value_factor(life_years, discount_rate)
    energy_years = present_value_factor(life_years, discount_rate, degradation_per_year)
    return cost / (energy_kwh_per_year * energy_years)
