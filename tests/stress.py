"""Solve many seeded random cases, and count how each ends: `python -m tests.stress [COUNT]`.

Each must end in an audited schedule or an explained infeasibility, and no bound may lie above the
cost of the schedule that IPOPT finds.
"""

import sys
import time
from collections import Counter
from contextlib import suppress

import dcopf
from dcopf.runs.checkpoint import Checkpoint
from dcopf.runs.parallel import Runner
from tests.random_cases import random_case
from tests.random_resources import rich_case

TIME_LIMIT_S = 10
GOOD = ("optimal", "feasible", "infeasible")


def drawn(seed):
    """Half have every kind of device, and half have prices of both signs."""
    try:
        return (rich_case if seed % 2 else random_case)(seed, negative_prices=seed % 4 > 1)
    except dcopf.InputError:  # such as a load with no supply, which is no case at all
        return drawn(seed + 1_000_000)


def ending(seed):
    case, began = drawn(seed), time.perf_counter()
    try:
        result = dcopf.solve(case, time_limit=TIME_LIMIT_S)
    except dcopf.InfeasibleError as error:
        result, status = None, "infeasible" if error.remedies else "infeasible, unexplained"
    else:
        status = result.status
    if time.perf_counter() - began > 2 * TIME_LIMIT_S:
        return "overran its time limit"
    with suppress(dcopf.InfeasibleError, dcopf.NoSolutionError):
        cost = dcopf.solve(case, "ipopt", time_limit=TIME_LIMIT_S).total_cost
        if result is None or result.lower_bound > cost + 1e-6 * max(abs(cost), 0.01):
            return "refuted"
    return status


if __name__ == "__main__":
    seeds = range(10_000, 10_000 + (int(sys.argv[1]) if sys.argv[1:] else 2000))
    endings = Runner(progress=True).run_all(ending, seeds, Checkpoint(None), "case")
    faults = {seed: end for seed, end in zip(seeds, endings, strict=True) if end not in GOOD}
    print(dict(Counter(end if isinstance(end, str) else "failed" for end in endings)))
    for seed, end in faults.items():
        print(seed, repr(end))
    sys.exit(bool(faults))
