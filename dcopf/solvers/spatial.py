"""The route of `scip`: where the relaxation proves too little, a global solver takes over."""

from dataclasses import replace

from dcopf.program.program import Program
from dcopf.solvers.adapters.scip import solve_globally
from dcopf.solvers.auto import solve_auto
from dcopf.solvers.outcome import ANY_GAP, Deadline, Goal, Outcome
from dcopf.solvers.search import Search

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
    known = 0 if first.x is None else search.cost
    found = solve_globally(program, first.x, until, absolute_gap=0.5 * goal.allowance(known))
    search.add_bound(found.bound)
    if found.x is not None and not search.is_over:
        search.descend(program.with_binaries(found.x).with_larger_members(found.x), found.x)
        if not search.is_over:
            search.offer(found)
    return search.outcome()
