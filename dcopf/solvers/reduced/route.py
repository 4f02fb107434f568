"""The reduced route: a schedule first, and then a search that improves both ends of the gap.

1. Solve with binaries and pairs relaxed. Most cases end here.
2. Round that solution to a schedule.
3. Where the relaxation wastes power or trades both ways, cut such solutions off.
4. Let MILPs choose the binaries and the directions that are left.
"""

import math
from typing import NamedTuple

from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.duality import least_cost
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.propagation import propagated
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.reduced.sqp import Iterate
from dcopf.solvers.search import Search

_SURELY_SHORT = 1e-5
_ROUGH = 500  # times the usual tolerance, for a first schedule


class Ending(NamedTuple):
    schedule: Outcome
    """The best one. The bound is the search's."""
    pays_to_lose: bool = False
    is_spent: bool = False
    """Whether branching ran out of effort, which it would on the whole program too."""


def search_reduced(problem: Problem, search: Search) -> Ending:
    schedules = Schedules(problem, search)
    root = _relaxed_and_rounded(schedules)
    if not search.is_proven:  # no multipliers at all do best when nothing need be paid
        search.add_bound(least_cost(schedules.program))
    if root is None and _lacks_supply(schedules):
        search.add_bound(math.inf)
    if root is None or search.is_over:
        return Ending(schedules.outcome())

    from dcopf.solvers.reduced.improvement import improve

    pays_to_lose, is_spent = improve(schedules, root, problem.scaling.cancelling)
    return Ending(schedules.outcome(), pays_to_lose, is_spent)


def _lacks_supply(schedules: Schedules) -> bool:
    """Whether at some step all sources together cannot give what must be taken, losses aside."""
    space = schedules.space
    if (program := propagated(schedules.program, passes=3)) is None:
        return False  # its tolerances are not those of a proof
    most_kw = space.by_section(space.injection_ranges(program)[1])
    return bool(most_kw.min() < -_SURELY_SHORT * space.unit_kw)


def _relaxed_and_rounded(schedules: Schedules) -> Iterate | None:
    program, search, start, root = schedules.program, schedules.search, None, None
    for roughness in (_ROUGH, 1) if schedules.has_many_parts else (1,):
        if (found := schedules.relax(program, start, root, roughness)) is None:
            break
        root, start = found, found.point.x
        search.add_bound(root.bound)
        if not (root.is_schedule or search.is_over or program.fractional(start)):
            schedules.round(start, root, roughness=roughness)
        if search.is_over:
            break
    return root
