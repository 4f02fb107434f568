"""Move a solver's answer onto the exact equations, to the precision of a double."""

from collections.abc import Callable

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.least_step import least_step
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import Entries

_AT_BOUND = 1e-6
_CONVERGED = 1e-13
_ACCEPTED = 1e-9
_MOST_STEPS = 12
_QUICK = 1e-2  # while residuals fall faster than this, the last factors serve again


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

    held, step_for, before = program.row_lower == program.row_upper, None, np.inf
    for _ in range(_MOST_STEPS):
        activity = program.matrix @ x
        row_residual = np.clip(activity, program.row_lower, program.row_upper) - activity
        line_residual = x[f] ** 2 - x[j] * x[v]
        if (
            worst := np.abs(np.concatenate([row_residual, line_residual])).max(initial=0)
        ) <= _CONVERGED:
            break
        room = np.minimum(activity - program.row_lower, program.row_upper - activity)
        is_new = (room <= reach) & ~held
        if step_for is None or is_new.any() or worst > _QUICK * before:
            held = held | is_new
            # Each variable moves in proportion to its room, so few are pushed against a bound.
            weights = np.minimum(np.minimum(x - lower, upper - x), 1)
            if (step_for := _least_step(program, held, x, weights)) is None:
                break
        x = np.clip(x + step_for(np.concatenate([row_residual[held], line_residual])), lower, upper)
        before = worst
    return np.maximum(x, program.lower)


def _least_step(
    program: Program, held: Mask, x: Floats, weights: Floats
) -> Callable[[Floats], Floats] | None:
    """From residuals to the step of least weighted size that removes them, to first order."""
    (f, j, v), first = program.lines.T, int(held.sum())
    slopes = np.column_stack([-2 * x[f], x[v], x[j]])
    lines = Entries(first + np.repeat(np.arange(len(f)), 3), program.lines, slopes)
    return least_step(
        Entries.joined([program.entries.in_rows(held), lines]), first + len(f), weights
    )
