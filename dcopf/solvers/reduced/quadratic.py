"""Hand the route's quadratic and linear programs to PIQP, or to Clarabel where that struggles."""

import logging

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.adapters import piqp
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.program.program import ABOVE_LOWER, Program
from dcopf.solvers.program.propagation import rows_that_matter
from dcopf.solvers.program.quadratic import QuadraticProgram, QuadraticSolution

_log = logging.getLogger(__name__)
_THIN = 1e-7  # a narrower range leaves an interior-point method no interior
_WIDE = 1e4  # with costs so far above the typical one, PIQP takes feasible programs for infeasible


class QuadraticSolver:
    """PIQP is several times as fast, but Clarabel copes better with rows that leave no interior."""

    def __init__(self, typical_cost: float, deadline: Deadline) -> None:
        self._unit, self._deadline = typical_cost, deadline
        self._has_struggled = False

    def solve(self, qp: QuadraticProgram, absolute_gap: float) -> tuple[Floats, Floats] | None:
        """The solution and the duals. None proves nothing."""
        if not len(qp.cost):
            is_met = (qp.row_lower < _THIN).all() and (qp.row_upper > -_THIN).all()
            return (np.empty(0), np.zeros(len(qp.row_lower))) if is_met else None
        qp, absolute_gap, found = (
            qp.in_units_of(self._unit),
            absolute_gap / self._unit,
            QuadraticSolution(),
        )
        if not (self._has_struggled or self._deadline.passed):
            found = piqp.solve_quadratic(qp, absolute_gap, self._deadline)
        is_believed = found.seems_infeasible and np.abs(qp.cost).max() < _WIDE
        if found.x is None and not (is_believed or self._deadline.passed):
            from dcopf.solvers.adapters import clarabel

            found = clarabel.solve_quadratic(qp, absolute_gap, self._deadline)
            self._has_struggled |= found.x is not None
        if found.x is None:
            _log.debug("a quadratic program of %d variables has no solution", len(qp.cost))
            return None
        return found.x, found.duals * self._unit

    def solve_linear(self, program: Program, absolute_gap: float) -> tuple[Floats, Floats] | None:
        """With its binaries let go."""
        is_free = program.upper - program.lower > _THIN
        x = np.where(is_free, 0, (program.lower + program.upper) / 2)
        matters, lower, fixed_part = rows_that_matter(program), program.lower, program.matrix @ x
        if program.guesses is not None:  # bounds that other rows imply would leave the duals open
            lower = np.where((program.guesses & ABOVE_LOWER > 0) & (lower == 0), -np.inf, lower)
        qp = QuadraticProgram(
            program.cost[is_free],
            np.zeros(np.count_nonzero(is_free)),
            lower[is_free],
            program.upper[is_free],
            program.entries.in_columns(is_free).in_rows(matters),
            (program.row_lower - fixed_part)[matters],
            (program.row_upper - fixed_part)[matters],
        )
        if (found := self.solve(qp, absolute_gap)) is None:
            return None
        duals = np.zeros(len(matters))
        x[is_free], duals[matters] = found
        return np.clip(x, program.lower, program.upper), duals
