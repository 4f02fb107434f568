"""Discounting and the levelised cost of energy."""

import numpy as np

from dcopf.economics.domains import refuse, require_positive


def present_value_factor(years: int, discount_rate: float, decline_per_year: float = 0) -> float:
    r"""Return the present value of a payment of 1 at the end of each year.

    .. math:: \sum_{i=1}^{n} \frac{(1 - \sigma)^{i-1}}{(1 + r)^i}

    Source: the sums in Zia et al. (2019), equations (8) and (11).

    Parameters
    ----------
    years : int
        The number of payments, :math:`n`.
    discount_rate : float
        The yearly discount rate, :math:`r`, as a fraction: 0.05 is 5 %.
    decline_per_year : float
        The share, :math:`\sigma`, by which each payment is smaller than the one before it.

    Returns
    -------
    float
        The present value, as a multiple of the first payment.

    Raises
    ------
    InputError
        If `discount_rate` is −1 or less.

    Examples
    --------
    At 25 %, two payments are worth 0.8 + 0.64.

    >>> round(dcopf.economics.present_value_factor(2, 0.25), 2)
    1.44
    """
    refuse("discount_rate", discount_rate, discount_rate <= -1, "above -1")
    year = np.arange(1.0, years + 1)
    return float(np.sum((1 - decline_per_year) ** (year - 1) / (1 + discount_rate) ** year))


def annuity_factor(years: int, discount_rate: float) -> float:
    r"""Return the yearly payment that repays an investment of 1: the capital recovery factor.

    .. math:: \frac{r \, (1 + r)^n}{(1 + r)^n - 1}

    Source: Alsaidan (2018), equation (2.2).

    Parameters
    ----------
    years : int
        The number of payments, :math:`n`, at least 1. Each is made at the end of a year.
    discount_rate : float
        The yearly discount rate, :math:`r`, as a fraction. At 0, the factor is :math:`1/n`.

    Returns
    -------
    float
        The yearly payment, as a share of the investment.

    Raises
    ------
    InputError
        If `years` is not above 0, or `discount_rate` is −1 or less.

    Examples
    --------
    >>> round(dcopf.economics.annuity_factor(10, 0.05), 4)
    0.1295
    """
    require_positive(years=years)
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
    r"""Return the levelised cost of energy (LCOE) of a plant.

    .. math::

        c = \frac{I + \sum_{i=1}^{n} M / (1 + r)^i}
        {\sum_{i=1}^{n} E \, (1 - \sigma)^{i-1} / (1 + r)^i}

    Source: Zia et al. (2019), equation (11).

    Parameters
    ----------
    investment : float
        The amount, :math:`I`, that is paid at the start.
    upkeep_per_year : float
        The yearly cost of operation and maintenance, :math:`M`.
    energy_kwh_per_year : float
        The energy of the first year, :math:`E`, in kWh.
    life_years : int
        The number of years of operation, :math:`n`.
    discount_rate : float
        The yearly discount rate, :math:`r`, as a fraction.
    degradation_per_year : float
        The share of the yield, :math:`\sigma`, that is lost each year from the second year on.

    Returns
    -------
    float
        The cost per kWh, in the currency of `investment`.

    Raises
    ------
    InputError
        If the energy or the life is not above 0, the degradation is above 1, or `discount_rate`
        is −1 or less.

    Examples
    --------
    Without discounting, the cost is (1000 + 20 × 10) / (20 × 1500).

    >>> dcopf.economics.lcoe_per_kwh(
    ...     investment=1000, upkeep_per_year=10, energy_kwh_per_year=1500,
    ...     life_years=20, discount_rate=0,
    ... )
    0.04
    """
    require_positive(energy_kwh_per_year=energy_kwh_per_year, life_years=life_years)
    refuse("degradation_per_year", degradation_per_year, degradation_per_year > 1, "at most 1")
    cost = investment + upkeep_per_year * present_value_factor(life_years, discount_rate)
    energy_years = present_value_factor(life_years, discount_rate, degradation_per_year)
    return cost / (energy_kwh_per_year * energy_years)
