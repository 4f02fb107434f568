"""Column generation over whole units, such as the many batteries that a plan is offered.

Most are left out of the relaxation. At its prices each of those is a small linear program of its
own, which says what it could save. The sum of these savings comes off the bound, which therefore
holds for the whole program (Dantzig and Wolfe, 1960).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.adapters.clarabel import solve_relaxation
from dcopf.solvers.auto import relax
from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.program.builder import typical_cost
from dcopf.solvers.program.duality import leaning_on_bounds, least_cost, lower_bound
from dcopf.solvers.program.presolve import presolved
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.quadratic import QuadraticSolver
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.search import Search

_TAKEN_AT_ONCE = 3


def relax_with_pricing(
    problem: Problem, units: Mapping[str, Indices], first: set[str], goal: Goal, deadline: Deadline
) -> Outcome:
    """As `relax`. Each unit's variables may all be 0. The `first` units are in from the start."""
    program, left_out = problem.program, {name for name in units if name not in first}
    rows = {name: _own_rows(program, units[name]) for name in left_out}
    outcome = Outcome()
    while left_out:
        columns, own_rows = (np.concatenate([own[n] for n in left_out]) for own in (units, rows))
        if (solved := _restricted(problem, columns, own_rows, goal, deadline)) is None:
            if deadline.passed:
                break
            # It may need some unit to be feasible at all, so twice as many come in each time.
            left_out -= set([n for n in units if n in left_out][: len(units) - len(left_out) + 1])
            continue
        found, slope = solved
        assert found.x is not None
        allowed = goal.absolute_gap(program.objective(found.x))
        savings = {
            name: -_least(
                program, slope, units[name], rows[name], 0.1 * allowed / len(units), deadline
            )
            for name in sorted(left_out)
        }
        bound = found.bound - sum(saving for saving in savings.values() if saving > 0)
        outcome = Outcome(found.x, bound=max(bound, outcome.bound))
        if found.bound - outcome.bound <= allowed or deadline.passed:
            return outcome
        best = sorted(savings, key=savings.__getitem__, reverse=True)[:_TAKEN_AT_ONCE]
        left_out -= {name for name in best if savings[name] > 0}
    return outcome if deadline.passed else relax(problem, goal, deadline)


def _own_rows(program: Program, columns: Indices) -> Indices:
    """Those that hold no other variable."""
    rows, height = program.entries.rows, len(program.row_lower)
    is_own = _marked(columns, program.size)[program.entries.columns]
    own, others = (np.bincount(rows[part], minlength=height) for part in (is_own, ~is_own))
    return np.flatnonzero((own > 0) & (others == 0))


def _marked(positions: Indices, size: int) -> Mask:
    return np.bincount(positions, minlength=size) > 0


def _restricted(
    problem: Problem, columns: Indices, rows: Indices, goal: Goal, deadline: Deadline
) -> tuple[Outcome, Floats] | None:
    """The relaxation with these variables at 0, and the reduced costs that prove its bound."""
    given = problem.program
    is_out, is_own = _marked(columns, given.size), _marked(rows, len(given.row_lower))
    program = replace(
        given,
        lower=np.where(is_out, 0, given.lower),
        upper=np.where(is_out, 0, given.upper),
        row_lower=np.where(is_own, -np.inf, given.row_lower),
        row_upper=np.where(is_own, np.inf, given.row_upper),
    )
    if problem.network is not None:
        schedules = Schedules(replace(problem, program=program), Search(goal, deadline))
        found = schedules.sqp.solve(program.with_part_rows())
        if not found or found.bound < goal.enough(program.objective(found.point.x)):
            return None
        return Outcome(found.point.x, bound=found.bound), found.multipliers.slope
    # A row that presolve makes a bound of has no multiplier, and so must not hold what is left out.
    if (simplified := presolved(program)) is None:
        return None
    has_gone = np.isinf(simplified.row_lower) & np.isinf(simplified.row_upper) & ~is_own
    is_free = (program.lower < program.upper)[program.entries.columns]
    has_gone &= _marked(program.entries.rows[is_free], len(has_gone))
    if has_gone[program.entries.rows[is_out[program.entries.columns]]].any():
        return None
    if (outcome := solve_relaxation(program, deadline)).x is None or outcome.duals is None:
        return None
    return outcome, program.cost - program.column_sums(
        leaning_on_bounds(simplified, outcome.duals)[0]
    )


def _least(
    program: Program, slope: Floats, columns: Indices, rows: Indices, gap: float, deadline: Deadline
) -> float:
    """A bound on the least reduced cost of one unit."""
    entries = program.entries.in_rows(_marked(rows, len(program.row_lower)))
    matrix = entries.in_columns(_marked(columns, program.size)).matrix(len(rows), len(columns))
    unmarked = np.zeros(len(columns), dtype=np.bool_)
    own = Program(
        lower=program.lower[columns],
        upper=program.upper[columns],
        implied=unmarked,
        internal=unmarked,
        binary=unmarked,
        cost=slope[columns],
        quadratic_cost=np.zeros(len(columns)),
        constant=0,
        matrix=matrix,
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
    )
    solved = QuadraticSolver(typical_cost(np.abs(own.cost)), deadline).solve_linear(own, gap)
    return least_cost(own) if solved is None else lower_bound(own, solved[1], np.empty(0))
