"""Narrow the bounds of variables to what the rows allow, by interval arithmetic."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Mask
from dcopf.solvers.program.program import ABOVE_LOWER, Program

_MARGIN = 1e-9  # against rounding, in each bound that is narrowed
_WORTH_A_PASS = 1e-3


def propagated(program: Program, passes: int) -> Program | None:
    """The same feasible points within tighter bounds. None if there is no such point."""
    rows, columns, values = entries = program.entries.where(program.entries.values != 0)
    lower, upper, height = program.lower.copy(), program.upper.copy(), len(program.row_lower)
    first, second = program.pairs.T
    root, square, _ = program.lines.T
    for _ in range(passes):
        width = upper - lower
        least, most = entries.row_ranges(lower, upper, height)
        size = _MARGIN + 1e-14 * np.maximum(-least, most)
        room_above, room_below = program.row_upper - least + size, most - program.row_lower + size
        if min(room_above.min(initial=0), room_below.min(initial=0)) < -1e3 * _MARGIN:
            return None
        rise = np.where(values > 0, room_above[rows], room_below[rows]) / np.abs(values)
        fall = np.where(values > 0, room_below[rows], room_above[rows]) / np.abs(values)
        floors, ceilings = upper[columns] - fall.clip(min=0), lower[columns] + rise.clip(min=0)
        np.maximum.at(lower, columns, floors)
        np.minimum.at(upper, columns, ceilings)
        for member, other in ((first, second), (second, first)):
            upper[member[lower[other] > 1e3 * _MARGIN]] = 0
        upper[square] = np.minimum(
            upper[square], np.maximum(lower[root] ** 2, upper[root] ** 2) + _MARGIN
        )
        lower[square] = np.maximum(
            lower[square], np.clip(0, lower[root], upper[root]) ** 2 - _MARGIN
        )
        lower[program.binary] = np.ceil(lower[program.binary] - 1e3 * _MARGIN)
        upper[program.binary] = np.floor(upper[program.binary] + 1e3 * _MARGIN)
        if (lower > upper + 1e3 * _MARGIN).any():
            return None
        lower = np.minimum(lower, upper)
        if not (width - (upper - lower) > _WORTH_A_PASS * width).any():
            break
    return replace(program, lower=lower, upper=upper)


def with_forced_bounds(program: Program) -> Program | None:
    """Only the variables that the rows force onto a bound are changed, and fixed there.

    It fixes within a tolerance, so it serves to find schedules and proves nothing.
    """
    if (narrowed := propagated(program, passes=3)) is None:
        return None
    at_lower = narrowed.upper < program.lower + 10 * _MARGIN
    at_upper = ~at_lower & (narrowed.lower > program.upper - 10 * _MARGIN)
    at_lower[program.lines] = at_upper[program.lines] = False
    lower = np.where(at_upper, program.upper, program.lower)
    return replace(program, lower=lower, upper=np.where(at_lower, program.lower, program.upper))


def rows_that_matter(program: Program) -> Mask:
    """The equations, and the inequalities that some point within the bounds could break."""
    upper, row_lower, row_upper = program.upper, program.row_lower, program.row_upper
    if program.guesses is not None and (is_sum := program.guesses & ABOVE_LOWER > 0).any():
        narrowed = propagated(program, passes=1) or program
        upper = np.where(is_sum & (narrowed.upper < 10 * _MARGIN), program.lower, upper)
    least, most = program.entries.row_ranges(program.lower, upper, len(row_lower))
    matters: Mask = (
        (least < row_lower - 1e-12) | (most > row_upper + 1e-12) | (row_lower == row_upper)
    )
    return matters
