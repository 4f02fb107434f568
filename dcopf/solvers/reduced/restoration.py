"""Move a nearly feasible point onto the exact equations, by Newton steps and power flows."""

import numpy as np

from dcopf.solvers.least_step import least_step
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.linearisation import Linearisation
from dcopf.solvers.reduced.space import Point, ReducedSpace
from dcopf.solvers.reduced.working_set import WorkingSet

_AT_BOUND = 1e-6
_CONVERGED = 1e-11
_ACCEPTED = 1e-9
_TOLERANCE_PU = 1e-12
_MOST_STEPS = 16


def restored(program: Program, linear: Linearisation, point: Point) -> Point | None:
    """The binaries of the point must be whole, and its pairs exclusive."""
    chosen = program.with_binaries(point.x).with_larger_members(point.x)
    space, working = linear.space, linear.working
    levels_pu = working.level_ranges()[0]
    for reach in (_AT_BOUND, 0):
        found = _projected(chosen, linear, point, reach)
        if _breach(space, program, working, found) <= _ACCEPTED:
            return found
        working.set_levels(levels_pu)
    return None


def _breach(space: ReducedSpace, program: Program, working: WorkingSet, point: Point) -> float:
    if not point.flow.is_exact:
        return np.inf
    imbalance = np.abs(point.given_kw - point.flow.power_kw).max() / space.unit_kw
    return float(np.max([imbalance, working.excess(point.flow).max(), program.violation(point.x)]))


def _projected(chosen: Program, linear: Linearisation, point: Point, reach: float) -> Point:
    values, lower, upper = linear.columns_at(point.x, chosen)
    values = np.clip(values, lower, upper)
    values = np.where(
        values - lower <= reach, lower, np.where(upper - values <= reach, upper, values)
    )
    held, step_for, weights = np.zeros(linear.height, dtype=np.bool_), None, np.zeros(len(values))
    for steps in range(_MOST_STEPS):
        # The first step needs no power flow, since the loss factors tell what the snapping did.
        point = linear.moved_to(values, point, _TOLERANCE_PU if steps else None)
        least, most = linear.row_ranges(point)
        residual = np.clip(0, least, most)
        if steps and np.abs(residual).max() <= _CONVERGED:
            break
        # Each variable moves in proportion to its room, so few are pushed against a bound.
        room = np.minimum(np.minimum(values - lower, upper - values), 1)
        is_new = (np.minimum(-least, most) <= reach) & ~held
        if step_for is None or is_new.any() or (room < 0.1 * weights).any():
            held, weights = held | is_new, room
            step_for = least_step(linear.entries.in_rows(held), int(held.sum()), weights)
            if step_for is None:
                break
        values = np.clip(values + step_for(residual[held]), lower, upper)
    return point
