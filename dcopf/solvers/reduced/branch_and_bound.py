"""Let MILPs on the cuts choose the binaries and the directions, and make their choices exact."""

import math
from dataclasses import replace

import numpy as np

from dcopf.arrays import Floats, Mask
from dcopf.program.program import NEGLIGIBLE, Program
from dcopf.solvers.adapters.highs import Progress, solve_linear
from dcopf.solvers.decomposition import Decomposition, row_spans, steps_of, window_edges
from dcopf.solvers.diving import dived
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.outer.approximation import OuterApproximation
from dcopf.solvers.reduced.cutting_planes import CuttingPlanes
from dcopf.solvers.reduced.schedules import Schedules

# Effort is counted in rounds and nodes, so that only a time limit makes a result depend on speed.
_MOST_ROUNDS = 30
_STALLED = 0.8  # of the gap, after a round or after twice the nodes
_LEAST_WORK = 4e6  # nodes times rows, before a MILP may count as stalled
_LONG_HORIZON, _FIRST_WINDOW = 120, 24  # steps
_HARD = 0.25  # of the gap: where the windows leave so much open, longer ones would be hopeless
_MANY_BINARIES = 300  # beyond it, branching alone finds only poor schedules
_TIME_KEPT = 0.15  # of what is left, to make the last solution exact


