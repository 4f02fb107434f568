"""A quick solution of a MILP: fix the clearest binaries, solve the LP again, and repeat."""

from functools import partial

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.adapters.highs import LARGE_LP, Simplex
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.program.program import NEGLIGIBLE, Program

_SHARE_AT_ONCE = 0.25
_MOST_SOLVES = 200


def dived(linear: Program, is_switch: Mask, deadline: Deadline) -> Floats | None:
    """A switch between two directions goes to its nearer end. Any other binary is switched on, the
    largest first, since what is on may then carry what others did and so let them go off.
    """
    dive, is_large = partial(_dived, linear, is_switch), linear.matrix.nnz > LARGE_LP
    return run_stoppable(dive, deadline, lambda _reason: None, is_large=is_large)


def _dived(linear: Program, is_switch: Mask, deadline: Deadline) -> Floats | None:
    simplex, batch = Simplex(linear), np.inf
    x = simplex.solve(deadline)
    for _ in range(_MOST_SOLVES):
        if x is None or not len(
            open_ones := np.flatnonzero(linear.binary & (np.abs(x - x.round()) > NEGLIGIBLE))
        ):
            return x
        ends = np.where(is_switch[open_ones], x[open_ones].round(), 1)
        batch = min(batch, np.ceil(_SHARE_AT_ONCE * len(open_ones)))
        clearest = np.argsort(np.abs(ends - x[open_ones]), kind="stable")[: int(batch)]
        columns, ends = open_ones[clearest], ends[clearest]
        simplex.bound(columns, ends, ends)
        if (found := simplex.solve(deadline)) is not None:
            x, batch = found, 2 * batch
        elif batch > 1:
            simplex.bound(columns, linear.lower[columns], linear.upper[columns])
            batch = np.ceil(batch / 4)
        else:
            simplex.bound(columns, 1 - ends, 1 - ends)
            x = simplex.solve(deadline)
    return None
