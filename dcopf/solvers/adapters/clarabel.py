"""The cone relaxation by Clarabel: binaries and pairs are let go, and f² ≤ j·v is enough.

It also takes the quadratic programs that PIQP does not finish.
"""

from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.base.interrupts import deferred_interrupt
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.duality import least_cost, lower_bound, proves_infeasible
from dcopf.solvers.program.presolve import presolved
from dcopf.solvers.program.program import ABOVE_LOWER, AT_LOWER, BELOW_UPPER, Program
from dcopf.solvers.program.quadratic import QuadraticProgram, QuadraticSolution
from dcopf.solvers.program.rows import summed

WRONG_GUESS = "a guess was wrong"
_SLIGHT = 1e-6
_LARGE = 1_000_000  # entries, for which it takes over a second to reach its first iteration
_INFEASIBLE = ("PrimalInfeasible", "AlmostPrimalInfeasible")


def solve_relaxation(program: Program, deadline: Deadline, *, guessing: bool = False) -> Outcome:
    """With `guessing`, it leaves out the bounds and the variables that the program's guesses say
    will not matter. Its bound is still that of the whole program.
    """
    solve = partial(_relaxed, program, guessing)
    return run_stoppable(solve, deadline, Outcome.failed, is_large=program.matrix.nnz > _LARGE)


def _relaxed(program: Program, guessing: bool, deadline: Deadline) -> Outcome:
    if (reduced := presolved(program.with_part_rows())) is None:
        return INFEASIBLE
    if (reduced.lower == reduced.upper).all():
        x = reduced.lower
        return Outcome(x, np.zeros(len(program.row_lower)), program.objective(x))
    form = _ConicForm.of(reduced, reduced.guesses if guessing else None)
    outcome = form.solve(deadline, careful=False)
    if guessing and not (outcome.is_infeasible or _guessed_right(reduced, outcome)):
        return Outcome(bound=outcome.bound, failure=WRONG_GUESS)
    if outcome.failure and not outcome.is_infeasible and not deadline.passed:
        outcome = form.solve(deadline, careful=True)
    if outcome.duals is None:
        return outcome
    return replace(outcome, duals=outcome.duals[: len(program.row_lower)])


def _guessed_right(program: Program, outcome: Outcome) -> bool:
    if (x := outcome.x) is None or outcome.duals is None or program.guesses is None:
        return x is not None
    is_within = (program.lower - _SLIGHT <= x) & (x <= program.upper + _SLIGHT)
    is_left_out = ((program.guesses & AT_LOWER) > 0) & (program.lower < program.upper)
    slopes = program.cost - program.column_sums(outcome.duals)
    return bool((is_within | program.implied).all() and (slopes[is_left_out] > -_SLIGHT).all())


@dataclass(frozen=True, eq=False)
class _ConicForm:
    """matrix·x + s = rhs over the free variables, with s in: zeros, then ≥ 0, then the cones."""

    program: Program
    free: Indices
    matrix: sparse.csc_array
    rhs: Floats
    rows: Indices
    """The program's row behind each of the first rows, and `signs` which way it faces."""
    signs: Floats
    equalities: int
    inequalities: int

    @classmethod
    def of(cls, program: Program, guesses: Indices | None) -> "_ConicForm":
        guesses = np.zeros(program.size, dtype=np.intp) if guesses is None else guesses
        is_free = (program.lower < program.upper) & (guesses & AT_LOWER == 0)
        is_equality = program.row_lower == program.row_upper
        equal = np.flatnonzero(is_equality)
        capped = np.flatnonzero(~is_equality & np.isfinite(program.row_upper))
        floored = np.flatnonzero(~is_equality & np.isfinite(program.row_lower))
        rows = np.concatenate([equal, capped, floored])
        signs = np.repeat([1.0, -1.0], [len(equal) + len(capped), len(floored)])
        linear = program.matrix[rows]
        owners = np.repeat(np.arange(len(rows)), np.diff(linear.indptr))

        is_bounded = is_free & ~program.implied
        tops, bottoms = (
            np.flatnonzero(is_bounded & (guesses & side == 0))
            for side in (BELOW_UPPER, ABOVE_LOWER)
        )
        boxes = len(tops) + len(bottoms)
        # f² ≤ j·v is ‖(j − v, 2·f)‖ ≤ j + v.
        f, j, v = program.lines.T
        cone = len(rows) + boxes + 3 * np.arange(len(f))
        at = np.concatenate(
            [owners, len(rows) + np.arange(boxes), cone, cone, cone + 1, cone + 1, cone + 2]
        )
        columns = np.concatenate([linear.indices, tops, bottoms, j, v, j, v, f])
        constants = np.repeat(
            [1.0, -1, -1, -1, -1, 1, -2], [len(tops), len(bottoms), *[len(f)] * 5]
        )
        weights = np.concatenate([linear.data * signs[owners], constants])
        sides = np.where(signs > 0, program.row_upper[rows], -program.row_lower[rows])
        rhs = np.concatenate(
            [sides, program.upper[tops], -program.lower[bottoms], np.zeros(3 * len(f))]
        )
        rhs -= np.bincount(at, weights * np.where(is_free, 0, program.lower)[columns], len(rhs))
        free, kept = np.flatnonzero(is_free), is_free[columns] & (weights != 0)
        entries = weights[kept], (at[kept], (np.cumsum(is_free) - 1)[columns[kept]])
        matrix = sparse.csc_array(entries, (len(rhs), len(free)))
        return cls(
            program, free, matrix, rhs, rows, signs, len(equal), len(rows) - len(equal) + boxes
        )

    def solve(self, deadline: Deadline, *, careful: bool) -> Outcome:
        if deadline.passed or not len(self.free):
            return Outcome(failure=TIME_LIMIT)
        answer = self._run(deadline, careful)
        status, z = str(answer.status), np.array(answer.z)
        if not np.isfinite(z).all():
            return Outcome(failure=f"Clarabel ended with {status}")
        program = self.program
        duals = floats(
            np.bincount(self.rows, -self.signs * z[: len(self.rows)], len(program.row_lower))
        )
        voltage = self._voltage_at_current_limit(z)
        if status in _INFEASIBLE and proves_infeasible(program, duals, voltage):
            return INFEASIBLE
        # No multipliers at all give the better bound when nothing need be paid.
        bound = max(lower_bound(program, duals, voltage), least_cost(program))
        if status != "Solved" and not (careful and status == "AlmostSolved"):
            failure = TIME_LIMIT if deadline.passed else f"Clarabel ended with {status}"
            return Outcome(bound=bound, failure=failure)
        x = program.lower.copy()
        x[self.free] = answer.x
        return Outcome(x, duals, bound)

    def _voltage_at_current_limit(self, z: Floats) -> Floats:
        """Each line's x[v] if its current limit binds, from the tangent that z stands for."""
        _, j, v = self.program.lines.T
        cones = z[self.equalities + self.inequalities :].reshape(-1, 3)
        inverse_slope = (cones[:, 0] + cones[:, 1]) / np.maximum(np.abs(cones[:, 2]), 1e-100)
        voltage: Floats = self.program.upper[j] * inverse_slope**2
        return np.clip(voltage, self.program.lower[v], self.program.upper[v])

    def _run(self, deadline: Deadline, careful: bool) -> Any:
        settings = _settings()
        settings.iterative_refinement_enable = settings.equilibrate_enable = careful
        cones = [
            clarabel.ZeroConeT(self.equalities),
            clarabel.NonnegativeConeT(self.inequalities),
            *[clarabel.SecondOrderConeT(3)] * len(self.program.lines),
        ]
        costs = self.program.cost[self.free], 2 * self.program.quadratic_cost[self.free]
        return _solved(*costs, self.matrix, self.rhs, cones, settings, deadline)


