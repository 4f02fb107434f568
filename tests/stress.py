"""Solve many seeded random cases, and count how each ends: `python -m tests.stress [COUNT]`.

Each must end in an audited schedule or an explained infeasibility. No route's bound may lie above
the cost of another's schedule: the reduced route's, the cone route's, or that of IPOPT.
"""

import argparse
import math
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial

import dcopf
from dcopf.analyses.parallel.checkpoint import Checkpoint
from dcopf.analyses.parallel.runner import Runner
from tests.random_cases import random_case
from tests.random_resources import rich_case
from tests.routes import by_cones, refutes

TIME_LIMIT_S = 10
GOOD = ("optimal", "feasible", "infeasible")


def drawn(seed, is_large=False):
    """Half have every kind of device, and half have prices of both signs."""
    size = {"steps": 96, "most_buses": 40} if is_large else {}
    try:
        return (rich_case if seed % 2 else random_case)(seed, negative_prices=seed % 4 > 1, **size)
    except dcopf.InputError:  # such as a load with no supply, which is no case at all
        return drawn(seed + 1_000_000, is_large)


def ending(is_large, seed):
    case, began = drawn(seed, is_large), time.perf_counter()
    try:
        result = dcopf.solve(case, time_limit=TIME_LIMIT_S)
    except dcopf.InfeasibleError as error:
        cost = bound = math.inf
        status = "infeasible" if error.remedies else "infeasible, unexplained"
    else:
        cost, bound, status = result.total_cost, result.lower_bound, result.status
    if time.perf_counter() - began > 2 * TIME_LIMIT_S:
        return "overran its time limit"
    other_cost, other_bound = by_cones(case, TIME_LIMIT_S)
    if not is_large:
        with suppress(dcopf.InfeasibleError, dcopf.NoSolutionError):
            local = dcopf.solve(case, "ipopt", time_limit=TIME_LIMIT_S)
            other_cost = min(other_cost, local.total_cost)
    return "refuted" if refutes(other_cost, bound) or refutes(cost, other_bound) else status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--large", action="store_true", help="96 steps, and up to 40 buses")
    arguments = parser.parse_args()
    seeds, task = range(10_000, 10_000 + arguments.count), partial(ending, arguments.large)
    endings = Runner(progress=True).run_all(task, seeds, Checkpoint(None), "case")
    faults = {seed: end for seed, end in zip(seeds, endings, strict=True) if end not in GOOD}
    print(dict(Counter(end if isinstance(end, str) else "failed" for end in endings)))
    for seed, end in faults.items():
        print(seed, repr(end))
    sys.exit(bool(faults))
