"""Leave out the units that are too small to be worth ordering."""

import numpy as np

from dcopf.analyses.planning.program.model import PlanningProblem
from dcopf.analyses.planning.search.branching import rounded
from dcopf.analyses.planning.search.tree import Solved, solve_settled
from dcopf.case.case import site_of
from dcopf.solvers.outcome import Deadline

_SMALL_SHARES = (1e-2, 1e-3)  # of the site's peak
_SHARE_OF_GAP, _LEAST_GAP = 0.1, 1e-6


def without_negligible(
    problem: PlanningProblem, solved: Solved, gap: float, deadline: Deadline
) -> Solved:
    """They go if the rest can do without them at next to no cost."""
    used, tried = [unit for unit in solved.design if unit.is_used], set[int]()
    peak_kw = max([np.abs(site_of(problem.case).net_load_kw).max(), *(unit.kw for unit in used)])
    allowed = solved.cost + _SHARE_OF_GAP * max(gap, _LEAST_GAP) * abs(solved.cost)
    for share in _SMALL_SHARES:
        kept = [u for u in used if not 0 < min(u.kw, u.kwh or np.inf) < share * peak_kw]
        if len(kept) < len(used) and len(kept) not in tried:
            tried.add(len(kept))
            found = solve_settled(problem, rounded(kept, problem.plan, 0.5), gap / 4, deadline)[0]
            if found and found.cost <= allowed:
                return found
    return solved
