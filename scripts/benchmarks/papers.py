"""The solvers against each other, on the days of the papers."""

import itertools
import statistics
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import pandas as pd

import dcopf
from benchmarks.measure import timed
from zia import tables

SOLVERS = ("auto", "ipopt", "gekko")
LEAST_SPEEDUP = {"plain": 15, "shifting": 4}
SILVA_S, GEKKO_S = 2, 20
ISLANDED = dcopf.TimeOfUse({"20:00": 1, "23:00": 0})
SITES = ("brest_summer", "brest_winter", "dammam_summer", "dammam_winter")


def days(*, every_window: bool) -> Iterator[tuple[str, str, dcopf.Case]]:
    """Each bundled day as it is, and with a fifth of its load free to move."""
    for site in SITES:
        yield "plain", site, dcopf.load_case(f"six_bus_{site}")
    windows = (3, 5, 23) if every_window else (3,)
    for site, hours, is_islanded in itertools.product(SITES, windows, (False, True)):
        values = {
            "load.shift.max_share": 0.2,
            "load.shift.window_hours": hours,
            "utility.islanded": ISLANDED if is_islanded else 0,
        }
        name = f"{site} {hours} h" + (" islanded" if is_islanded else "")
        yield "shifting", name, dcopf.load_case(f"six_bus_{site}").with_values(values)


def race(case: dcopf.Case, solver: str, repeats: int) -> dict[str, float | None]:
    """The run of median time."""
    try:
        runs = [dcopf.solve(case, solver) for _ in range(repeats)]
    except dcopf.NoSolutionError as error:
        print(f"{solver}: {error}", file=sys.stderr)
        return {}
    result = sorted(runs, key=lambda run: run.solve_seconds)[repeats // 2]
    return {
        **{f"{stage}_s": seconds for stage, seconds in result.seconds.items()},
        "total_s": result.solve_seconds,
        "cost": result.total_cost,
        "gap": result.gap,
    }


def verdicts(table: pd.DataFrame) -> Iterator[tuple[bool, str]]:
    seconds, cost, gap = (
        table.pivot(index=["kind", "day"], columns="solver", values=name)
        for name in ("total_s", "cost", "gap")
    )
    for kind, target in LEAST_SPEEDUP.items():
        speedups = seconds.loc[[kind]].div(seconds.loc[[kind], "auto"], axis=0)
        ipopt, gekko = (statistics.geometric_mean(speedups[name].dropna()) for name in SOLVERS[1:])
        yield (
            gekko >= target,
            f"{kind} days: auto is {gekko:.1f} times as fast as gekko (target {target}) "
            f"and {ipopt:.1f} times as fast as ipopt, as geometric means",
        )
    excess = (cost["auto"] - cost.min(axis=1)) / cost["auto"].abs()
    yield bool((excess <= gap["auto"] + 1e-9).all()), "auto is never dearer beyond its gap"


def race_solvers(*, every_window: bool) -> Iterator[tuple[bool, str]]:
    rows = []
    for kind, day, case in days(every_window=every_window):
        print(f"{kind}: {day}", file=sys.stderr)
        for solver in SOLVERS:
            timings = race(case, solver, repeats=5 if kind == "plain" else 1)
            rows.append({"kind": kind, "day": day, "solver": solver, **timings})
    table = pd.DataFrame(rows)
    shown = table.assign(
        cost=table["cost"].map("{:.5f}".format),
        gap=table["gap"].map("{:.1e}".format, na_action="ignore"),
    )
    print(shown.to_string(index=False, float_format="{:.3f}".format, na_rep=""))
    return verdicts(table)


def silva_verdicts() -> Iterator[tuple[bool, str]]:
    results = [dcopf.solve(dcopf.load_case(f"silva_{number}")) for number in (1, 2, 3)]
    is_met = all(run.status == "optimal" and run.solve_seconds < SILVA_S for run in results)
    times = ", ".join(f"{run.solve_seconds:.2f} s ({run.status})" for run in results)
    yield is_met, f"silva_1 to silva_3 take {times}; the target is a proof in {SILVA_S} s"


def solver_verdicts() -> Iterator[tuple[bool, str]]:
    return race_solvers(every_window=False)


def zia_verdicts() -> Iterator[tuple[bool, str]]:
    """A GEKKO run that is cut off counts with the time that it had, which favours it."""
    flexibility = [(0, 0), *itertools.product(tables.SHARES, tables.WINDOW_HOURS.values())]
    speedups, results = [], []
    for name, islanded, (share, hours) in itertools.product(
        tables.DAYS, tables.ISLANDED.values(), flexibility
    ):
        values = {
            "utility.islanded": islanded,
            "load.shift.max_share": share,
            "load.shift.window_hours": hours,
        }
        case = tables.day(name).with_values(values)
        results.append(result := dcopf.solve(case))
        gekko_s = timed(partial(_by_gekko, case))[1]
        speedups.append(gekko_s / result.solve_seconds)
        print(
            f"{name} {share} {hours} h: {result.solve_seconds:.2f} s, {gekko_s:.2f} s",
            file=sys.stderr,
        )
    mean = statistics.geometric_mean(speedups)
    yield (
        mean >= 8,
        f"Zia's {len(results)} solves: {mean:.1f} times as fast as gekko (target 8)",
    )
    proven = sum(result.status == "optimal" for result in results)
    slowest_s = max(result.solve_seconds for result in results)
    yield (
        proven == len(results),
        f"{proven} are proven within 0.01 %, the slowest in {slowest_s:.1f} s",
    )


def _by_gekko(case: dcopf.Case) -> None:
    with suppress(dcopf.NoSolutionError):
        dcopf.solve(case, "gekko", time_limit=GEKKO_S)
