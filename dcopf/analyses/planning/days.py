"""The periods that stand for a year: representative days with the extreme ones, or the whole."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcopf.analyses.dispatch.concessions import quickest_return
from dcopf.analyses.dispatch.solve import quick_search
from dcopf.analyses.planning.day_by_day import beyond_days, seen_in_part, weight_series
from dcopf.analyses.planning.long_sums import is_long
from dcopf.analyses.stochastic.reduction import comparable_points, fast_forward
from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.errors import InputError
from dcopf.case.candidates.planning import Outage, Planning
from dcopf.case.case import Case, circuit_of, constraints_of, objectives_of, series_of, site_of
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.devices.declarations import Concessions
from dcopf.model.spec import spec_of
from dcopf.model.time_coupling import with_undeclared_states

_TYPICAL_DAYS = 8
_AFFORDABLE = 20_000  # steps times lines and devices: a few seconds a solve
_MOST_OWN_PEAKS = 3
# Sizes hang on the days just below the peak. So the next 2, 4 and 8 each get a day of their own.
_TAIL, _MONTHLY_TAIL, _TAIL_SHARE = (2, 4, 8), (1, 2), 10
_RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class Period:
    case: Case
    """Its steps alone, without what is charged or capped across periods."""
    steps: slice
    weight: float
    """How often it comes in a year."""
    reason: str

    @cached_property
    def concessions(self) -> Concessions:
        """For the batteries that are there already. Only islanded ones can leak with no remedy."""
        spec, circuit = spec_of(self.case), circuit_of(self.case)
        is_islanded = bool(spec.site.islanded.any())
        return Concessions(quickest_return(spec, circuit, quick_search, is_infeasible=is_islanded))


def size_of(case: Case, plan: Planning, options: int) -> float:
    """Of the whole horizon's program: steps times copies of the network times lines and devices."""
    width = len(case.devices) + options + len(circuit_of(case).line_names)
    copies = 1 + sum(
        case.time.in_steps(o.hours) * _share_of_steps(o, case.time) for o in plan.outage
    )
    return case.time.steps * width * copies * (2 if plan.robust else 1)


def _share_of_steps(outage: Outage, time: Time) -> float:
    return min(len(outage.at_hours) * time.step_hours / 24, 1) if outage.at_hours else 1


def first_steps(time: Time) -> Indices:
    """Of each calendar day. A part of a day at either end is filled up from its neighbour."""
    firsts = np.flatnonzero(np.diff(calendar.days(time), prepend=-1))
    return np.unique(firsts.clip(max=max(time.steps - int(time.in_steps(24)), 0)))


