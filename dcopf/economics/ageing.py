"""Capacity, cycle life and wear cost of a Li-ion battery, after Zia et al. (2019)."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, exact
from dcopf.economics.domains import require_positive
from dcopf.economics.finance import present_value_factor

# Just inside the zeros of the fits: (2) at -38.20 °C and (3) at 79.95 °C.
COLDEST_C = -38.2
HOTTEST_C = 79.9
_GAS_CONSTANT = 8.314462618  # J/(mol·K)


def capacity_factor(temperature_c: ArrayLike) -> Floats:
    r"""Return the capacity of a Li-ion battery at a temperature, as a share of its rated capacity.

    .. math:: 1.157 - 0.354 \, e^{-0.031 \, T}

    Source: Zia et al. (2019), equations (2) and (5).

    Parameters
    ----------
    temperature_c : array_like
        The temperature of the battery, :math:`T`, from −38.2 to 79.9 °C.

    Returns
    -------
    float or numpy.ndarray
        The share at each temperature. It is above 1 for a warm battery.

    Raises
    ------
    InputError
        If a temperature is outside that range.

    Examples
    --------
    >>> print(dcopf.economics.capacity_factor([0, 25]).round(3))
    [0.803 0.994]
    """
    return 1.157 - 0.354 * np.exp(-0.031 * within_fits(temperature_c))


def cycle_life_at_temperature(temperature_c: ArrayLike) -> Floats:
    r"""Return the cycle life of a Li-ion battery at a temperature, at 50 % depth of discharge.

    .. math::

        N(T) = \begin{cases}
        7811.54 - 3050.056 \, e^{-0.023 \, T} & T < 0 \\
        4767.474 + 14.964 \, T & 0 \le T < 18 \\
        5169.082 - 6.99 \, T & 18 \le T < 50 \\
        4981.68 - 149.889 \, e^{0.117 \, (T - 50)} & T \ge 50
        \end{cases}

    Source: Zia et al. (2019), equation (3). The paper prints the last exponent with a minus sign,
    which would mean that heat lengthens the life. The sign is corrected here.

    Parameters
    ----------
    temperature_c : array_like
        The temperature of the battery, :math:`T`, from −38.2 to 79.9 °C.

    Returns
    -------
    float or numpy.ndarray
        The number of cycles until the end of life, at each temperature.

    Raises
    ------
    InputError
        If a temperature is outside that range.

    Examples
    --------
    >>> round(dcopf.economics.cycle_life_at_temperature(25))
    4994
    """
    t = within_fits(temperature_c)
    cycles = np.select(
        [t < 0, t < 18, t < 50],
        [7811.54 - 3050.056 * np.exp(-0.023 * t), 4767.474 + 14.964 * t, 5169.082 - 6.99 * t],
        4981.68 - 149.889 * np.exp(0.117 * (t - 50)),
    )
    return cycles[()]


def cycle_life_at_depth(depth: ArrayLike) -> Floats:
    r"""Return the cycle life of a Li-ion battery at a depth of discharge.

    .. math:: N(d) = 1191.54 - 5440.35 \ln d

    Source: Zia et al. (2019), equation (4).

    Parameters
    ----------
    depth : array_like
        The depth of discharge, :math:`d`, as a fraction above 0 and at most 1.

    Returns
    -------
    float or numpy.ndarray
        The number of cycles until the end of life, at each depth.

    Raises
    ------
    InputError
        If a depth is outside that range.

    Examples
    --------
    >>> print(dcopf.economics.cycle_life_at_depth([0.5, 1]).round())
    [4963. 1192.]
    """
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
    r"""Return the cost of battery wear for each kWh that enters or leaves the cells.

    It is the present cost of the battery, divided by the energy that passes in its life:

    .. math::

        c = \frac{I + \sum_{i=1}^{n} M / (1 + r)^i - s I / (1 + r)^n}
        {2 \, E \, f(T) \, N(d) \, N(T) / N_\mathrm{ref}}

    Here :math:`f(T)` is `capacity_factor`, :math:`N(d)` is `cycle_life_at_depth` and :math:`N(T)`
    is `cycle_life_at_temperature`. The 2 shares the cost of a cycle between its charge and its
    discharge. Source: Zia et al. (2019), equations (5) to (8) and (15).

    Parameters
    ----------
    capacity_kwh : float
        The rated capacity, :math:`E`, in kWh.
    investment : float
        The price of the whole battery, :math:`I`.
    upkeep_per_year : float
        The yearly cost of operation and maintenance, :math:`M`.
    life_years : int
        The number of years, :math:`n`, over which the upkeep is paid.
    discount_rate : float
        The yearly discount rate, :math:`r`, as a fraction.
    residual_share : float
        The share of the investment, :math:`s`, that is recovered after the last year.
    temperature_c : array_like
        The temperature of the battery, :math:`T`, from −38.2 to 79.9 °C.
    depth : array_like
        The depth of discharge, :math:`d`, as a fraction above 0 and at most 1.
    reference_cycles : float
        The cycle life, :math:`N_\mathrm{ref}`, at which the temperature has no effect.

    Returns
    -------
    float or numpy.ndarray
        The cost per kWh, in the currency of `investment`.

    Raises
    ------
    InputError
        If a temperature or a depth is outside its range, `capacity_kwh` or `reference_cycles` is
        not above 0, or `discount_rate` is −1 or less.

    Examples
    --------
    A battery of 10 kWh lasts about 5,000 cycles, so the cost is near 1000 / (2 × 5000 × 10).

    >>> cost = dcopf.economics.wear_cost_per_kwh(
    ...     capacity_kwh=10, investment=1000, upkeep_per_year=0, life_years=10,
    ...     discount_rate=0.05, residual_share=0, temperature_c=25, depth=0.5,
    ... )
    >>> print(f"{cost:.3f}")
    0.010
    """
    require_positive(capacity_kwh=capacity_kwh, reference_cycles=reference_cycles)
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
    r"""Return how many times as fast a battery at rest ages at a temperature as at 25 °C.

    This is Arrhenius's law, with the gas constant :math:`R` and the temperature in kelvin:

    .. math:: \exp\left(\frac{E_a}{R} \left(\frac{1}{298.15} - \frac{1}{T}\right)\right)

    Parameters
    ----------
    temperature_c : array_like
        The temperature of the battery, from −38.2 to 79.9 °C.
    activation_kj_per_mol : float
        The activation energy, :math:`E_a`, in kJ/mol. The default corresponds to
        :math:`k_T = 0.0693` in Xu et al. (2018), "Modeling of lithium-ion battery degradation for
        cell life assessment", who fitted it to lithium manganese oxide cells.

    Returns
    -------
    float or numpy.ndarray
        The factor at each temperature.

    Raises
    ------
    InputError
        If a temperature is outside that range.

    Examples
    --------
    >>> print(dcopf.economics.calendar_ageing_factor([25, 35]).round(1))
    [1. 2.]
    """
    kelvin = within_fits(temperature_c) + 273.15
    return np.exp(1000 * activation_kj_per_mol / _GAS_CONSTANT * (1 / 298.15 - 1 / kelvin))