class BranchAndBound:
    def __init__(self, schedules: Schedules, planes: CuttingPlanes) -> None:
        self._schedules, self._planes, self._search = schedules, planes, schedules.search
        self._solutions: list[Floats] = []
        self._tried: set[int] = set()
        self._is_spent = False

    def dive(self) -> None:
        """With many moves of load, it sees only those in use, and leaves their pairs to rounding."""
        planes, size = self._planes, self._schedules.program.size
        if self._search.is_over:
            return
        if self._schedules.has_many_parts:
            linear = planes.restricted(planes.linear_relaxation())
        else:
            linear = planes.mixed_integer_program()
        if (x := dived(linear, np.arange(linear.size) >= size, self._search.deadline)) is None:
            return
        if self._schedules.has_many_parts:
            self._schedules.round(x[:size], planes.root, planes.outer.switched & ~planes.has_parts)
        else:
            self._realise(x)
        if not self._search.is_over:
            self._cut(x)

    def run(self) -> bool:
        """True if it gave up while there was still a tree to search."""
        program, planes = self._schedules.program, self._planes
        is_long = self._schedules.space.steps > _LONG_HORIZON
        needs_choices = program.fractional(planes.root.point.x) or self._schedules.best is None
        if self._schedules.has_many_parts:
            self._bound_by_device()
            return True
        if not (needs_choices or program.binary.any() or planes.outer.switched.any()):
            return False
        if is_long and planes.pays_to_lose and not needs_choices:
            return True
        planes.cut_around_root()
        if is_long:
            self._solve_in_windows()
        if not self._is_spent:
            self._solve_whole()
        return self._is_spent

    def _solve_whole(self) -> None:
        search, planes, gaps = self._search, self._planes, [math.inf] * 2
        for _ in range(_MOST_ROUNDS):
            if search.is_over:
                return
            linear = planes.mixed_integer_program()
            milp = solve_linear(
                linear,
                search.deadline,
                absolute_gap=0.5 * search.allowance,
                start=self._start(),
                needs_heuristics=linear.binary.sum() > _MANY_BINARIES
                and search.gap > 0.01 * abs(search.bound),
                should_stop=_Monitor(self, len(linear.row_lower)).should_stop,
                on_solution=self._on_solution,
            )
            if not milp.is_infeasible:  # that is for the whole program to prove
                search.add_bound(milp.bound)
            if search.is_over or milp.x is None:
                return
            self._realise(milp.x)
            gaps.append(search.gap)
            if self._is_spent or gaps[-1] > _STALLED * gaps[-3] or not self._cut(milp.x):
                return

    def _solve_in_windows(self) -> None:
        """Price what links windows of the horizon, and solve each alone; then longer ones."""
        search, planes, space = self._search, self._planes, self._schedules.space
        length = _FIRST_WINDOW
        while 3 * length <= space.steps and not (search.is_over or self._is_spent):
            linear = planes.mixed_integer_program()
            steps = steps_of(linear, space.injections.columns, space.injections.rows % space.steps)
            if row_spans(linear, steps, linear.binary).max(initial=0) < length / 2:
                relaxed = planes.solve_continuous(linear)
                if relaxed.x is None or relaxed.duals is None:
                    return
                edges = window_edges(linear, relaxed.x, steps, length)
                is_priced = row_spans(linear, np.searchsorted(edges, steps, "right")) > 0
                blocks = Decomposition(linear, relaxed.duals, is_priced)
                x, left_open = self._solve_blocks(blocks, linear, relaxed.x)
                search.add_bound(blocks.bound)
                near_edges = edges[:, None] + np.arange(-length // 6, length // 6)
                self._join(linear, x, np.isin(steps, near_edges))
                self._is_spent = left_open > _HARD * search.gap
            length *= 2

    def _solve_blocks(
        self, blocks: Decomposition, linear: Program, relaxed: Floats
    ) -> tuple[Floats, float]:
        """Those with a fractional binary. NaN marks one with no solution. Their gaps add up to the second answer."""
        search, x, left_open = self._search, relaxed.copy(), 0.0
        open_blocks = np.unique(blocks.blocks[linear.binary & (np.abs(x - x.round()) > NEGLIGIBLE)])
        for done, block in enumerate(open_blocks.tolist()):
            share = min(2 / (len(open_blocks) - done + 1), 1 - 2 * _TIME_KEPT)
            until, gap = (
                Deadline.after(share * search.deadline.seconds_left),
                0.3 * search.allowance / len(open_blocks),
            )
            milp = solve_linear(
                own := blocks.program(block), until, absolute_gap=gap, most_nodes=_most_nodes(own)
            )
            if not search.note(milp).is_infeasible:
                blocks.raise_bound(block, milp.bound)
            x[blocks.blocks == block] = np.nan if milp.x is None else milp.x
            left_open += math.inf if milp.x is None else own.objective(milp.x) - milp.bound
            search.goal.watch(search.cost, max(search.bound, min(blocks.bound, search.cost)))
        return x, left_open

    def _join(self, linear: Program, x: Floats, is_near_edge: Mask) -> None:
        """Keep the windows' binaries, but for those near an edge, which are chosen again."""
        is_kept = linear.binary & ~is_near_edge & ~np.isnan(x)
        lower, upper = (np.where(is_kept, x.round(), end) for end in (linear.lower, linear.upper))
        search = self._search
        until = Deadline.after((1 - _TIME_KEPT) * search.deadline.seconds_left)
        mended = replace(linear, lower=lower, upper=upper)
        joined = solve_linear(
            mended, until, absolute_gap=search.allowance, most_nodes=_most_nodes(linear)
        ).x
        solutions = [own for own in (joined, x) if own is not None and not np.isnan(own).any()]
        for solution in solutions:
            self._realise(solution)
        self._cut(*solutions)

    def _bound_by_device(self) -> None:
        """At the root's nodal prices, each device is a MILP of its own."""
        search, root, space = self._search, self._planes.root, self._schedules.space
        if search.is_over or (search.gap > 3 * search.allowance and self._planes.pays_to_lose):
            return
        devices = self._schedules.program.with_part_rows()
        slope = root.multipliers.slope + devices.column_sums(root.multipliers.duals)
        if len(devices.lines) or devices.quadratic_cost.any():
            return
        outer = OuterApproximation(replace(devices, cost=slope), root.point.x)
        linear = outer.linear_program(outer.program)
        duals = np.pad(root.multipliers.duals, (0, len(linear.row_lower) - len(devices.row_lower)))
        blocks = Decomposition(linear, duals, np.zeros(len(duals), dtype=np.bool_))
        before = blocks.bound
        is_open = devices.overlapping(root.point.x)[outer.switched]
        self._solve_blocks(blocks, linear, np.append(root.point.x, 0.5 * is_open))
        search.add_bound(root.bound + blocks.bound - before)

    def _start(self) -> Floats | None:
        best = self._schedules.best
        return None if best is None else self._planes.outer.choices_at(best.point.x)

    def _cut(self, *last: Floats) -> int:
        solutions, self._solutions = [*self._solutions[-3:], *last], []
        return self._planes.cut_at_visited() + sum(map(self._planes.cut_off, solutions))

    def _on_solution(self, x: Floats, cost: float) -> None:
        self._solutions.append(x)
        if cost < self._search.goal.enough(self._search.cost, 0.5):
            self._realise(x)

    def _realise(self, x: Floats) -> None:
        schedules, program = self._schedules, self._schedules.program
        fixed = self._planes.outer.with_choices(x, program)
        if (key := hash(fixed.lower.tobytes() + fixed.upper.tobytes())) not in self._tried:
            self._tried.add(key)
            schedules.descend(fixed, x[: program.size], schedules.best or self._planes.root)


def _most_nodes(linear: Program) -> int:
    return 10 + int(_LEAST_WORK / max(len(linear.row_lower), 1))


class _Monitor:
    """Stops a MILP that has proven enough, whose cuts are too coarse, or whose gap has stalled."""

    def __init__(self, owner: BranchAndBound, rows: int) -> None:
        self._owner, self._search = owner, owner._search
        self._next_nodes, self._last_gap = _LEAST_WORK / 2 / rows, math.inf

    def should_stop(self, milp: Progress) -> bool:
        search = self._search
        bound = max(search.bound, min(milp.bound, search.cost))
        search.goal.watch(search.cost, bound)
        if milp.bound >= search.goal.enough(search.cost):
            return True
        if milp.nodes >= self._next_nodes:
            gap = search.cost - bound - search.allowance
            self._owner._is_spent = gap > _STALLED * self._last_gap
            self._next_nodes, self._last_gap = 2 * milp.nodes, gap
        error = search.cost - milp.cost
        return self._owner._is_spent or (
            search.allowance < error < math.inf and milp.cost - milp.bound < error
        )