def periods_of(case: Case, plan: Planning, options: int, needed: Mapping[int, str]) -> list[Period]:
    """`needed` are further days to keep, each with its reason."""
    time, obstacle = case.time, next(_obstacles(case, plan), "")
    if obstacle and isinstance(plan.days, int):
        raise InputError(f'plan: days: must be "all", since {obstacle}')
    is_small = size_of(case, plan, options) <= _AFFORDABLE or time.steps * time.step_hours <= 48
    is_best_whole = plan.days is None and (
        is_small or any(seen_in_part(case)) or bool(with_undeclared_states(case))
    )
    if obstacle or plan.days == "all" or is_best_whole:
        return [Period(_alone(case), slice(0, time.steps), 1 / calendar.years(time), "all steps")]

    length, firsts = int(time.in_steps(24)), first_steps(time)
    count = len(firsts)

    def by_day(values: Floats) -> Floats:
        return floats(values[firsts[:, None] + np.arange(length)])

    series = {p: place.value for p, place in series_of(case).items()}
    series |= {f"new {pv.name}": pv.output_per_kw for pv in plan.pv} | weight_series(case)
    tables = {path: by_day(v) for path, v in series.items() if isinstance(v, np.ndarray)}
    tables["net_kw"] = net_kw = by_day(site_of(case).net_load_kw)
    points = comparable_points(tables, np.full(count, 1 / count))
    reasons = dict(reversed([*_extremes(case, by_day)])) | dict(needed)
    groups = np.zeros(count, dtype=np.intp)
    tail: tuple[int, ...] = _TAIL
    if any(grid.has_monthly_charge for grid in site_of(case).grids):
        groups, tail = calendar.months(time)[firsts], _MONTHLY_TAIL
    typical = plan.days if isinstance(plan.days, int) else _TYPICAL_DAYS
    weights, pool = np.zeros(count), []
    weights[list(reasons)] = 1
    for group in np.unique(groups):
        rest = np.flatnonzero((groups == group) & (weights == 0))
        rest = rest[np.argsort(-net_kw[rest].max(axis=1), kind="stable")]
        for size in tail if np.ptp(net_kw.max(axis=1)) else ():
            if len(rest) > _TAIL_SHARE * size:
                day, rest = int(rest[(size - 1) // 2]), rest[size:]
                weights[day], reasons[day] = size, "a high peak"
        if len(rest):
            shares, keep = np.full(len(rest), 1 / len(rest)), math.ceil(typical / (groups[-1] + 1))
            kept, shares, _ = fast_forward(points[rest], shares, keep)
            weights[rest[kept]] = shares * len(rest)
            pool += rest.tolist()
    if pool:
        bills = [net_kw * by_day(case.time.values(grid.buy_price)) for grid in site_of(case).grids]
        sums = np.column_stack([kw.sum(axis=1) for kw in (net_kw, net_kw.clip(min=0), *bills)])
        weights[pool] = len(pool) * _calibrated(weights[pool] / len(pool), sums[pool])
    return [
        Period(
            _day(case, int(firsts[day]), length),
            slice(int(firsts[day]), int(firsts[day]) + length),
            float(weights[day] * 365 / count),
            reasons.get(day, "typical"),
        )
        for day in np.flatnonzero(weights).tolist()
    ]


def _calibrated(shares: Floats, sums: Floats) -> Floats:
    """Tilt the shares of the days, so that the means of their sums come near to those of all days.

    Central days lack the spread of the rest. This is raking (Deville and Särndal, 1992), held back
    by a ridge where the days kept cannot match.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    spread = sums.std(axis=0)
    offsets = (sums - sums.mean(axis=0)) / np.where(
        spread > 1e-9 * np.abs(sums).max(axis=0), spread, np.inf
    )
    kept = np.flatnonzero(shares)

    def exponents(tilt: Floats) -> Floats:
        return floats(np.log(shares[kept]) + offsets[kept] @ tilt)

    def dual(tilt: Floats) -> float:
        return float(logsumexp(exponents(tilt)) + _RIDGE * tilt @ tilt)

    best = minimize(dual, np.zeros(sums.shape[1]))
    return floats(np.bincount(kept, softmax(exponents(best.x)), len(shares)))


def _day(case: Case, first_step: int, steps: int) -> Case:
    """Days may follow each other in any order, so storage ends each as it began it."""
    day = _alone(case.during(first_step, steps))
    site = site_of(day)
    return day.replace(
        devices=[device.on_representative_day(site) for device in day.devices],
        constraints=[constraint for constraint in day.constraints if not is_long(constraint)],
    )


def _obstacles(case: Case, plan: Planning) -> Iterator[str]:
    """Why the horizon cannot be cut into days."""
    if not case.time.in_steps(24).is_integer() or case.time.steps < case.time.in_steps(24):
        yield "its steps do not make up whole days"
    site = site_of(case)
    for device in case.devices:
        if device.on_representative_day(site) is None:
            yield f"{device.label(device)} has times or states that span the horizon"
    yield from beyond_days(case)
    if any(b.soc_final is not None and b.soc_final != b.soc_initial for b in plan.battery):
        yield "a candidate has a soc_final"


def _extremes(case: Case, by_day: Callable[[Floats], Floats]) -> Iterator[tuple[int, str]]:
    site, net_kw = site_of(case), by_day(site_of(case).net_load_kw)
    measures = {
        "highest net load": net_kw.max(axis=1),
        "most net energy": net_kw.sum(axis=1),
        "lowest net load": -net_kw.min(axis=1),
    }
    if (is_out := by_day(site.islanded)).any():
        measures["most energy while islanded"] = (net_kw.clip(min=0) * is_out).sum(axis=1)
    for grid in site.grids:
        measures["highest price"] = by_day(case.time.values(grid.buy_price)).max(axis=1)
        if grid.has_ramp_limit:
            measures["steepest rise"] = np.diff(net_kw, prepend=net_kw[:, :1]).max(axis=1)
            measures["steepest fall"] = -np.diff(net_kw, prepend=net_kw[:, :1]).min(axis=1)
            measures["most ramping"] = np.abs(np.diff(net_kw)).sum(axis=1)
    yield from (
        (int(m.argmax()), why) for why, m in measures.items() if np.ptp(m) > 1e-9 * np.abs(m).max()
    )
    peaks_kw = np.zeros(len(net_kw))
    for demand in site.demands:
        if np.ptp(own_kw := by_day(demand.kw).max(axis=1)):
            peaks_kw[own_kw.argmax()] += own_kw.max()
    for day in np.argsort(-peaks_kw, kind="stable")[:_MOST_OWN_PEAKS].tolist():
        if peaks_kw[day]:
            yield day, "the peak of a load"


def _alone(case: Case) -> Case:
    """Without yearly terms, and with its emissions as ordinary constraints and objectives."""
    return case.replace(
        devices=[terms.without if (terms := d.yearly_terms()) else d for d in case.devices],
        emissions=None,
        constraints=constraints_of(case),
        objectives=objectives_of(case),
    )
