"""Bounds by weak duality, which hold for any multipliers.

A proof built this way does not rest on a solver having converged (Neumaier and Shcherbina, 2004).
`square_voltage` is a guess of x[v] for each line: a poor one weakens a bound but never breaks it.
"""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.program import Program

_CERTAIN_MARGIN = 1e-9  # of a certificate scaled to 1, against rounding


def lower_bound(program: Program, duals: Floats, square_voltage: Floats) -> float:
    """No feasible point costs less than this."""
    duals, paid = leaning_on_bounds(program, duals)
    slope = program.cost - program.column_sums(duals)
    terms = least_terms(program, slope, program.quadratic_cost, square_voltage)
    return float(program.constant + paid.sum() + terms.sum())


def least_cost(program: Program) -> float:
    """The bound with no multipliers at all."""
    return float(
        program.constant + least_in_box(program, program.cost, program.quadratic_cost).sum()
    )


def proves_infeasible(program: Program, ray: Floats, square_voltage: Floats) -> bool:
    """Whether these multipliers combine the rows into one that no point can meet."""
    duals, paid = leaning_on_bounds(program, ray / (np.abs(ray).max(initial=0) or 1))
    terms = least_terms(program, -program.column_sums(duals), 0, square_voltage)
    return bool(paid.sum() + terms.sum() > _CERTAIN_MARGIN)


def leaning_on_bounds(program: Program, duals: Floats) -> tuple[Floats, Floats]:
    """The duals less any that lean on a missing bound, and their products with the bounds."""
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(side), duals, 0)
    return duals, duals * np.where(np.isfinite(side), side, 0)


def least_terms(
    program: Program, slope: Floats, curvature: Floats | float, square_voltage: Floats
) -> Floats:
    """Terms, one a variable, whose sum bounds slope·x + curvature·x² over the box and the cones.

    Each line takes the tangent 2ρ·f − ρ²·v − j ≤ 0, weighted so as to cancel the slope of f and,
    unless its current limit binds, that of j. Their wide bounds then cost nothing.
    """
    f, j, v = program.lines.T
    widest_rho = np.sqrt(program.upper[j] / square_voltage)
    weight = np.maximum(slope[j], np.abs(slope[f]) / (2 * np.maximum(widest_rho, 1e-100)))
    weight[program.upper[j] == 0] = 0
    rho = np.divide(-slope[f], 2 * weight, out=np.zeros_like(weight), where=weight > 0)
    slope = slope - np.bincount(v, weight * rho**2, program.size)
    slope[f] += 2 * weight * rho
    slope[j] -= weight

    return least_in_box(program, slope, curvature)


def least_in_box(program: Program, slope: Floats, curvature: Floats | float) -> Floats:
    """For each variable, the least of slope·x + curvature·x² between its bounds."""
    lower, upper = program.lower, program.upper
    if not np.any(curvature):
        return np.minimum(slope * lower, slope * upper)
    least = np.where(slope + curvature * (lower + upper) > 0, -np.inf, np.inf)
    np.divide(-slope, 2 * curvature, out=least, where=np.asarray(curvature) > 0)
    x = np.clip(least, lower, upper)
    terms: Floats = (slope + curvature * x) * x
    return terms
