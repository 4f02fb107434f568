"""Move a solver's answer onto the exact equations, to the precision of a double."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.arrays import Floats
from dcopf.program.program import Program
from dcopf.program.rows import rows_of

_AT_BOUND = 1e-6
_CONVERGED = 1e-13
_ACCEPTED = 1e-9
_MOST_STEPS = 8


def polished(program: Program, x: Floats) -> Floats | None:
    """The nearest exactly feasible point to a nearly feasible x, or None if there is none nearby.

    An interior-point method stops just short of its bounds and its equations. Snapping to the
    bounds makes an idle device exactly idle, and Newton steps on the rest restore the balances.
    """
    chosen = program.with_binaries(x).with_larger_members(x)
    for reach in (_AT_BOUND, 0):
        point = _projected(chosen, x, reach)
        if program.violation(point) <= _ACCEPTED:
            return point
    return None


def _projected(program: Program, x: Floats, reach: float) -> Floats:
    f, j, v = program.lines.T
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[j] = np.where(upper[j] > 0, -1, 0)  # an idle line's current is not stuck at its bound
    x = np.clip(x, lower, upper)
    nearest_bound = np.where(x - lower < upper - x, lower, upper)
    x = np.where(np.abs(x - nearest_bound) <= reach, nearest_bound, x)
    x[j] = np.minimum(x[f] ** 2 / x[v], upper[j])

    held = program.row_lower == program.row_upper
    for _ in range(_MOST_STEPS):
        activity = program.matrix @ x
        row_residual = np.clip(activity, program.row_lower, program.row_upper) - activity
        line_residual = x[f] ** 2 - x[j] * x[v]
        if np.abs(np.concatenate([row_residual, line_residual])).max(initial=0) <= _CONVERGED:
            break
        room = np.minimum(activity - program.row_lower, program.row_upper - activity)
        held = held | (room <= reach)
        # Each variable moves in proportion to its room, so few are pushed against a bound.
        weights = np.minimum(np.minimum(x - lower, upper - x), 1)
        lines = rows_of(program.size, (f, -2 * x[f]), (j, x[v]), (v, x[j]))
        jacobian = sparse.vstack([program.matrix[held], lines], format="csr")
        weighted = jacobian.copy()
        weighted.data *= weights[weighted.indices]
        normal = weighted @ jacobian.T + 1e-14 * sparse.eye_array(jacobian.shape[0])
        try:
            factors = splu(
                sparse.csc_array(normal),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            break
        step = factors.solve(np.concatenate([row_residual[held], line_residual])) @ weighted
        x = np.clip(x + step, lower, upper)
    return np.maximum(x, program.lower)
