"""Efficiency and costs of a battery, after Silva, Mohammadjafari and Battistelli et al."""

import math

from dcopf.economics.domains import refuse, require_positive
from dcopf.economics.finance import annuity_factor


def storage_efficiency(round_trip: float, converter: float = 1, transformer: float = 1) -> float:
    r"""Return the one-way efficiency of a battery, from the bus to the cells or back.

    .. math:: \eta = \eta_\mathrm{trf} \, \eta_\mathrm{conv} \, \sqrt{\eta_\mathrm{rte}}

    Source: Silva et al. (2020), equation (9).

    Parameters
    ----------
    round_trip : float
        The round-trip efficiency of the cells, :math:`\eta_\mathrm{rte}`, as a fraction.
    converter : float
        The one-way efficiency of the converter, :math:`\eta_\mathrm{conv}`, as a fraction.
    transformer : float
        The one-way efficiency of the transformer, :math:`\eta_\mathrm{trf}`, as a fraction.

    Returns
    -------
    float
        The efficiency as a fraction.

    Raises
    ------
    InputError
        If `round_trip` is negative.

    Examples
    --------
    >>> round(dcopf.economics.storage_efficiency(0.81, converter=0.95), 3)
    0.855
    """
    refuse("round_trip", round_trip, round_trip < 0, "at least 0")
    return transformer * converter * math.sqrt(round_trip)


def lifetime_throughput_kwh(
    *,
    capacity_kwh: float,
    depth: float,
    cycle_life: float,
    end_of_life_health: float = 0.8,
    nonlinearity: float = 0.55,
) -> float:
    r"""Return the energy that enters and leaves the cells of a battery in its whole life.

    .. math:: 2 \, E \, d \, N \left(1 + \frac{h - 1}{k} + \frac{h - 1}{\ln(1 - k)}\right)

    The bracket is the mean state of health. Source: Silva et al. (2020), equation (35).

    Parameters
    ----------
    capacity_kwh : float
        The rated capacity, :math:`E`, in kWh.
    depth : float
        The rated depth of discharge, :math:`d`, as a fraction.
    cycle_life : float
        The number of cycles, :math:`N`, that the battery lasts at that depth.
    end_of_life_health : float
        The state of health, :math:`h`, at which its life ends, as a share of the rated capacity.
    nonlinearity : float
        The shape of the fade, :math:`k`, above 0 and below 1. Near 0, the health falls in a
        straight line. Near 1, most of the fall comes early.

    Returns
    -------
    float
        The sum of the charged and the discharged energy, in kWh.

    Raises
    ------
    InputError
        If `nonlinearity` is 0, or is 1 or more.

    Examples
    --------
    Without any fade, the throughput is 2 × 10 × 0.8 × 5000.

    >>> dcopf.economics.lifetime_throughput_kwh(
    ...     capacity_kwh=10, depth=0.8, cycle_life=5000, end_of_life_health=1
    ... )
    80000.0
    """
    is_undefined = nonlinearity == 0 or nonlinearity >= 1
    refuse("nonlinearity", nonlinearity, is_undefined, "above 0 and below 1")
    fade = end_of_life_health - 1
    mean_health = fade / math.log1p(-nonlinearity) + fade / nonlinearity + 1
    return 2 * capacity_kwh * depth * cycle_life * mean_health


def arbitrage_threshold_per_kwh(
    off_peak_price: float, peak_price: float, efficiency: float
) -> float:
    r"""Return the wear cost below which it pays to store off-peak energy for the peak.

    .. math:: \frac{\eta}{2} \left(p_\mathrm{peak} - \frac{p_\mathrm{off}}{\eta^2}\right)

    Source: Silva et al. (2020), equation (38).

    Parameters
    ----------
    off_peak_price : float
        The price per kWh while the battery charges, :math:`p_\mathrm{off}`.
    peak_price : float
        The price per kWh while the battery discharges, :math:`p_\mathrm{peak}`.
    efficiency : float
        The one-way efficiency, :math:`\eta`, as a fraction.

    Returns
    -------
    float
        The cost for each kWh that enters or leaves the cells. If it is negative, storing does not
        pay even without wear.

    Raises
    ------
    InputError
        If `efficiency` is not above 0.

    Examples
    --------
    >>> round(dcopf.economics.arbitrage_threshold_per_kwh(0.081, 0.3, efficiency=0.9), 3)
    0.09
    """
    require_positive(efficiency=efficiency)
    return efficiency / 2 * (peak_price - off_peak_price / efficiency**2)


def capital_charge_per_day(investment: float, life_years: int, discount_rate: float) -> float:
    r"""Return the daily payment that repays an investment over its life.

    .. math:: \frac{r \, (1 + r)^L}{(1 + r)^L - 1} \, \frac{I}{365}

    Source: the total cost per day (TCPD) of Mohammadjafari et al. (2020), equation (6).

    Parameters
    ----------
    investment : float
        The amount, :math:`I`, that is paid at the start.
    life_years : int
        The number of years, :math:`L`, over which it is repaid.
    discount_rate : float
        The yearly discount rate, :math:`r`, as a fraction.

    Returns
    -------
    float
        The charge per day, in the currency of `investment`.

    Raises
    ------
    InputError
        If `life_years` is not above 0, or `discount_rate` is −1 or less.

    Examples
    --------
    >>> round(dcopf.economics.capital_charge_per_day(36500, 10, 0.05), 2)
    12.95
    """
    require_positive(life_years=life_years)
    return annuity_factor(life_years, discount_rate) * investment / 365


def depletion_cost_per_kwh_hour(
    base_cost_per_kwh: float, soc_factor: float, soc_min: float
) -> float:
    r"""Return the price of leaving one kWh of a battery's capacity empty for one hour.

    .. math:: c_B \, k \, (1 - \mathrm{SOC}_\mathrm{min})

    Source: Battistelli et al., equation (15). The result is a value for the key of `Battery` that
    has the same name.

    Parameters
    ----------
    base_cost_per_kwh : float
        The base cost of operating the battery, :math:`c_B`, per kWh.
    soc_factor : float
        A factor without a unit, :math:`k`, that follows from the manufacturer's data for the
        lowest state of charge. The paper uses 0.15.
    soc_min : float
        The lowest allowed state of charge, as a fraction.

    Returns
    -------
    float
        The cost per empty kWh and hour.

    Examples
    --------
    >>> round(dcopf.economics.depletion_cost_per_kwh_hour(0.1, 0.15, 0.2), 3)
    0.012
    """
    return base_cost_per_kwh * soc_factor * (1 - soc_min)
