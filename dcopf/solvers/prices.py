"""Prices for a point whose solver gave none."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.adapters.highs import solve_linear
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.program.linear import LinearExtension
from dcopf.solvers.program.program import Program


def duals_at(program: Program, x: Floats, deadline: Deadline) -> Floats | None:
    return solve_linear(_linearised(program, x), deadline).duals


def _linearised(program: Program, x: Floats) -> Program:
    """The LP that touches the program at x. At a local optimum, its duals are the program's."""
    slopes = program.cost + 2 * program.quadratic_cost * x
    continuous = np.zeros_like(program.binary)
    linear = LinearExtension(replace(program.with_binaries(x), cost=slopes, binary=continuous))
    f, j, v = program.lines.T
    slope = x[f] / x[v]
    linear.lower[j] = -1  # the tangent, unlike the curve, passes below zero
    linear.add_rows((f, 2 * slope), (v, -(slope**2)), (j, -1), at_least=0, at_most=0)
    return linear.program()
