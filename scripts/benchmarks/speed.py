"""dcopf beside its peers on one core, how it scales, and how fast the command starts."""

import importlib.util
import math
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

import dcopf
from benchmarks import pyflow
from benchmarks.feeders import as_case, feeder
from benchmarks.measure import apart, peak_gb, timed

SIZES = ((6, 24), (33, 96), (69, 96), (1000, 24), (6, 8760))
TENFOLD = (((100, 24), (1000, 24)), ((6, 876), (6, 8760)))
GEKKO_S, PYFLOW_S = 40, 12
REPORT_S = 3
_ENOUGH_S, _MOST_RUNS = 4, 100


def _work(tool: str, buses: int, steps: int) -> Callable[[], float]:
    given = feeder(buses, steps)
    if tool in ("auto", "gekko"):
        case = as_case(given)
        return lambda: dcopf.solve(case, tool, time_limit=GEKKO_S).total_cost
    from benchmarks import peers

    models = {"ipopt": peers.by_ipopt, "pypsa": peers.by_pypsa, "pyflow": pyflow.by_pyflow}
    return partial(models[tool], given)


def measured(tool: str, buses: int, steps: int) -> dict[str, float]:
    """The median of the runs that fit in a few seconds, after one that loads the libraries."""
    _work(tool, 6, 24)()
    work, before_gb, runs = _work(tool, buses, steps), peak_gb(), list[tuple[float, float]]()
    try:
        while len(runs) < _MOST_RUNS and sum(seconds for _, seconds in runs) < _ENOUGH_S:
            runs.append(timed(work))
            work = _work(tool, buses, steps)  # a new case, so that nothing is kept between runs
    except dcopf.NoSolutionError:
        return dict.fromkeys(("cost", "seconds", "gb", "added_gb"), math.nan)
    seconds = statistics.median(seconds for _, seconds in runs)
    return {
        "cost": runs[0][0],
        "seconds": seconds,
        "gb": peak_gb(),
        "added_gb": peak_gb() - before_gb,
    }


def _alone(tool: str, size: tuple[int, int]) -> dict[str, float]:
    print(f"{tool}: {size[0]} buses, {size[1]} steps", file=sys.stderr)
    return apart(partial(measured, tool, *size), one_core=True)[0]


def peer_verdicts() -> Iterator[tuple[bool, str]]:
    if importlib.util.find_spec("pypsa") is None:
        sys.exit("This part needs PyPSA: pip install '.[benchmark]'")
    tools = ["auto", "ipopt", "gekko", "pypsa"]
    if pyflow.is_available():
        tools.append("pyflow")
    else:
        print("pyflow_acdc is left out: it needs an `ipopt` executable on the PATH")
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for buses, steps in SIZES:
        rows |= {(f"{buses} x {steps}", tool): _alone(tool, (buses, steps)) for tool in tools}
        if "gekko" in tools and math.isnan(rows[f"{buses} x {steps}", "gekko"]["cost"]):
            tools.remove("gekko")  # the sizes only grow
        if "pyflow" in tools and rows[f"{buses} x {steps}", "pyflow"]["seconds"] > PYFLOW_S:
            tools.remove("pyflow")
    table = pd.DataFrame(rows).T
    seconds, cost = (table[name].unstack(sort=False) for name in ("seconds", "cost"))
    print(pd.concat({"seconds": seconds.round(3), "cost": cost.round(4)}, axis=1).to_string())
    apart_by = (cost["ipopt"] / cost["auto"] - 1).abs().max(skipna=False)
    for tool in {"gekko", "pyflow"}.intersection(cost):
        apart_by = max(apart_by, (cost[tool] / cost["auto"] - 1).abs().max())
    yield apart_by < 1e-4, f"the costs of the exact models agree within {apart_by:.0e}"
    ipopt, pypsa = (seconds[tool] / seconds["auto"] for tool in ("ipopt", "pypsa"))
    mean = statistics.geometric_mean(ipopt)
    yield mean >= 10, f"{mean:.1f} times as fast as the IPOPT model as a geometric mean (target 10)"
    smallest, others = ipopt.iloc[0], ipopt.iloc[1:].min()
    yield smallest >= 3, f"{smallest:.1f} times as fast at the smallest size (target 3)"
    yield others >= 8, f"at least {others:.1f} times as fast at every other size (target 8)"
    yield pypsa.min() > 1, f"at least {pypsa.min():.1f} times as fast as PyPSA"


def scaling_verdicts() -> Iterator[tuple[bool, str]]:
    for sizes in TENFOLD:
        small, large = (_alone("auto", size) for size in sizes)
        time, memory = (large[name] / small[name] for name in ("seconds", "added_gb"))
        text = f"{time:.1f} times the time, {memory:.1f} times the added memory"
        text += f", {large['gb']:.2f} GB in all"
        yield (
            time <= 12 and memory <= 12 and large["gb"] < 1,
            f"from {sizes[0]} to {sizes[1]}: {text}",
        )


def _shell_seconds(arguments: list[str]) -> float:
    command = [sys.executable, "-m", "dcopf", *arguments]
    return timed(partial(subprocess.run, command, capture_output=True, check=True))[1]


def _seconds_with_report(name: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return _shell_seconds(["solve", name, "--out", folder])


def _day_cases() -> Iterator[str]:
    for name in dcopf.bundled_cases():
        time = dcopf.load_case(name).time
        if math.isclose(time.steps * time.step_hours, 24):
            yield name


def shell_verdicts() -> Iterator[tuple[bool, str]]:
    for arguments, most_s in ((["--help"], 0.3), (["solve", "six_bus_brest_summer"], 1.5)):
        seconds = statistics.median(_shell_seconds(arguments) for _ in range(7))
        yield (
            seconds < most_s,
            f"`dcopf {' '.join(arguments)}` takes {seconds:.2f} s (target {most_s})",
        )
    for name in _day_cases():
        seconds = statistics.median(_seconds_with_report(name) for _ in range(3))
        yield (
            seconds < REPORT_S,
            f"`dcopf solve {name} --out DIR` takes {seconds:.2f} s (target {REPORT_S})",
        )
