"""The route of `scip`: where the relaxation proves too little, a global solver takes over."""

from dataclasses import replace

from dcopf.solvers.adapters.scip import solve_globally
from dcopf.solvers.cone.route import solve_by_cones
from dcopf.solvers.cone.schedules import ConeSchedules
from dcopf.solvers.outcome import ANY_GAP, Deadline, Goal, Outcome
from dcopf.solvers.prices import duals_at
from dcopf.solvers.program.program import Program
from dcopf.solvers.search import Search

_LEAST_PRICING_S = 2


def solve_spatially(program: Program, goal: Goal, deadline: Deadline) -> Outcome:
    search = Search(goal, deadline)
    schedules = ConeSchedules(program, search)
    first = solve_by_cones(
        program, replace(goal, gap=ANY_GAP), Deadline.after(deadline.seconds_left / 2)
    )
    search.add_bound(first.bound)
    schedules.offer(first)
    if search.is_over:
        return search.ended_with(schedules.best)
    found = solve_globally(program, first.x, deadline, 0.5 * goal.gap, 0.5 * goal.absolute_gap(0))
    search.add_bound(search.note(found).bound)
    if found.x is None or search.bound >= goal.enough(search.cost):
        return search.ended_with(schedules.best)
    chosen = program.with_binaries(found.x).with_larger_members(found.x)
    schedules.descend(chosen, found.x)
    if search.bound < goal.enough(search.cost):
        until = max(deadline, Deadline.after(_LEAST_PRICING_S))
        schedules.offer(replace(found, duals=duals_at(chosen, found.x, until)))
    return search.ended_with(schedules.best)
