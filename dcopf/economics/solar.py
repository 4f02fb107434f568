"""PV output from irradiance and air temperature."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats
from dcopf.economics.domains import refuse, require_positive

STC_IRRADIANCE_W_M2 = 1000
STC_CELL_C = 25
NOCT_IRRADIANCE_W_M2 = 800
NOCT_AIR_C = 20


def cell_temperature_c(
    irradiance_w_m2: ArrayLike, temperature_c: ArrayLike, noct_c: float = 45
) -> Floats:
    r"""Return the temperature of PV cells from the irradiance and the air temperature.

    .. math:: T_c = T + \frac{G}{800} \, (T_\mathrm{NOCT} - 20)

    Source: Zia et al. (2019), equations (10) and (19).

    Parameters
    ----------
    irradiance_w_m2 : array_like
        The irradiance on the plane of the array, :math:`G`, in W/m².
    temperature_c : array_like
        The air temperature, :math:`T`, in °C.
    noct_c : float
        The nominal operating cell temperature, :math:`T_\mathrm{NOCT}`, in °C. The cells reach it
        at 800 W/m² in air of 20 °C.

    Returns
    -------
    float or numpy.ndarray
        The cell temperature in °C.

    Examples
    --------
    >>> print(dcopf.economics.cell_temperature_c([0, 400, 800], 20))
    [20.  32.5 45. ]
    """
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
    r"""Return the power that a PV array can give in some weather.

    .. math:: P = P_\mathrm{STC} \, \frac{G}{1000} \, (1 - \gamma \, (T_c - 25))

    The cell temperature :math:`T_c` is that of `cell_temperature_c`. Source: Zia et al. (2019),
    equations (9) and (18).

    Parameters
    ----------
    rated_kw : float
        The output :math:`P_\mathrm{STC}` at 1000 W/m² and a cell temperature of 25 °C, in kW.
    irradiance_w_m2 : array_like
        The irradiance on the plane of the array, :math:`G`, in W/m².
    temperature_c : array_like
        The air temperature in °C.
    power_loss_per_c : float
        The share of the output, :math:`\gamma`, that is lost for each degree above 25 °C.
    noct_c : float
        The nominal operating cell temperature in °C.

    Returns
    -------
    float or numpy.ndarray
        The power in kW. It is never negative.

    Examples
    --------
    The cells are at 45 °C, so the power is 10 × 0.8 × (1 − 0.004 × 20).

    >>> print(dcopf.economics.pv_power_kw(10, 800, 20).round(2))
    7.36
    """
    sun = np.asarray(irradiance_w_m2, dtype=np.float64) / STC_IRRADIANCE_W_M2
    heating_c = cell_temperature_c(irradiance_w_m2, temperature_c, noct_c) - STC_CELL_C
    return np.maximum(rated_kw * sun * (1 - power_loss_per_c * heating_c), 0)


def pv_availability_cost_per_day(
    *, investment: float, life_years: int, degradation_per_year: float = 0, age_years: float = 0
) -> float:
    r"""Return the part of a PV plant's investment that falls on one day.

    The investment is shared among the days of the plant's life in proportion to their yield:

    .. math:: c = \frac{I}{365} \, \frac{1 - \kappa \, n}{L \, (1 - \kappa \, (L - 1) / 2)}

    Source: Silva et al. (2020), equations (39) to (44).

    Parameters
    ----------
    investment : float
        The price of the whole plant, :math:`I`.
    life_years : int
        The number of years of operation, :math:`L`.
    degradation_per_year : float
        The share of the first year's yield, :math:`\kappa`, that is lost with each further year.
    age_years : float
        The age of the plant, :math:`n`, which is 0 in its first year.

    Returns
    -------
    float
        The cost per day, in the currency of `investment`.

    Raises
    ------
    InputError
        If `life_years` is not above 0, or the degradation leaves no yield over the whole life.

    Examples
    --------
    >>> dcopf.economics.pv_availability_cost_per_day(investment=36500, life_years=20)
    5.0
    """
    require_positive(life_years=life_years)
    full_years = life_years * (1 - degradation_per_year * (life_years - 1) / 2)
    refuse(
        "degradation_per_year", degradation_per_year, full_years <= 0, "below 2/(life_years - 1)"
    )
    return investment / 365 * (1 - degradation_per_year * age_years) / full_years
