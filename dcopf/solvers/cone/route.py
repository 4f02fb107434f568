"""The cone route: an exactly feasible point, and a proven bound on what any could cost.

1. Solve the cone relaxation. If it is exact, it is the global optimum.
2. Else let a MILP choose the binaries and raise the bound, solve for the rest, cut, and repeat:
   first with the network projected out, then with tangents on every line.
3. Where the bound rests on fictitious losses, cap the lines' losses from above, piece by piece.
"""

import math
import time

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.cone.projection import Projection
from dcopf.solvers.cone.schedules import ConeSchedules
from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.search import Search

_PROJECTED_ROUNDS = 6
_STALLED_ROUNDS = 8  # in which the gap must shrink by a tenth
_MANY_BINARIES = 300  # beyond it, branching alone finds only poor commitments
_SOLVES_AFTER_A_MILP = 5  # time is kept back for these, or the MILP's last find would be lost
# Step 3 can take for ever, so its effort is capped by counts, which keep results reproducible.
_SPLITTING_ROUNDS = 20
_FEW_CELLS = 40
_MANY_CELLS = 100
_MOST_NODES = 200


def solve_by_cones(program: Program, goal: Goal, deadline: Deadline) -> Outcome:
    search = Search(goal, deadline)
    return search.ended_with(search_cones(program, search))


def search_cones(program: Program, search: Search) -> Outcome:
    """The best schedule that it finds. The bound is the search's."""
    schedules, deadline = ConeSchedules(program, search), search.deadline
    began = time.perf_counter()
    root = schedules.relax(program)
    milp_deadline = deadline.earlier(_SOLVES_AFTER_A_MILP * (time.perf_counter() - began))
    search.add_bound(root.bound)
    if root.x is not None and program.has_segments:
        schedules.slide(root.x)
    elif root.x is not None and not program.fractional(root.x):
        fixed = program.with_binaries(root.x)
        schedules.realise(fixed, schedules.relax(fixed) if program.binary.any() else root)
    if search.is_over:
        return schedules.best

    x = program.flat_start() if root.x is None else root.x
    outer = OuterApproximation(program, x)
    if root.x is not None and not program.is_inexact(x) and program.internal[program.lines].any():
        _search_without_network(schedules, outer, Projection(program, x), milp_deadline)
    _search_with_network(schedules, outer, milp_deadline)
    return schedules.best


def _search_without_network(
    schedules: ConeSchedules, outer: OuterApproximation, projection: Projection, deadline: Deadline
) -> None:
    search = schedules.search
    for _ in range(_PROJECTED_ROUNDS):
        for visited in schedules.take_visited():
            if visited.x is not None:
                outer.tighten_at(visited.x)
                if visited.duals is not None:
                    projection.cut_at(visited.x, visited.duals)
        gap_before = search.cost - search.bound
        if (x := _choose(schedules, outer.linear_program(projection.program), deadline)) is None:
            return
        fixed = outer.with_choices(x)
        relaxed = schedules.relax(fixed)
        is_inexact = schedules.realise(fixed, relaxed)
        is_new = outer.tighten_at(x)
        has_stalled = not is_new and search.cost - search.bound > 0.9 * gap_before
        if relaxed.x is None or is_inexact or has_stalled:
            return


def _search_with_network(
    schedules: ConeSchedules, outer: OuterApproximation, deadline: Deadline
) -> None:
    program, search = schedules.program, schedules.search
    gaps_when_split: list[float] = []
    _tighten_at_visited(schedules, outer)
    gaps: list[float] = []
    while not search.is_over:
        gaps.append(search.gap)
        if len(gaps) > _STALLED_ROUNDS and gaps[-1] > 0.9 * gaps[-_STALLED_ROUNDS]:
            return
        most_nodes = _MOST_NODES if outer.envelopes.cells and search.cost < math.inf else None
        if (
            x := _choose(schedules, outer.linear_program(outer.program), deadline, most_nodes)
        ) is None:
            return
        fixed = outer.with_choices(x)
        relaxed = schedules.relax(fixed)
        is_inexact = schedules.realise(fixed, relaxed, start=x[: program.size])
        if relaxed.x is None and not relaxed.is_infeasible:
            schedules.descend(fixed, x[: program.size])
        is_new = outer.tighten_at(x) | _tighten_at_visited(schedules, outer)
        if search.is_over or (is_new and not is_inexact and most_nodes is None):
            continue
        inexact = np.flatnonzero(program.fictitious_losses(x) > NEGLIGIBLE / 10)
        gaps_when_split.append(search.cost - search.bound)
        if _is_spent(gaps_when_split, outer.envelopes.cells) or not (is_new or len(inexact)):
            return
        if outer.envelopes.cells and (best := schedules.best.x) is not None:
            outer.settle_pairs(best, search.cost, gaps_when_split[-1], deadline)
        outer.cap_losses(inexact, x, relaxed.x, search.cost, deadline)


def _is_spent(gaps: list[float], cells: int) -> bool:
    if len(gaps) < 2 or cells <= _FEW_CELLS:
        return len(gaps) > _SPLITTING_ROUNDS
    has_stalled = gaps[-1] > 0.7 * gaps[-2]
    return has_stalled or len(gaps) > (2 if cells > _MANY_CELLS else _SPLITTING_ROUNDS)


def _tighten_at_visited(schedules: ConeSchedules, outer: OuterApproximation) -> bool:
    points = [visited.x for visited in schedules.take_visited() if visited.x is not None]
    return sum(outer.tighten_at(x) for x in points) > 0


def _choose(
    schedules: ConeSchedules, linear: Program, deadline: Deadline, most_nodes: int | None = None
) -> Floats | None:
    """Raise the bound by a MILP. Its answer comes back if the search must go on."""
    from dcopf.solvers.adapters.highs import solve_linear

    if (search := schedules.search).is_over:
        return None
    if search.cost == math.inf:  # with nothing in hand, a late answer beats none
        deadline = max(deadline, Deadline.after(search.deadline.seconds_left / 2))
    milp = solve_linear(
        linear,
        deadline,
        absolute_gap=0.5 * search.absolute_gap,
        should_stop=lambda milp: milp.bound >= search.goal.enough(search.cost),
        most_nodes=most_nodes,
        needs_heuristics=schedules.program.binary.sum() > _MANY_BINARIES,
    )
    search.add_bound(search.note(milp).bound)
    return None if search.is_over else milp.x
