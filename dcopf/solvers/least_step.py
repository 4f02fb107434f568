"""The shortest step that removes the residuals of some linear equations."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.solvers.program.rows import Entries

_REGULARISATION = 1e-7
_MOST_DENSE = 40_000
_Solve: TypeAlias = Callable[[Floats], Floats]
_LONG_COLUMN, _REGULARISATION_BESIDE_LONG = 300, 1e-6


def least_step(
    jacobian: Entries, height: int, weights: Floats
) -> Callable[[Floats], Floats] | None:
    """From residuals to the step of least Σ step²/weight. None if the equations are singular."""
    rows, columns, values = jacobian.where(weights[jacobian.columns] > 0)
    roots, width = np.sqrt(weights), len(weights)
    scaled = Entries(rows, columns, values * roots[columns])
    if height * width <= _MOST_DENSE:
        dense = scaled.dense(height, width)
        normal, failure = dpotrf(dense @ dense.T + _REGULARISATION**2 * np.eye(height))
        if not failure:
            return lambda residuals: roots * (dpotrs(normal, residuals)[0] @ dense)
    is_long = np.bincount(columns, minlength=width) > _LONG_COLUMN
    if not is_long.any():
        solve = _normal_solver(scaled, height, width, _REGULARISATION)
    else:
        solve = _solver_with_long_columns(scaled, height, is_long)
    if solve is None:
        return None
    return lambda residuals: roots * scaled.column_sums(solve(residuals), width)


def _solver_with_long_columns(scaled: Entries, height: int, is_long: Mask) -> _Solve | None:
    """A variable in many rows would fill the normal matrix. Woodbury's identity adds it."""
    short = scaled.where(~is_long[scaled.columns])
    if (solve := _normal_solver(short, height, len(is_long), _REGULARISATION_BESIDE_LONG)) is None:
        return None
    long = scaled.in_columns(is_long).dense(height, count := int(is_long.sum()))
    through = solve(long)
    capacitance = np.linalg.pinv(np.eye(count) + long.T @ through, rcond=0, hermitian=True)

    def with_long(residuals: Floats) -> Floats:
        first = solve(residuals)
        return floats(first - through @ (capacitance @ (long.T @ first)))

    return with_long


def _normal_solver(scaled: Entries, height: int, width: int, regular: float) -> _Solve | None:
    # A last entry in each row, in a column of its own, keeps the normal matrix regular.
    last = Entries(diagonal := np.arange(height), width + diagonal, np.full(height, regular))
    matrix = Entries.joined([scaled, last]).matrix(height, width + height)
    try:
        factors = splu(
            (matrix @ matrix.T).T,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    return factors.solve
