"""Bounds and schedules from MILPs that are solved block by block: in time, or by device."""

import math
from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.adapters.highs import solve_linear
from dcopf.solvers.decomposition import Decomposition, row_spans, steps_of, window_edges
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.reduced.branch_and_bound import node_budget
from dcopf.solvers.reduced.choices import Choices
from dcopf.solvers.search import Search

_FIRST_WINDOW = 24  # steps
_STRIDE, _FREED = 18, 30  # steps
_HARD = 0.25  # of the gap: where the windows leave so much open, longer ones would be hopeless
_LARGEST_BLOCK = 20_000  # variables
_TIME_KEPT = 0.15  # of what is left, to join the blocks, and again to make the result exact


def solve_in_windows(choices: Choices) -> bool:
    """Price what links windows of the horizon and solve each alone; then do so with longer ones.

    True if the windows were too hard to finish.
    """
    search, planes, space = choices.search, choices.planes, choices.schedules.space
    length = _FIRST_WINDOW
    while 3 * length <= space.steps and not search.is_over:
        linear = planes.mixed_integer_program()
        steps = steps_of(linear, space.injections.columns, space.injections.rows % space.steps)
        if row_spans(linear, steps, linear.binary).max(initial=0) < length / 2:
            relaxed = planes.solve_continuous(linear)
            if relaxed.x is None or relaxed.duals is None:
                break
            edges = window_edges(linear, relaxed.x, relaxed.duals, steps, length)
            is_priced = row_spans(linear, np.searchsorted(edges, steps, "right")) > 0
            blocks = Decomposition(linear, relaxed.duals, is_priced)
            x, left_open = _solve_blocks(search, blocks, linear, relaxed.x)
            search.add_bound(blocks.bound)
            near_edges = edges[:, None] + np.arange(-length // 6, length // 6)
            _join(choices, linear, x, np.isin(steps, near_edges))
            if left_open > _HARD * search.gap:
                improve_in_windows(choices)
                return True
        length *= 2
    return False


def improve_in_windows(choices: Choices) -> None:
    """Choose the best schedule's binaries again in one window after another, and keep the rest."""
    search, space = choices.search, choices.schedules.space
    for first in range(0, space.steps, _STRIDE):
        linear, start = choices.planes.mixed_integer_program(), choices.of_best()
        if search.is_over or start is None or linear.size > _LARGEST_BLOCK:
            return
        steps = steps_of(linear, space.injections.columns, space.injections.rows % space.steps)
        best = np.zeros(linear.size)
        best[linear.binary] = start.round()
        is_kept = linear.binary & ((steps < first) | (steps >= first + _FREED))
        lower, upper = (np.where(is_kept, best, end) for end in (linear.lower, linear.upper))
        milp = solve_linear(
            replace(linear, lower=lower, upper=upper),
            search.deadline,
            absolute_gap=search.absolute_gap / 2,
            start=start,
            most_nodes=node_budget(linear),
        )
        if milp.x is not None:
            choices.realise_if_promising(milp.x, linear.objective(milp.x))
            choices.cut()


def bound_by_device(choices: Choices) -> None:
    """At the root's nodal prices, each device is a MILP of its own."""
    search, root = choices.search, choices.planes.root
    devices = choices.schedules.program.with_part_rows()
    if search.is_over or len(devices.lines) or devices.quadratic_cost.any():
        return
    cost = root.multipliers.slope + devices.column_sums(root.multipliers.duals)
    outer = OuterApproximation(replace(devices, cost=cost), root.point.x)
    linear = outer.linear_program(outer.program)
    duals = np.pad(root.multipliers.duals, (0, len(linear.row_lower) - len(devices.row_lower)))
    blocks = Decomposition(linear, duals, np.zeros(len(duals), dtype=np.bool_))
    relaxed_bound, switches = blocks.bound, 0.5 * devices.overlapping(root.point.x)[outer.switched]
    _solve_blocks(
        search, blocks, linear, np.append(root.point.x, switches), root.bound - blocks.bound
    )
    search.add_bound(root.bound + blocks.bound - relaxed_bound)


def _solve_blocks(
    search: Search, blocks: Decomposition, linear: Program, relaxed: Floats, offset: float = 0
) -> tuple[Floats, float]:
    """Of those with a fractional binary: the solutions, or NaN, and the sum of their gaps."""
    x, left_open = relaxed.copy(), 0.0
    unsettled = np.unique(blocks.blocks[linear.binary & (np.abs(x - x.round()) > NEGLIGIBLE)])
    for done, block in enumerate(unsettled.tolist()):
        own, is_own, gap = blocks.program(block), blocks.blocks == block, math.inf
        x[is_own] = np.nan
        share = min(2 / (len(unsettled) - done + 1), 1 - 2 * _TIME_KEPT)
        if own.size <= _LARGEST_BLOCK:
            milp = solve_linear(
                own,
                Deadline.after(share * search.deadline.seconds_left),
                absolute_gap=0.3 * search.absolute_gap / len(unsettled),
                most_nodes=node_budget(own),
            )
            search.note(milp)
            if milp.x is not None:
                x[is_own], gap = milp.x, own.objective(milp.x) - milp.bound
            if not milp.is_infeasible:
                blocks.raise_bound(block, milp.bound)
        left_open += gap
        search.goal.watch(search.cost, max(search.bound, min(blocks.bound + offset, search.cost)))
    return x, left_open


def _join(choices: Choices, linear: Program, x: Floats, is_near_edge: Mask) -> None:
    """Keep the windows' binaries, but for those near an edge, which are chosen again."""
    search, is_kept = choices.search, linear.binary & ~is_near_edge & ~np.isnan(x)
    lower, upper = (np.where(is_kept, x.round(), end) for end in (linear.lower, linear.upper))
    joined = solve_linear(
        replace(linear, lower=lower, upper=upper),
        Deadline.after((1 - _TIME_KEPT) * search.deadline.seconds_left),
        absolute_gap=search.absolute_gap,
        most_nodes=node_budget(linear),
    )
    for solution in (joined.x, x):
        if solution is not None and not np.isnan(solution).any():
            choices.realise(solution)
    choices.cut()
