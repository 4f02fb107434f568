"""PV output from irradiance and air temperature."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats

STC_IRRADIANCE_W_M2 = 1000
STC_CELL_C = 25
NOCT_IRRADIANCE_W_M2 = 800
NOCT_AIR_C = 20


def cell_temperature_c(
    irradiance_w_m2: ArrayLike, temperature_c: ArrayLike, noct_c: float = 45
) -> Floats:
    """T_c = T + G/G_NOCT · (NOCT − 20). Zia et al. (2019), (10) and (19)."""
    sun = np.asarray(irradiance_w_m2, dtype=np.float64) / NOCT_IRRADIANCE_W_M2
    return np.asarray(temperature_c, dtype=np.float64) + sun * (noct_c - NOCT_AIR_C)


def pv_power_kw(
    rated_kw: float,
    irradiance_w_m2: ArrayLike,
    temperature_c: ArrayLike,
    *,
    power_loss_per_c: float = 0.004,
    noct_c: float = 45,
) -> Floats:
    """P = P_STC · G/G_STC · (1 − γ·(T_c − T_STC)), not below 0. Zia et al. (2019), (9) and (18)."""
    sun = np.asarray(irradiance_w_m2, dtype=np.float64) / STC_IRRADIANCE_W_M2
    heating_c = cell_temperature_c(irradiance_w_m2, temperature_c, noct_c) - STC_CELL_C
    return np.maximum(rated_kw * sun * (1 - power_loss_per_c * heating_c), 0)


def pv_availability_cost_per_day(
    *, investment: float, life_years: int, degradation_per_year: float = 0, age_years: float = 0
) -> float:
    """The investment, shared over the days by their yield. Silva et al. (2020), (39) to (44).

    C = C_cap/365 · (1 − κ·n) / (L·(1 − κ·(L − 1)/2))
    """
    full_years = life_years * (1 - degradation_per_year * (life_years - 1) / 2)
    return investment / 365 * (1 - degradation_per_year * age_years) / full_years
