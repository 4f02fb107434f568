"""The cone relaxation by Clarabel: binaries and pairs are let go, and f² ≤ j·v is enough."""

from dataclasses import dataclass, replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from dcopf.arrays import Floats, Indices
from dcopf.interrupts import deferred_interrupt
from dcopf.program.duality import lower_bound, proves_infeasible
from dcopf.program.presolve import presolved
from dcopf.program.program import Program
from dcopf.program.rows import rows_of
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome

_INFEASIBLE = ("PrimalInfeasible", "AlmostPrimalInfeasible")


def solve_relaxation(program: Program, deadline: Deadline) -> Outcome:
    if (reduced := presolved(_with_part_rows(program))) is None:
        return INFEASIBLE
    if (reduced.lower == reduced.upper).all():
        x = reduced.lower
        return Outcome(x, np.zeros(len(program.row_lower)), program.objective(x))
    form = _ConicForm.of(reduced)
    outcome = form.solve(deadline, careful=False)
    if outcome.failure and not outcome.is_infeasible and not deadline.passed:
        outcome = form.solve(deadline, careful=True)
    if outcome.duals is None:
        return outcome
    return replace(outcome, duals=outcome.duals[: len(program.row_lower)])


def _with_part_rows(program: Program) -> Program:
    """A part and the pair's other member exclude each other: their shares add to 1 at most."""
    part, other = program.parts[:, 1], program.pairs[program.parts[:, 0], 1]
    is_open = (program.upper[part] > 0) & (program.upper[other] > 0)
    if not is_open.any():
        return program
    part, other = part[is_open], other[is_open]
    smaller = np.minimum(program.upper[part], program.upper[other])
    rows = rows_of(
        program.size, (part, smaller / program.upper[part]), (other, smaller / program.upper[other])
    )
    return program.with_rows(rows, np.full(len(part), -np.inf), smaller)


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
    def of(cls, program: Program) -> "_ConicForm":
        is_free = program.lower < program.upper
        is_equality = program.row_lower == program.row_upper
        equal = np.flatnonzero(is_equality)
        capped = np.flatnonzero(~is_equality & np.isfinite(program.row_upper))
        floored = np.flatnonzero(~is_equality & np.isfinite(program.row_lower))
        rows = np.concatenate([equal, capped, floored])
        signs = np.repeat([1.0, -1.0], [len(equal) + len(capped), len(floored)])
        linear = program.matrix[rows]
        linear.data *= np.repeat(signs, np.diff(linear.indptr))

        bounded = np.flatnonzero(is_free & ~program.implied)
        box = rows_of(program.size, (np.tile(bounded, 2), np.repeat([1.0, -1.0], len(bounded))))
        # f² ≤ j·v is ‖(j − v, 2·f)‖ ≤ j + v.
        f, j, v = program.lines.T
        cones = rows_of(
            program.size,
            (np.column_stack([j, j, f]).ravel(), np.tile([-1.0, -1.0, -2.0], len(f))),
            (np.repeat(v, 3), np.tile([-1.0, 1.0, 0.0], len(f))),
        )
        matrix = sparse.vstack([linear, box, cones], format="csr")
        rhs = np.concatenate(
            [
                np.where(signs > 0, program.row_upper[rows], -program.row_lower[rows]),
                program.upper[bounded],
                -program.lower[bounded],
                np.zeros(3 * len(f)),
            ]
        )
        rhs -= matrix @ np.where(is_free, 0, program.lower)
        free = np.flatnonzero(is_free)
        columns = sparse.csc_array(matrix)[:, free]
        columns.eliminate_zeros()
        inequalities = len(rows) - len(equal) + 2 * len(bounded)
        return cls(program, free, columns, rhs, rows, signs, len(equal), inequalities)

    def solve(self, deadline: Deadline, *, careful: bool) -> Outcome:
        if deadline.passed:
            return Outcome(failure=TIME_LIMIT)
        answer = self._run(deadline, careful)
        status, z = str(answer.status), np.array(answer.z)
        if not np.isfinite(z).all():
            return Outcome(failure=f"Clarabel ended with {status}")
        program = self.program
        duals = np.zeros(len(program.row_lower))
        np.add.at(duals, self.rows, -self.signs * z[: len(self.rows)])
        voltage = self._voltage_at_current_limit(z)
        if status in _INFEASIBLE and proves_infeasible(program, duals, voltage):
            return INFEASIBLE
        # No multipliers at all give the better bound when nothing need be paid.
        bound = max(lower_bound(program, share * duals, voltage) for share in (1, 0))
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
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.direct_solve_method = "qdldl"
        settings.iterative_refinement_enable = settings.equilibrate_enable = careful
        cones = [
            clarabel.ZeroConeT(self.equalities),
            clarabel.NonnegativeConeT(self.inequalities),
            *[clarabel.SecondOrderConeT(3)] * len(self.program.lines),
        ]
        curvature = 2 * self.program.quadratic_cost[self.free]
        curved = np.flatnonzero(curvature)
        starts = np.searchsorted(curved, np.arange(len(curvature) + 1))
        hessian = sparse.csc_array((curvature[curved], curved, starts), (len(curvature),) * 2)
        with deferred_interrupt() as interrupted:
            solver = clarabel.DefaultSolver(
                hessian, self.program.cost[self.free], self.matrix, self.rhs, cones, settings
            )
            solver.set_termination_callback(lambda _info: interrupted() or deadline.passed)
            return solver.solve()
