"""Limits that may be passed, to explain why a case has no schedule."""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def excess_beyond(
    builder: Builder, values: Expression, low: Floats, high: Floats, most: float = 4
) -> Expression:
    """New variables, which are at least the distance of each value from its range."""
    excess = builder.variables(0, np.full(values.constant.shape, float(most)), scale=1.0)
    builder.constrain("soft_least", values + excess >= low)
    builder.constrain("soft_most", values - excess <= high)
    return excess
