"""The order in which heuristics, cuts and MILPs work on a gap that rounding has left."""

from dcopf.base.arrays import Indices
from dcopf.solvers.reduced import heuristics
from dcopf.solvers.reduced.billing_choices import has_billing_choices, settle_billing
from dcopf.solvers.reduced.blocks import bound_by_device, solve_in_windows
from dcopf.solvers.reduced.branch_and_bound import branch_and_bound
from dcopf.solvers.reduced.choices import Choices
from dcopf.solvers.reduced.cutting_planes import CuttingPlanes
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.reduced.sqp import Iterate

_LONG_HORIZON = 120  # steps
_MOST_PARTS = 20_000  # beyond it, one MILP on all the moves of load would not leave its root


def improve(schedules: Schedules, root: Iterate, cancelling: Indices) -> tuple[bool, bool]:
    """Says whether losing power pays, and whether branching ran out of effort."""
    program, x = schedules.program, root.point.x
    planes = CuttingPlanes(schedules, cancelling, root)
    choices = Choices(schedules, planes)
    if schedules.space.steps > _LONG_HORIZON and has_billing_choices(program):
        choices.preferred = settle_billing(choices)
    heuristics.round_minimums(schedules, choices.preferred or program, root)
    if schedules.search.is_over:
        return planes.pays_to_lose, False
    needs_cuts = planes.pays_to_lose or planes.has_plain_overlap(x)
    if schedules.has_many_parts and not (program.fractional(x) or needs_cuts):
        heuristics.settle_pairs_in_turn(schedules, root)
    if needs_cuts:
        planes.cap_losses()
    if schedules.best is None or not (needs_cuts or schedules.has_many_parts):
        choices.dive()
    if needs_cuts:
        planes.tighten()
        if program.binary.any():
            choices.dive()
    is_spent = not schedules.search.is_over and _branch(choices)
    if planes.pays_to_lose:
        heuristics.restart_at_random(schedules, planes.outer.switched)
    return planes.pays_to_lose, is_spent


def _branch(choices: Choices) -> bool:
    schedules, planes, program = choices.schedules, choices.planes, choices.schedules.program
    needs_choices = program.fractional(planes.root.point.x) or schedules.best is None
    if not (needs_choices or program.binary.any() or planes.outer.switched.any()):
        return False
    if schedules.has_many_parts and not planes.pays_to_lose:
        bound_by_device(choices)
    is_long = schedules.space.steps > _LONG_HORIZON
    if len(program.parts) > _MOST_PARTS or (is_long and planes.pays_to_lose and not needs_choices):
        return True
    planes.cut_around_root()
    return (is_long and solve_in_windows(choices)) or branch_and_bound(choices)
