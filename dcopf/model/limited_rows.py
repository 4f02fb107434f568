"""Constraints that keep their shadow price in every solver."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


class PricedRows(NamedTuple):
    """Some steps of a user's constraint, and the row that holds at each of them."""

    steps: Indices
    rows: Indices
    per_unit: Expression | None = None
    """By how much a row's limit rises when the user's rises by 1, if that is not 1."""


def limited_rows(
    builder: Builder,
    reach: tuple[Floats, Floats],
    limits: tuple[Floats, Floats],
    where: Mask | None,
) -> Indices:
    """Equations, each with a variable that the limits bound. `reach` is what their sums can come
    to.

    An inequality would lose its shadow price wherever a solver turns it into a bound.
    """
    (lowest, highest), (least, most) = reach, limits
    margin = 0.01 * (highest - lowest)
    lower, upper = np.clip(lowest - margin, least, most), np.clip(highest + margin, least, most)
    rows = builder.rows("", lower.shape, 0, 0, where=where)
    builder.add_to(rows, -builder.variables(lower, upper, name="value"))
    return rows
