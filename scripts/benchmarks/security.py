"""The seeded feeder as a mesh: the analysis of all its contingencies, and its secure dispatch."""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

import dcopf
from benchmarks.feeders import as_case, feeder
from benchmarks.measure import apart, timed

SIZE = 33, 96
GAP = 1e-3
_CRITICAL_SHARE = 0.3
_RATING_MARGIN = 1.3


def meshed_case(*, is_rated: bool = True) -> dcopf.Case:
    """Ties join the ends of the feeder in a chain. Ratings leave little room beyond normal use."""
    given = feeder(*SIZE)
    case = as_case(given)
    assert case.network is not None
    ends = [0, *(bus for bus in range(given.buses) if bus not in given.parents)]
    r_ohm = float(np.median(given.r_ohm))
    ties = [
        dcopf.Line(from_bus=str(first), to_bus=str(second), r_ohm=3 * r_ohm)
        for first, second in itertools.pairwise(ends)
    ]
    case = case.replace(network=case.network.replace(lines=[*case.network.lines, *ties]))
    assert case.network is not None
    peaks_a = dcopf.solve(case).current_a.abs().max().to_numpy()
    ratings_a = _RATING_MARGIN * np.maximum(peaks_a, np.median(peaks_a))
    lines = zip(case.network.lines, ratings_a, strict=True)
    rated = [line.replace(max_current_a=most_a) if is_rated else line for line, most_a in lines]
    security = dcopf.Security(
        contingencies=("*",),
        ride_through_hours=1,
        emergency_v_min_pu=0.9,
        emergency_current_ratio=1.25,
    )
    case = case.replace(network=case.network.replace(lines=rated), security=security)
    return case.with_values({"load.critical_share": _CRITICAL_SHARE})


def measured(*, is_rated: bool) -> tuple[int, float, float, float, float]:
    """The median of three runs, after one that loads the libraries."""
    case = meshed_case(is_rated=is_rated)
    plain, secure = dcopf.solve(case.replace(security=None)), dcopf.solve(case, gap=GAP)
    count = len(dcopf.analyse_contingencies(plain, case.security).table)
    analysis_s, dispatch_s = (
        statistics.median(timed(work)[1] for _ in range(3))
        for work in (
            partial(dcopf.analyse_contingencies, plain, case.security),
            partial(dcopf.solve, case, gap=GAP),
        )
    )
    assert secure.gap is not None
    return count, analysis_s, dispatch_s, secure.gap, secure.total_cost / plain.total_cost - 1


def verdicts() -> Iterator[tuple[bool, str]]:
    """With tight ratings, eight lines cannot be lost without shedding load. That analysis then
    solves hundreds of optimal power flows, and its time is shown but not judged.
    """
    for is_rated in (False, True):
        work, limits = (
            partial(measured, is_rated=is_rated),
            "rated lines" if is_rated else "voltage limits",
        )
        count, analysis_s, dispatch_s, gap, dearer = apart(work, one_core=True)[0]
        print(f"With {limits}, security makes the day {100 * dearer:.2f} % dearer")
        text = f"{count} contingencies are analysed in {analysis_s:.2f} s"
        if is_rated:
            print(text)
        else:
            yield analysis_s <= 3, f"{text} (target 3)"
        yield gap <= GAP, f"the secure dispatch is proven within {gap:.1e} (target {GAP})"
        yield dispatch_s <= 20, f"it takes {dispatch_s:.1f} s (target 20)"
