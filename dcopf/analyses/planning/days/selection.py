"""Choose the days that stand for all, and learn from runs over the whole horizon."""

import math

import numpy as np

from dcopf.analyses.planning.days.day_by_day import weight_series
from dcopf.analyses.planning.days.extremes import (
    YearOfOperation,
    billed_peaks,
    dear_days,
    extreme_days,
    misfits,
)
from dcopf.analyses.planning.days.periods import Period, first_steps, representative_day
from dcopf.analyses.stochastic.reduction import comparable_points, fast_forward
from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, series_of, site_of
from dcopf.case.series import series_places
from dcopf.data.schema import calendar

_TYPICAL_DAYS = 8
# Sizes hang on the days just below the peak. So the next 2, 4 and 8 each get a day of their own.
_TAIL, _MONTHLY_TAIL, _TAIL_SHARE = (2, 4, 8), (2,), 10
_RIDGE, _RIDGE_OF_COSTS = 1e-2, 1e-5
_MOST_TILT, _LEAST_SHARE_KEPT = 5, 0.05


class DaySelection:
    def __init__(self, case: Case, plan: Planning) -> None:
        time = case.time
        self._case, self._site = case.replace(time=time.replace(repeats=True)), site_of(case)
        self._firsts, self._length = first_steps(time), int(time.in_steps(24))
        self._count = len(self._firsts)
        self._typical = plan.days if isinstance(plan.days, int) else _TYPICAL_DAYS
        self._is_monthly = any(grid.has_monthly_charge for grid in self._site.grids)
        self._groups = calendar.months(time)[self._firsts] * self._is_monthly
        offers = series_places({f"new {plant.name}": plant for plant in plan.plants})
        series = {path: place.value for path, place in (series_of(case) | offers).items()}
        series |= weight_series(case) | {"net_kw": self._site.net_load_kw}
        self._tables = {p: self._by_day(v) for p, v in series.items() if isinstance(v, np.ndarray)}
        own = [*extreme_days(case, self._by_day), *billed_peaks(case, self._by_day, self._groups)]
        self._reasons = dict(reversed(own))
        self._costs: list[Floats] = []
        self._stand_ins: Indices | None = None
        self._days: dict[int, Case] = {}

    def _by_day(self, values: Floats) -> Floats:
        return floats(values[self._firsts[:, None] + np.arange(self._length)])

    def learn(self, year: YearOfOperation) -> None:
        """The days then match its cost, and hold those that it shows to be special."""
        self._costs = [*self._costs[:1], self._by_day(year.costs)]
        found = list(dear_days(year, self._by_day, self._groups, self._reasons))
        if self._stand_ins is not None:
            found += misfits(year, self._by_day, self._stand_ins)
        self._reasons = dict(found) | self._reasons

    def add_failed(self, steps: range) -> bool:
        """False if these steps lie on days that stand for themselves already."""
        days = (np.searchsorted(self._firsts, steps, side="right") - 1).tolist()
        new = dict.fromkeys(set(days) - self._reasons.keys(), "an earlier plan failed validation")
        self._reasons |= new
        return bool(new)

    def periods(self) -> list[Period]:
        tables = self._tables | {f"cost {n}": costs for n, costs in enumerate(self._costs)}
        points = comparable_points(tables, np.full(self._count, 1 / self._count))
        stand_ins, reasons, pool = np.arange(self._count), dict(self._reasons), list[int]()
        weights, peaks_kw = np.ones(self._count), self._tables["net_kw"].max(axis=1)
        is_own = np.isin(stand_ins, list(reasons))
        tail = _MONTHLY_TAIL if self._is_monthly else _TAIL
        for group in (groups := np.unique(self._groups)):
            rest = np.flatnonzero((self._groups == group) & ~is_own)
            rest = rest[np.argsort(-peaks_kw[rest], kind="stable")]
            for size in tail if np.ptp(peaks_kw) else ():
                if len(rest) > _TAIL_SHARE * size:
                    stand_ins[rest[:size]] = day = int(rest[(size - 1) // 2])
                    weights[rest[:size]], rest = 0, rest[size:]
                    weights[day], reasons[day] = size, "a high peak"
            if len(rest):
                shares, keep = np.full(len(rest), 1 / len(rest)), self._typical / len(groups)
                kept, shares, _ = fast_forward(points[rest], shares, math.ceil(keep))
                weights[rest] = np.bincount(kept, shares * len(rest), len(rest))
                pool += rest.tolist()
        if pool:
            weights[pool] = self._calibrated(weights, np.array(pool))
            stand_ins[pool] = np.array(pool)[_assigned(points[pool], weights[pool])]
        self._stand_ins = stand_ins
        return [
            self._period(day, weights[day], reasons.get(day, "typical"), stand_ins == day)
            for day in np.flatnonzero(weights).tolist()
        ]

    def _period(self, day: int, weight: float, reason: str, is_member: Mask) -> Period:
        first, members = int(self._firsts[day]), np.flatnonzero(is_member).tolist()
        if day not in self._days:
            self._days[day] = representative_day(self._case, first)
        steps, per_year = slice(first, first + self._length), float(weight * 365 / self._count)
        return Period(self._days[day], steps, per_year, reason, members)

    def _calibrated(self, weights: Floats, pool: Indices) -> Floats:
        """The weights of the typical days, tilted until all days together have the sums of the
        horizon: its energy, its bills, and the costs that runs over it have found.
        """
        net_kw, values = self._tables["net_kw"], self._site.time.values
        bills = [net_kw * self._by_day(values(grid.buy_price)) for grid in self._site.grids]
        tables = [net_kw, net_kw.clip(min=0), *bills, *self._costs]
        sums = np.column_stack([table.sum(axis=1) for table in tables])
        is_other = ~np.isin(np.arange(self._count), pool)
        means = (sums.sum(axis=0) - weights[is_other] @ sums[is_other]) / len(pool)
        spread = sums[pool].std(axis=0)
        spread[spread <= 1e-9 * np.abs(sums).max(axis=0)] = np.inf
        ridges = np.full(len(tables), _RIDGE)
        if self._costs:
            ridges[-1] = _RIDGE_OF_COSTS
        return len(pool) * _raked(weights[pool] / len(pool), (sums[pool] - means) / spread, ridges)


def _raked(shares: Floats, offsets: Floats, ridges: Floats) -> Floats:
    """The nearest shares under which the offsets have a mean of 0 (Deville and Särndal, 1992).

    Central days lack the spread of the rest. The ridges hold the tilt back where they cannot match.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    kept = np.flatnonzero(shares)

    def exponents(tilt: Floats) -> Floats:
        return floats(np.log(shares[kept]) + offsets[kept] @ tilt)

    def dual(tilt: Floats) -> float:
        return float(logsumexp(exponents(tilt)) + ridges @ tilt**2)

    bounds = [(-_MOST_TILT, _MOST_TILT)] * len(ridges)
    best = minimize(dual, np.zeros(len(ridges)), bounds=bounds, tol=1e-12)
    tilted = np.maximum(softmax(exponents(best.x)), _LEAST_SHARE_KEPT * shares[kept])
    return floats(np.bincount(kept, tilted / tilted.sum(), len(shares)))


def _assigned(points: Floats, weights: Floats) -> Indices:
    """For each day the one that stands for it, such that each stands for about its weight."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    kept, others = np.flatnonzero(weights), np.flatnonzero(weights == 0)
    further = (weights[kept] - 1).clip(min=1e-9)
    edges = np.round(np.cumsum(further) * len(others) / further.sum()).astype(np.intp)
    places = np.repeat(np.arange(len(kept)), np.diff(edges, prepend=0))
    distances = cdist(points[others], points[kept], "sqeuclidean")[:, places]
    stand_ins = np.arange(len(points))
    stand_ins[others] = kept[places[linear_sum_assignment(distances)[1]]]
    return stand_ins
