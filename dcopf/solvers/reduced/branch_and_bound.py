"""Solve the MILP on the cuts, add cuts at its solutions, and solve it again.

Effort is counted in rounds and nodes, so only a time limit makes a result depend on speed.
"""

import math

from dcopf.solvers.adapters.highs import Progress, solve_linear
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.choices import Choices
from dcopf.solvers.search import Search

_MOST_ROUNDS = 30
_ROUNDS_IN_VAIN = 5  # with no schedule, before the cone route gets its turn
_STALLED = 0.8  # of the gap, after two rounds or after twice the nodes
_LEAST_WORK = 4e6  # nodes times rows, before a MILP may count as stalled
_MANY_BINARIES = 300  # beyond it, branching alone finds only poor schedules


def node_budget(linear: Program) -> int:
    return 10 + int(_LEAST_WORK / max(len(linear.row_lower), 1))


def branch_and_bound(choices: Choices) -> bool:
    """True if it gave up while there was still a tree to search."""
    search, gaps = choices.search, [math.inf] * 2
    for _ in range(_MOST_ROUNDS):
        if search.is_over:
            break
        linear = choices.planes.mixed_integer_program()
        monitor = _Monitor(search, node_budget(linear), choices.planes.pays_to_lose)
        is_far = search.gap > 0.01 * abs(search.bound)
        milp = solve_linear(
            linear,
            search.deadline,
            absolute_gap=0.5 * search.absolute_gap,
            start=choices.of_best(),
            needs_heuristics=is_far and linear.binary.sum() > _MANY_BINARIES,
            strong_branching=bool(choices.planes.has_parts.any()),  # moves of load make deep trees
            should_stop=monitor.should_stop,
            on_solution=choices.realise_if_promising,
        )
        if not milp.is_infeasible:  # that is for the whole program to prove
            search.add_bound(milp.bound)
        if search.is_over or milp.x is None:
            break
        choices.realise(milp.x)
        gaps.append(search.gap)
        if search.cost == math.inf and len(gaps) > _ROUNDS_IN_VAIN:
            break
        if monitor.has_stalled or gaps[-1] > _STALLED * gaps[-3] or not choices.cut():
            return monitor.has_stalled
    return False


class _Monitor:
    """Stops a MILP that has proven enough, whose cuts are too coarse, or whose gap has stalled."""

    def __init__(self, search: Search, least_nodes: int, has_lasting_error: bool) -> None:
        self._search, self._next_nodes, self._last_gap = search, least_nodes / 2, math.inf
        self._error_share = 0.2 if has_lasting_error else 1
        self.has_stalled = False

    def should_stop(self, milp: Progress) -> bool:
        search = self._search
        bound = max(search.bound, min(milp.bound, search.cost))
        search.goal.watch(search.cost, bound)
        if milp.bound >= search.goal.enough(search.cost):
            return True
        if milp.nodes >= self._next_nodes:
            gap = search.cost - bound - search.absolute_gap
            self.has_stalled |= gap > _STALLED * self._last_gap
            self._next_nodes, self._last_gap = 2 * milp.nodes, gap
        error = search.cost - milp.cost
        is_coarse = search.absolute_gap < error < math.inf
        return self.has_stalled or (
            is_coarse and milp.cost - milp.bound < self._error_share * error
        )
