"""Variables that are 0 or at least some minimum, such as the power of a vehicle's charger."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.program import NEGLIGIBLE, Program


def semicontinuous(program: Program) -> tuple[Indices, Indices, Floats]:
    """Each free binary z that stands only in least·z ≤ x ≤ most·z; its x; and that least."""
    size, height = program.size, len(program.row_lower)
    rows, columns, values = program.entries.where(program.entries.values != 0)
    is_switch = program.binary & (program.cost == 0) & (np.bincount(columns, minlength=size) == 2)
    is_plain = (np.bincount(rows, minlength=height) == 2) & (program.row_lower == 0)
    own = np.flatnonzero(is_switch[columns] & is_plain[rows] & (values < 0))
    others = np.full(height, -1)
    is_other = ~program.binary[columns] & (values > 0)
    others[rows[is_other]] = np.flatnonzero(is_other)
    own = own[others[rows[own]] >= 0]
    partner = others[rows[own]]
    return columns[own], columns[partner], -values[own] / values[partner]


def with_minimums_rounded(program: Program, x: Floats) -> Program | None:
    """Amounts below the minimum are saved up until they make one, which keeps their sum in reach.

    None if the program has no such variables.
    """
    switches, amounts, least = semicontinuous(program)
    if not len(switches):
        return None
    is_on, saved = x[amounts] >= least - NEGLIGIBLE, 0.0
    runs = np.cumsum(np.diff(switches, prepend=-2) > 1)
    small = np.flatnonzero(~is_on & (x[amounts] > NEGLIGIBLE))
    for k, is_new_run in zip(small, np.diff(runs[small], prepend=0) > 0, strict=True):
        saved = x[amounts[k]] + (0 if is_new_run else saved)
        if saved >= least[k] - NEGLIGIBLE:
            is_on[k], saved = True, saved - least[k]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[switches] = upper[switches] = np.clip(is_on, lower[switches], upper[switches])
    return replace(program, lower=lower, upper=upper)
