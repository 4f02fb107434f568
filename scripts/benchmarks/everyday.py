"""The time, the gap and the cost of the everyday sites, on one core and three seeds."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import dcopf
from benchmarks.measure import apart, peak_gb, timed
from benchmarks.sites import SITES, street

SEEDS = (1, 2, 3)
EARLY_S, EARLY_EXCESS = 5, 0.01
YEAR_S, YEAR_GB = 60, 4


class Target(NamedTuple):
    best_known_cost: float
    """With seed 1, from the cone route and IPOPT in long runs."""
    seconds: float
    gap: float = 1e-4


TARGETS = {
    "street": Target(63.93625, 0.1),
    "street_no_export": Target(56.35952, 0.3),
    "street_voltage_rise": Target(-37.05286, 0.3),
    "street_night_rate": Target(109.55240, 0.5),
    "depot": Target(53.89379, 0.5),
    "office": Target(7.15373, 0.5),
    "street_appliances": Target(67.91165, 1),
    "street_shifting_hourly": Target(58.21776, 1),
    "town_meshed": Target(624.86077, 3),
    "village_year": Target(4496.24041, 3),
    "street_zip_loads": Target(63.27846, 3),
    "street_shifting": Target(56.83881, 15),
    "village_day": Target(55.43294, 20),
    "village_week": Target(461.56087, 60, 0.01),
    "street_negative_prices": Target(47.59851, 10, 0.005),
    "office_negative_prices": Target(-16.00190, 10, 0.02),
    "office_month": Target(289.00593, 15, 0.002),
    "hamlet_year_spot": Target(4978.56502, 15, 0.001),
}


class Run(NamedTuple):
    seconds: float
    gap: float
    cost: float
    early_cost: float
    """With a short time limit."""


def runs_of(name: str) -> list[Run]:
    """With the default gap and time limit, so that a search has to stop by itself."""
    dcopf.solve(dcopf.load_case("silva_2"))  # so that no import is timed
    runs = []
    for seed in SEEDS:
        case = SITES[name](seed).loaded(name)
        result, seconds = timed(partial(dcopf.solve, case))
        early = dcopf.solve(case, time_limit=EARLY_S) if seconds > EARLY_S else result
        assert result.gap is not None
        runs.append(Run(seconds, result.gap, result.total_cost, early.total_cost))
    return runs


def year_of_quarter_hours() -> tuple[float, str, float]:
    case = street(1, days=365).loaded("year")
    result, seconds = timed(partial(dcopf.solve, case))
    return seconds, result.status, peak_gb()


def verdicts() -> Iterator[tuple[bool, str]]:
    for name, target in TARGETS.items():
        runs = apart(partial(runs_of, name), one_core=True)[0]
        seconds, gap = max(run.seconds for run in runs), max(run.gap for run in runs)
        excess = (runs[0].cost - target.best_known_cost) / abs(target.best_known_cost)
        early = max((run.early_cost - run.cost) / abs(run.cost) for run in runs)
        is_met = seconds <= target.seconds and gap <= target.gap
        yield (
            is_met and excess <= 1e-4 and early <= EARLY_EXCESS,
            f"{name}: at most {seconds:.2f} s and a gap of {gap:.4%}; {excess:+.4%} on its best "
            f"known cost; {early:+.2%} after {EARLY_S} s",
        )
    seconds, status, gb = apart(year_of_quarter_hours, one_core=True)[0]
    yield (
        seconds <= YEAR_S and gb <= YEAR_GB and status == "optimal",
        f"a year of quarter hours on the street: {status} in {seconds:.1f} s and {gb:.2f} GB",
    )
