"""A convex quadratic program, as the reduced route hands it to a solver."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.rows import Entries


class QuadraticProgram(NamedTuple):
    """Minimise cost·x + curvature·x²/2. Any bound may be infinite."""

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    entries: Entries
    row_lower: Floats
    row_upper: Floats

    def in_units_of(self, cost: float) -> "QuadraticProgram":
        return self._replace(cost=self.cost / cost, curvature=self.curvature / cost)


class QuadraticSolution(NamedTuple):
    x: Floats | None = None
    duals: Floats = np.empty(0)
    """For each row, the rise in cost when its bounds rise by 1."""
    seems_infeasible: bool = False
