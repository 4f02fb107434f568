"""Simplify what fixed variables leave behind, which would starve an interior-point method."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dcopf.solvers.program.program import AT_LOWER, Program

_TOLERANCE = 1e-9


def presolved(program: Program) -> Program | None:
    """The program with empty rows freed and one-variable inequalities turned into bounds.

    Rows and variables keep their places, and equalities their duals. None if it is infeasible.
    """
    matrix = program.matrix
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    lower, upper, implied = program.lower.copy(), program.upper.copy(), program.implied.copy()
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    guesses = None if program.guesses is None else program.guesses.copy()
    while True:
        free = lower < upper
        count = pattern @ free.astype(np.float64)
        fixed_part = matrix @ np.where(free, 0, lower)
        low, high = row_lower - fixed_part, row_upper - fixed_part
        empty = count == 0
        if (np.maximum(low, -high)[empty] > _TOLERANCE).any():
            return None
        single = (count == 1) & (low < high) & (np.isfinite(low) | np.isfinite(high))
        row_lower[empty | single], row_upper[empty | single] = -np.inf, np.inf
        if not single.any():
            break
        column = (pattern @ (free * np.arange(program.size)))[single].astype(np.intp)
        weight = (matrix @ free.astype(np.float64))[single]
        ends = np.sort([low[single] / weight, high[single] / weight], axis=0)
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])
        implied[column] = False
        if guesses is not None:
            guesses[column] &= AT_LOWER
        if (lower > upper + _TOLERANCE).any():
            return None
        pinned = column[upper[column] - lower[column] < _TOLERANCE]
        lower[pinned] = upper[pinned] = np.clip(lower, program.lower, program.upper)[pinned]
    return replace(
        program,
        lower=lower,
        upper=upper,
        implied=implied,
        guesses=guesses,
        row_lower=row_lower,
        row_upper=row_upper,
    )
