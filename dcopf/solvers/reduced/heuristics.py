"""Further ways to a cheaper schedule, for where plain rounding leaves a gap."""

import numpy as np

from dcopf.base.arrays import Mask
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.program.propagation import with_forced_bounds
from dcopf.solvers.program.semicontinuous import with_minimums_rounded
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.reduced.sqp import Iterate

_MOST_DIVES = 8
_ONE_STEP = 1e6  # a roughness at which one quadratic program is enough
_RESTART_EFFORT = 200_000  # variables times restarts
_MOST_RESTARTS, _MOST_FAILURES = 30, 8


def settle_pairs_in_turn(schedules: Schedules, root: Iterate) -> None:
    """Settle the clearest third of the overlapping pairs, and let the others make up for it."""
    program, found = schedules.program, root
    x = root.point.x
    fixed = program.with_larger_members(
        x, ~program.overlapping(x) & (x[program.pairs].max(axis=1) > NEGLIGIBLE)
    )
    for _ in range(_MOST_DIVES):
        if len(open_pairs := np.flatnonzero(program.overlapping(x))) < 3:
            break
        lead = np.abs(np.subtract(*program.member_sizes(x)))[open_pairs]
        clearest = open_pairs[np.argsort(-lead)][: max(3, len(open_pairs) // 3)]
        fixed = fixed.with_larger_members(x, np.isin(np.arange(len(program.pairs)), clearest))
        forced = with_forced_bounds(fixed)
        if forced is None or (solved := schedules.relax(forced, x, found, _ONE_STEP)) is None:
            return
        found, x = solved, solved.point.x
    schedules.descend(fixed.with_binaries(x).with_larger_members(x, program.contested(x)), x, found)


def round_minimums(schedules: Schedules, program: Program, root: Iterate) -> None:
    """A dive would switch each on, and so force every small amount up to its minimum."""
    x = root.point.x
    if schedules.search.is_over or (fixed := with_minimums_rounded(program, x)) is None:
        return
    if not (fixed.binary & (fixed.lower < fixed.upper)).any():
        schedules.descend(fixed, x, root)


def restart_at_random(schedules: Schedules, settled_pairs: Mask) -> None:
    """Where losses pay, each step draws more the more it already draws, and so there are many local
    optima. Start again from the best one, with some buses of such steps at full load or at none.
    """
    program, space, search = schedules.program, schedules.space, schedules.search
    nodes, columns, kw = space.injections
    random, failures = np.random.default_rng(0), 0
    for _ in range(min(_RESTART_EFFORT // program.size, _MOST_RESTARTS)):
        if search.is_over or failures > _MOST_FAILURES or (best := schedules.best) is None:
            return
        pays = best.multipliers.adjoint.nodal.min(axis=0) < 0
        is_moved = (pays & (random.random(space.steps) < 0.5))[nodes % space.steps] & (kw < 0)
        is_full = (random.random(space.steps * space.buses) < 0.5)[nodes]
        x = best.point.x.copy()
        fixed = program.with_binaries(x).with_larger_members(x, settled_pairs)
        ends = np.where(is_full, program.upper[columns], program.lower[columns])
        x[columns[is_moved]] = ends[is_moved]
        enough = search.goal.enough(search.cost, share=0.01)
        schedules.descend(fixed, x, best)
        failures = 0 if search.cost < enough else failures + 1
