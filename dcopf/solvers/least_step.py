"""The shortest step that removes the residuals of some linear equations."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats
from dcopf.solvers.program.rows import Entries

_REGULARISATION = 1e-7
_MOST_DENSE = 40_000


def least_step(
    jacobian: Entries, height: int, weights: Floats
) -> Callable[[Floats], Floats] | None:
    """From residuals to the step of least Σ step²/weight. None if the equations are singular."""
    rows, columns, values = jacobian.where(weights[jacobian.columns] > 0)
    roots, width, diagonal = np.sqrt(weights), len(weights), np.arange(height)
    scaled = Entries(rows, columns, values * roots[columns])
    if height * width <= _MOST_DENSE:
        dense = scaled.dense(height, width)
        normal, failure = dpotrf(dense @ dense.T + _REGULARISATION**2 * np.eye(height))
        if not failure:
            return lambda residuals: roots * (dpotrs(normal, residuals)[0] @ dense)
    # A last entry in each row, in a column of its own, keeps the normal matrix regular.
    last = Entries(diagonal, width + diagonal, np.full(height, _REGULARISATION))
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
    return lambda residuals: roots * scaled.column_sums(factors.solve(residuals), width)
