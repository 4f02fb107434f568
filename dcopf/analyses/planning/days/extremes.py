"""The days that must stand for themselves, since sizes and peaks hang on them."""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.case.case import Case, site_of

ByDay: TypeAlias = Callable[[Floats], Floats]
"""From a value for each step to a row for each day."""
_MOST_OWN_PEAKS = 3
_PRICE_SPIKE = 3  # times the usual highest price of a day
_ADDED_AT_ONCE = 3


class YearOfOperation(NamedTuple):
    """What a run over all steps found, at each step."""

    costs: Floats
    """Without the charges that go by the month."""
    highest_prices: Floats
    """Of any bus. They leap where a limit or a month's peak is reached."""


def extreme_days(case: Case, by_day: ByDay) -> Iterator[tuple[int, str]]:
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


def billed_peaks(case: Case, by_day: ByDay, months: Indices) -> Iterator[tuple[int, str]]:
    """For each month and each demand charge, the day of the highest net load that counts."""
    site = site_of(case)
    for window in (window for grid in site.grids for window in grid.peak_windows):
        peaks_kw = by_day(site.net_load_kw * case.time.values(window)).max(axis=1)
        for days in (np.flatnonzero(months == month) for month in np.unique(months)):
            if np.ptp(peaks_kw[days]) and peaks_kw[days].max() > 0:
                yield int(days[peaks_kw[days].argmax()]), "a month's billed peak"


def dear_days(
    year: YearOfOperation, by_day: ByDay, groups: Indices, known: Container[int]
) -> Iterator[tuple[int, str]]:
    """In each group, further days on which one more kW cost far more than usual."""
    prices = np.nan_to_num(by_day(year.highest_prices))
    usual = np.median(prices.max(axis=1))
    spikes = floats((prices - _PRICE_SPIKE * abs(usual)).clip(min=0).sum(axis=1))
    spikes[spikes < 1e-6 * spikes.max()] = 0
    for group in (numbers := np.unique(groups)):
        days = np.argsort(-spikes, kind="stable").tolist()
        days = [day for day in days if groups[day] == group and spikes[day] and day not in known]
        count = _ADDED_AT_ONCE if len(numbers) == 1 else 1
        yield from ((day, "high marginal price") for day in days[:count])


def misfits(year: YearOfOperation, by_day: ByDay, stand_ins: Indices) -> Iterator[tuple[int, str]]:
    """The days whose cost was furthest from that of the day that stood for them."""
    costs = by_day(year.costs).sum(axis=1)
    errors = np.abs(costs - costs[stand_ins])
    for day in np.argsort(-errors, kind="stable")[:_ADDED_AT_ONCE].tolist():
        if errors[day] > 1e-6 * np.abs(costs).max():
            yield day, "cost poorly represented by other days"
