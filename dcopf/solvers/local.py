"""The route of Zia et al. (2019): the exact model by interior point, with no proof.

Pairs that overlap have their products held near zero, as in the paper. An interior-point method
cannot keep a variable whole, so binaries are chosen once, by a MILP about the relaxed answer.
"""

from dataclasses import replace

from dcopf.base.arrays import Floats
from dcopf.solvers.adapters.clarabel import solve_relaxation
from dcopf.solvers.adapters.highs import solve_linear
from dcopf.solvers.adapters.nonlinear import Adapter, solve_exact
from dcopf.solvers.complementarity import separate_pairs
from dcopf.solvers.cone.route import solve_by_cones
from dcopf.solvers.outcome import ANY_GAP, INFEASIBLE, TIME_LIMIT, Deadline, Goal, Outcome
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.polish import polished
from dcopf.solvers.prices import duals_at
from dcopf.solvers.program.program import Program


def solve_locally(adapter: Adapter, program: Program, goal: Goal, deadline: Deadline) -> Outcome:
    outcome = _local_optimum(adapter, program, program.flat_start(), goal, deadline)
    if outcome.x is not None:
        return outcome
    if deadline.passed:
        return Outcome(failure=TIME_LIMIT)
    # A local failure proves nothing. The relaxation either does, or gives a better start.
    if (relaxed := solve_relaxation(program, deadline)).is_infeasible:
        return INFEASIBLE
    if relaxed.x is not None:
        outcome = _local_optimum(adapter, program, relaxed.x, goal, deadline)
    if outcome.x is not None:
        return outcome
    if deadline.passed:
        return Outcome(failure=TIME_LIMIT)
    # Else the discrete choices are at fault. Any schedule at all shows some that will do.
    if (found := solve_by_cones(program, replace(goal, gap=ANY_GAP), deadline)).is_infeasible:
        return INFEASIBLE
    if found.x is not None:
        fixed = program.with_binaries(found.x).with_larger_members(found.x)
        outcome = _local_optimum(adapter, fixed, found.x, goal, deadline)
    return outcome if outcome.x is not None else Outcome(failure=outcome.failure)


def _local_optimum(
    adapter: Adapter, exact: Program, first: Floats, goal: Goal, deadline: Deadline
) -> Outcome:
    def solve(program: Program, start: Floats) -> Outcome:
        return solve_exact(adapter, program, start, deadline)

    program, outcome = exact, solve(exact, first)
    if outcome.x is not None and program.binary.any():
        linear = OuterApproximation(program, outcome.x).linear_program(program)
        gap = goal.absolute_gap(program.objective(outcome.x))
        outcome = solve_linear(linear, deadline, absolute_gap=gap)
        if outcome.x is not None:
            start = outcome.x[: program.size]
            program = program.with_binaries(start)
            outcome = solve(program, start)
    if outcome.x is not None and program.overlapping(outcome.x).any():
        held = solve_exact(adapter, program, outcome.x, deadline, products=True)
        program, outcome = separate_pairs(program, outcome if held.x is None else held, solve)
    if outcome.x is None:
        return outcome
    if (x := polished(exact, outcome.x)) is None:
        return Outcome(failure="the solver's answer does not meet the equations")
    return Outcome(x, duals_at(program, x, deadline) if outcome.duals is None else outcome.duals)