def solve_quadratic(
    qp: QuadraticProgram, absolute_gap: float, deadline: Deadline
) -> QuadraticSolution:
    return run_stoppable(
        partial(_quadratic_solved, qp, absolute_gap),
        deadline,
        lambda _reason: QuadraticSolution(),
        is_large=len(qp.entries.rows) > _LARGE,
    )


def _quadratic_solved(
    qp: QuadraticProgram, absolute_gap: float, deadline: Deadline
) -> QuadraticSolution:
    size, height = len(qp.cost), len(qp.row_lower)
    rows = sparse.vstack([qp.entries.matrix(height, size), sparse.eye_array(size)], format="csr")
    lower, upper = np.append(qp.row_lower, qp.lower), np.append(qp.row_upper, qp.upper)
    equal = np.flatnonzero(lower == upper)
    capped, floored = (np.flatnonzero((lower < upper) & np.isfinite(end)) for end in (upper, lower))
    order = np.concatenate([equal, capped, floored])
    signs = np.repeat([1.0, -1.0], [len(equal) + len(capped), len(floored)])
    matrix = sparse.csc_array(rows[order] * signs[:, None])
    rhs = np.where(signs > 0, upper[order], -lower[order])
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(order) - len(equal))]
    settings = _settings()
    settings.tol_gap_abs, settings.iterative_refinement_max_iter = absolute_gap, 2
    answer = _solved(qp.cost, qp.curvature, matrix, rhs, cones, settings, deadline)
    if str(answer.status) not in ("Solved", "AlmostSolved"):
        return QuadraticSolution()
    duals = np.bincount(order, -signs * np.array(answer.z), len(lower))
    return QuadraticSolution(np.array(answer.x), floats(duals[:height]))


def _settings() -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    return settings


def _solved(
    cost: Floats,
    curvature: Floats,
    matrix: sparse.csc_array,
    rhs: Floats,
    cones: list[Any],
    settings: Any,
    deadline: Deadline,
) -> Any:
    curved = np.flatnonzero(curvature)
    starts = np.searchsorted(curved, np.arange(len(curvature) + 1))
    hessian = _listed(curvature[curved], curved, starts, len(curvature))
    matrix = summed(matrix)
    listed = _listed(matrix.data, matrix.indices, matrix.indptr, len(rhs))
    with deferred_interrupt() as interrupted:
        solver = clarabel.DefaultSolver(
            hessian, cost.tolist(), listed, rhs.tolist(), cones, settings
        )
        solver.set_termination_callback(lambda _info: interrupted() or deadline.passed)
        return solver.solve()


def _listed(data: Floats, rows: Any, starts: Any, height: int) -> SimpleNamespace:
    """A matrix by columns. Clarabel reads lists several times as fast as arrays."""
    parts = {"data": data.tolist(), "indices": rows.tolist(), "indptr": starts.tolist()}
    return SimpleNamespace(**parts, shape=(height, len(starts) - 1), has_canonical_format=True)
