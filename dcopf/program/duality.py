"""Bounds by weak duality, which hold for any multipliers.

A proof built this way does not rest on a solver having converged (Neumaier and Shcherbina, 2004).
"""

import numpy as np

from dcopf.arrays import Floats
from dcopf.program.program import Program


def lower_bound(program: Program, duals: Floats) -> float:
    """No feasible point costs less than this."""
    duals, paid = _usable(program, duals)
    slope = program.cost - duals @ program.matrix
    return (
        program.constant + paid + float(least_terms(program, slope, program.quadratic_cost).sum())
    )


def proves_infeasible(program: Program, ray: Floats) -> bool:
    """Whether these multipliers combine the rows into one that no point can meet."""
    duals, paid = _usable(program, ray / (np.abs(ray).max(initial=0) or 1))
    return paid + float(least_terms(program, -duals @ program.matrix, 0).sum()) > 1e-9


def _usable(program: Program, duals: Floats) -> tuple[Floats, float]:
    """The duals less any that lean on a missing bound, and their product with the bounds."""
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    duals = np.where(np.isfinite(side), duals, 0)
    return duals, float(duals @ np.where(np.isfinite(side), side, 0))


def least_terms(program: Program, slope: Floats, curvature: Floats | float) -> Floats:
    """Terms, one a variable, whose sum bounds slope·x + curvature·x² over the box and the cones.

    Each line takes the tangent 2ρ·f − ρ²·v − j ≤ 0, weighted so as to cancel the slope of f and,
    unless its current limit binds, that of j. Their wide bounds then cost nothing.
    """
    f, j, v = program.lines.T
    widest_rho = np.sqrt(program.upper[j] / _likely_voltage(program, slope))
    weight = np.maximum(slope[j], np.abs(slope[f]) / (2 * np.maximum(widest_rho, 1e-100)))
    weight[program.upper[j] == 0] = 0
    rho = np.divide(-slope[f], 2 * weight, out=np.zeros_like(weight), where=weight > 0)
    slope = slope - np.bincount(v, weight * rho**2, program.size)
    slope[f] += 2 * weight * rho
    slope[j] -= weight

    least = np.where(slope > 0, -np.inf, np.inf)
    np.divide(-slope, 2 * curvature, out=least, where=np.asarray(curvature) > 0)
    x = np.clip(least, program.lower, program.upper)
    terms: Floats = (slope + curvature * x) * x
    return terms


def _likely_voltage(program, slope):
    return program.upper[program.lines[:, 2]]
