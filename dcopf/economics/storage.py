"""Efficiency and costs of a battery, after Silva, Mohammadjafari and Battistelli et al."""

import math

from dcopf.economics.finance import annuity_factor


def storage_efficiency(round_trip: float, converter: float = 1, transformer: float = 1) -> float:
    """One way, from the bus to the cells or back: η = η_trf·η_conv·√η_rte. Silva (9)."""
    return transformer * converter * math.sqrt(round_trip)


def lifetime_throughput_kwh(
    *,
    capacity_kwh: float,
    depth: float,
    cycle_life: float,
    end_of_life_health: float = 0.8,
    nonlinearity: float = 0.55,
) -> float:
    """Energy into and out of the cells over their life. Silva et al. (2020), (35).

    L = 2·E·DOD·L_cyc·((SOH − 1)/ln(1 − k) + (SOH − 1)/k + 1), for 0 < k < 1.
    """
    fade = end_of_life_health - 1
    mean_health = fade / math.log1p(-nonlinearity) + fade / nonlinearity + 1
    return 2 * capacity_kwh * depth * cycle_life * mean_health


def arbitrage_threshold_per_kwh(
    off_peak_price: float, peak_price: float, efficiency: float
) -> float:
    """The wear cost below which storing pays: η/2·(p_peak − p_off/η²). Silva (38)."""
    return efficiency / 2 * (peak_price - off_peak_price / efficiency**2)


def capital_charge_per_day(investment: float, life_years: int, discount_rate: float) -> float:
    """TCPD = r·(1 + r)^L/((1 + r)^L − 1) · investment/365. Mohammadjafari et al. (2020), (6)."""
    return annuity_factor(life_years, discount_rate) * investment / 365


def depletion_cost_per_kwh_hour(
    base_cost_per_kwh: float, soc_factor: float, soc_min: float
) -> float:
    """For each empty kWh and hour: c_B·k·(1 − SOC_min). Battistelli et al., (15)."""
    return base_cost_per_kwh * soc_factor * (1 - soc_min)
