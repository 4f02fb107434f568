"""Solve again in a finer unit of money when the first was set by penalties that nobody pays.

Solvers' tolerances are absolute. Beside lost load at 1e9 a kWh, real prices fall below them, and
both the schedule and its bound would be noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dcopf.solvers.outcome import Goal, Outcome
from dcopf.solvers.program.problem import Problem

_FAINT = 1e-3
_DEAREST = 1e4


def solve_rescaling(
    solve: Callable[[Problem, Goal], Outcome], problem: Problem, goal: Goal
) -> Outcome:
    program, outcome = problem.program, solve(problem, goal)
    if (x := outcome.x) is None:
        return outcome
    sizes = np.abs(program.cost) + program.quadratic_cost
    faint = sizes[(sizes > 0) & (sizes < _FAINT) & (program.lower < program.upper)]
    turnover = float(sizes @ np.abs(x))
    if not len(faint) or turnover > 0.1:
        return outcome

    unit = max(float(np.median(faint)), 0.01 * turnover)
    # Lowering the price of what cannot be negative keeps the bound valid.
    cost = np.where(program.lower >= 0, np.minimum(program.cost, _DEAREST * unit), program.cost)
    finer = replace(
        program,
        cost=cost / unit,
        quadratic_cost=program.quadratic_cost / unit,
        constant=program.constant / unit,
    )
    second = solve_rescaling(solve, replace(problem, program=finer), goal.in_units_of(unit))
    bound = -math.inf if second.is_infeasible else second.bound * unit
    if second.x is None or program.objective(second.x) > program.objective(x):
        return replace(outcome, bound=bound, failure=second.failure)
    duals, prices = (None if m is None else m * unit for m in (second.duals, second.prices))
    return replace(second, duals=duals, prices=prices, bound=bound)
