"""The reduced route: a schedule first, and then a search that improves both ends of the gap.

1. Solve with binaries and pairs relaxed. Most cases end here.
2. Round that solution to a schedule.
3. Where the relaxation wastes power or trades both ways, cut such solutions off.
4. Let MILPs choose the binaries and the directions that are left.
"""

from typing import NamedTuple

from dcopf.program.duality import least_cost
from dcopf.program.problem import Problem
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.reduced.sqp import Iterate
from dcopf.solvers.search import Search

_ROUGH = 500  # times the usual tolerance, for a first schedule


class Ending(NamedTuple):
    schedule: Outcome
    """The best one. The bound is the search's."""
    pays_to_lose: bool = False
    is_spent: bool = False
    """Whether branching ran out of effort, which it would on the whole program too."""


def search_reduced(problem: Problem, search: Search) -> Ending:
    program = (schedules := Schedules(problem, search)).program
    root = _relaxed_and_rounded(schedules)
    if (
        not search.is_proven
    ):  # no multipliers at all give the better bound when nothing need be paid
        search.add_bound(least_cost(program))
    if root is None or search.is_over:
        return Ending(schedules.outcome())

    from dcopf.solvers.reduced import heuristics
    from dcopf.solvers.reduced.branch_and_bound import BranchAndBound
    from dcopf.solvers.reduced.cutting_planes import CuttingPlanes

    planes, x = CuttingPlanes(schedules, problem.scaling.cancelling, root), root.point.x
    milps, needs_cuts = (
        BranchAndBound(schedules, planes),
        planes.pays_to_lose or planes.has_plain_overlap(x),
    )
    if schedules.has_many_parts and not (program.fractional(x) or planes.pays_to_lose):
        heuristics.dive(schedules, root)
    if needs_cuts:
        planes.cap_losses()
    if schedules.best is None or not (needs_cuts or schedules.has_many_parts):
        milps.dive()
    if needs_cuts:
        planes.tighten()
        if program.binary.any():
            milps.dive()
    is_spent = not search.is_over and milps.run()
    if planes.pays_to_lose:
        heuristics.restart_at_random(schedules, planes.outer.switched)
    return Ending(schedules.outcome(), planes.pays_to_lose, is_spent)


def _relaxed_and_rounded(schedules: Schedules) -> Iterate | None:
    program, search, root = schedules.program, schedules.search, None
    for roughness in (_ROUGH, 1) if schedules.has_many_parts else (1,):
        if (root := schedules.relax(program, root and root.point.x, root, roughness)) is None:
            break
        search.add_bound(root.bound)
        if not (root.is_schedule or search.is_over or program.fractional(root.point.x)):
            schedules.round(root.point.x, root, roughness=roughness)
        if search.is_over:
            break
    return root
