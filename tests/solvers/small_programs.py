"""A program small enough to solve by hand."""

import numpy as np

from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import rows_of


def covering(weight=1.0, binary=False):
    """Minimise a + 3·b with weight·a + a + b ≥ 2.5 in the unit box. At a weight of 1, a = 1 and
    b = 0.5, which costs 2.5.
    """
    a, b = np.array([0]), np.array([1])
    unmarked = np.zeros(2, dtype=bool)
    return Program(
        lower=np.zeros(2),
        upper=np.ones(2),
        implied=unmarked,
        internal=unmarked,
        binary=np.array([binary, False]),
        cost=np.array([1.0, 3]),
        quadratic_cost=np.zeros(2),
        constant=0.0,
        matrix=rows_of(2, (a, weight), (b, 1.0), (a, 1.0)),
        row_lower=np.array([2.5]),
        row_upper=np.array([np.inf]),
    )
