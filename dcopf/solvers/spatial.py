"""The route of `scip`: where the relaxation proves too little, a global solver takes over."""

from dataclasses import replace

from dcopf.program.program import Program
from dcopf.solvers.adapters.scip import solve_globally
from dcopf.solvers.auto import solve_auto
from dcopf.solvers.outcome import ANY_GAP, Deadline, Goal, Outcome
from dcopf.solvers.prices import duals_at
from dcopf.solvers.search import Search

_PRICING_S = 5
_SHARE_FOR_SCIP = 0.9  # the rest of the time makes its answer exact


def solve_spatially(program: Program, goal: Goal, deadline: Deadline) -> Outcome:
    search = Search(program, goal, deadline)
    first = solve_auto(
        program, replace(goal, gap=ANY_GAP), Deadline.after(deadline.seconds_left / 2)
    )
    search.add_bound(first.bound)
    search.offer(first)
    if search.is_over:
        return search.outcome()
    until = Deadline.after(_SHARE_FOR_SCIP * deadline.seconds_left)
    found = solve_globally(program, first.x, until, 0.5 * goal.gap, 0.5 * goal.allowance(0))
    search.add_bound(found.bound)
    if found.x is None or search.bound >= goal.enough(search.cost):
        return search.outcome()
    chosen = program.with_binaries(found.x).with_larger_members(found.x)
    search.descend(chosen, found.x)
    if search.bound < goal.enough(search.cost):
        search.offer(replace(found, duals=duals_at(chosen, found.x, Deadline.after(_PRICING_S))))
    return search.outcome()
