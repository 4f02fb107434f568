"""The speed of the bundled plans, replay included."""

from collections.abc import Iterator
from functools import partial

import dcopf
from benchmarks.measure import apart

MOST_S, MOST_FIVE_BUS_S, MOST_GB = 60, 300, 4


def proven_gap(name: str) -> float:
    gap = dcopf.plan(dcopf.load_case(name)).gap
    return float("inf") if gap is None else gap


def verdicts() -> Iterator[tuple[bool, str]]:
    for name in (name for name in dcopf.bundled_cases() if name.startswith("plan_")):
        gap, seconds, gb = apart(partial(proven_gap, name))
        most_s = MOST_FIVE_BUS_S if name == "plan_alsaidan_5_bus" else MOST_S
        is_met = gap <= 0.01 and seconds < most_s and gb < MOST_GB
        yield is_met, f"{name}: a gap of {gap:.4%} in {seconds:.1f} s and {gb:.2f} GB"
