"""Convex quadratic programs by PIQP (Schwan, Jiang, Kuhn and Jones, 2023)."""

import math
from functools import partial

import numpy as np
import piqp
from scipy import sparse

from dcopf.base.arrays import Indices, Mask
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.program.quadratic import QuadraticProgram, QuadraticSolution
from dcopf.solvers.program.rows import Entries

_MOST_ITERATIONS = 50
_NEARLY_SOLVED = 1e-7
_OVERFLOW = 2**31
# A variable in so many rows, such as the size of a battery over a year, slows the method down.
_DENSE_ROWS, _MOST_ITERATIONS_IF_DENSE = 1000, 200
_LARGE = 20_000_000  # entries times the most iterations, which takes it up to two seconds


def solve_quadratic(
    qp: QuadraticProgram, absolute_gap: float, deadline: Deadline
) -> QuadraticSolution:
    """PIQP has neither a time limit nor a call back."""
    counts = np.bincount(qp.entries.columns, minlength=len(qp.cost))
    most_iterations = _MOST_ITERATIONS if counts.max() < _DENSE_ROWS else _MOST_ITERATIONS_IF_DENSE
    return run_stoppable(
        partial(_scaled_and_solved, qp, counts, absolute_gap, most_iterations),
        deadline,
        lambda _reason: QuadraticSolution(),
        is_large=len(qp.entries.rows) * most_iterations > _LARGE,
    )


def _scaled_and_solved(
    qp: QuadraticProgram,
    counts: Indices,
    absolute_gap: float,
    most_iterations: int,
    _deadline: Deadline,
) -> QuadraticSolution:
    qp = _safe_to_order(qp)
    if counts.max() < _DENSE_ROWS:
        return _solved(qp, absolute_gap, most_iterations)
    unit = np.where(counts < _DENSE_ROWS, 1, 1 / np.sqrt(counts.clip(min=1)))
    scaled = QuadraticProgram(
        qp.cost * unit,
        qp.curvature * unit**2,
        qp.lower / unit,
        qp.upper / unit,
        qp.entries._replace(values=qp.entries.values * unit[qp.entries.columns]),
        qp.row_lower,
        qp.row_upper,
    )
    found = _solved(scaled, absolute_gap, most_iterations)
    return found if found.x is None else QuadraticSolution(found.x * unit, found.duals)


def _safe_to_order(qp: QuadraticProgram) -> QuadraticProgram:
    """Eigen's ordering adds up the positions of a row's entries in 32 bits, and crashes if that
    overflows. It sets aside rows with over 10·√n entries, so those at risk are padded to that many.
    """
    (rows, columns, _), width, height = qp.entries, len(qp.cost), len(qp.row_lower)
    if len(rows) * (size := width + height) < _OVERFLOW:
        return qp
    enough, parts = math.ceil(10 * math.sqrt(size)) + 2, [qp.entries]
    for own, across, is_row in ((rows, width, True), (columns, height, False)):
        counts = np.bincount(own)
        at_risk = np.flatnonzero((counts * size >= _OVERFLOW) & (counts < enough))
        others = np.arange(min(enough, across))
        places = np.repeat(at_risk, len(others)), np.tile(others, len(at_risk))
        down, along = places if is_row else places[::-1]
        parts.append(Entries(down, along, np.full(len(down), 1e-30)))
    if not any(len(part.rows) for part in parts[1:]):
        return qp
    return qp._replace(entries=Entries.of(Entries.joined(parts).matrix(height, width)))


def _solved(qp: QuadraticProgram, absolute_gap: float, most_iterations: int) -> QuadraticSolution:
    size, is_equality = len(qp.cost), qp.row_lower == qp.row_upper
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.max_iter, settings.preconditioner_iter = most_iterations, 2
    settings.eps_duality_gap_abs = absolute_gap
    curved = np.flatnonzero(qp.curvature)
    hessian = Entries(curved, curved, qp.curvature[curved]).by_columns(size, size)
    equalities = _rows(qp, is_equality), qp.row_lower[is_equality]
    inequalities: tuple[object, ...] = None, None, None
    if not is_equality.all():
        rest = ~is_equality
        inequalities = _rows(qp, rest), qp.row_lower[rest], qp.row_upper[rest]
    solver.setup(hessian, qp.cost, *equalities, *inequalities, qp.lower, qp.upper)
    status, result = solver.solve(), solver.result
    if status in (piqp.PIQP_UNSOLVED, piqp.PIQP_INVALID_SETTINGS):  # its residuals are then zero
        return QuadraticSolution()
    is_near = max(result.info.primal_res, 0.1 * result.info.dual_res) < _NEARLY_SOLVED
    if status != piqp.PIQP_SOLVED and not (is_near and result.info.duality_gap < 10 * absolute_gap):
        return QuadraticSolution(seems_infeasible=status == piqp.PIQP_PRIMAL_INFEASIBLE)
    duals = np.empty(len(is_equality))
    duals[is_equality], duals[~is_equality] = -result.y, result.z_l - result.z_u
    return QuadraticSolution(result.x.copy(), duals)


def _rows(qp: QuadraticProgram, chosen: Mask) -> sparse.csc_matrix:
    entries = qp.entries if chosen.all() else qp.entries.in_rows(chosen)
    return entries.by_columns(int(chosen.sum()), len(qp.cost))
