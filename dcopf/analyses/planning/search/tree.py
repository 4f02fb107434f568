"""Branch and bound on what is built. Cone relaxations give the bounds, and dispatch the plans."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from dcopf.analyses.dispatch.solve import goal_of, search
from dcopf.analyses.planning.candidates.options import Node
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.program.model import PlanningModel, PlanningProblem, model_of
from dcopf.analyses.planning.search.branching import children, children_by_lines, key_of, rounded
from dcopf.analyses.results.gap import LEAST_COST
from dcopf.base.arrays import Floats
from dcopf.solvers.auto import relax
from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.pricing import relax_with_pricing

_THRESHOLDS = (1e-3, 0.5)
_ROUNDING_EVERY = 5
_FEW_BATTERIES = 3  # of more, most are left out of the relaxations until their prices call


@dataclass(frozen=True, eq=False)
class Solved:
    """A point on the exact equations, with every choice whole."""

    model: PlanningModel
    outcome: Outcome

    @cached_property
    def point(self) -> Floats:
        assert self.outcome.x is not None
        return self.model.problem.scaling.physical(self.outcome.x)

    @cached_property
    def cost(self) -> float:
        assert self.outcome.x is not None
        problem = self.model.problem
        return problem.program.objective(self.outcome.x) * problem.scaling.cost

    @cached_property
    def design(self) -> list[Chosen]:
        return [unit.at(self.point) for unit in self.model.sizes]


def solve_settled(
    problem: PlanningProblem, node: Node, gap: float, deadline: Deadline
) -> tuple[Solved | None, float]:
    """The best point of a node whose choices are made, if one is found; and the node's bound."""
    return _solve(model_of(problem, node), gap, deadline)


def _solve(model: PlanningModel, gap: float, deadline: Deadline) -> tuple[Solved | None, float]:
    outcome = search(model.problem, "auto", gap, deadline)
    solved = None if outcome.x is None else Solved(model, outcome)
    return solved, outcome.bound * model.problem.scaling.cost


class DesignSearch:
    def __init__(
        self,
        problem: PlanningProblem,
        gap: float,
        deadline: Deadline,
        watch: Callable[[float, float], None],
    ) -> None:
        self._problem, self._deadline, self._watch = problem, deadline, watch
        self._goal = Goal(gap, LEAST_COST)
        self.best: Solved | None = None
        self._open: list[tuple[float, int, Node]] = []
        self._closed = math.inf
        self._current = -math.inf
        self._leaves: dict[frozenset[object], float] = {}
        self._promising = set[str]()
        self._rounded_networks = set[frozenset[object]]()
        self._order = itertools.count(0, -1)  # of equal bounds, the newest comes first

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def bound(self) -> float:
        """No plan costs less. Infinite if it is proven that there is none."""
        return min(self._closed, self._current, self.cost, *(b for b, _, _ in self._open[:1]))

    def run(self, root: Node) -> None:
        self._open.append((-math.inf, next(self._order), root))
        for visited in itertools.count():
            self._current = math.inf
            if not self._open or self._is_enough(self.bound) or self._deadline.passed:
                break
            self._current, _, node = heapq.heappop(self._open)
            halves = self._visit(node, visited % _ROUNDING_EVERY == 0 or self.best is None)
            for half in reversed(halves):
                heapq.heappush(self._open, (self._current, next(self._order), half))
            if not halves:
                self._closed = min(self._closed, self._current)
            self._watch(self.cost, self.bound)

    def start_from(self, units: Sequence[Chosen]) -> None:
        self._promising |= {unit.option.name for unit in units}
        self.try_leaf(rounded(units, self._problem.plan, 0.5))

    def try_leaf(self, node: Node, share_of_time: float = 0.5) -> Solved | None:
        if (key := key_of(node)) in self._leaves:
            return None
        until = Deadline.after(share_of_time * self._deadline.seconds_left)
        solved, self._leaves[key] = solve_settled(self._problem, node, self._goal.gap / 2, until)
        if solved and solved.cost < self.cost:
            self.best = solved
            self._watch(self.cost, self.bound)
        return solved

    def _is_enough(self, bound: float) -> bool:
        return bound >= self._goal.enough(self.cost)

    def _visit(self, node: Node, may_round: bool) -> list[Node]:
        """Raise the node's bound, look for a plan in it, and give its halves if they are needed."""
        if not (_has_many_batteries(node) or any(option.open_choices for option in node)):
            self.try_leaf(node, share_of_time=0.7)
            self._current = max(self._current, self._leaves[key_of(node)])
            return []
        model, plan = model_of(self._problem, node), self._problem.plan
        bound, sizes = self._relaxed(model, node)
        self._current = max(self._current, bound)
        if self._is_enough(self._current):
            return []
        if sizes:
            halves = children(sizes, plan)
            if may_round or not halves:
                self._round(sizes)
            if self._is_enough(self._current):
                return []
            if halves:
                return halves
        if not model.has_exact_lines:
            return children_by_lines(node, sizes)
        # What is left of the gap lies in operation: commitment, or a loose relaxation.
        if (known := self._leaves.get(key_of(node))) is not None and self._is_enough(known):
            self._current = max(self._current, known)
            return []
        until = Deadline.after(0.7 * self._deadline.seconds_left)
        solved, bound = _solve(model, self._goal.gap / 2, until)
        self._current = max(self._current, bound)
        if solved and solved.cost < self.cost:
            leaf = rounded(solved.design, plan, 0.5)
            self._leaves.pop(key_of(leaf), None)  # an earlier try may have run out of time
            self.try_leaf(leaf, share_of_time=1)
        return []

    def _relaxed(self, model: PlanningModel, node: Node) -> tuple[float, list[Chosen]]:
        """A bound, and the sizes of the relaxation if it has a solution."""
        problem, deadline = model.problem, self._deadline
        goal = goal_of(problem, self._goal.gap / 4)
        # Pricing takes each battery for a linear program, which an apparent power is not.
        if _has_many_batteries(node) and not any(
            option.kva_per_kw for option in node if option.kind == "battery"
        ):
            found = relax_with_pricing(
                problem, model.optional_batteries, self._promising, goal, deadline
            )
        else:
            found = relax(problem, goal, deadline)
        point = None if found.x is None else problem.scaling.physical(found.x)
        sizes = [] if point is None else [unit.at(point) for unit in model.sizes]
        self._promising |= {unit.option.name for unit in sizes if unit.is_used}
        return found.bound * problem.scaling.cost, sizes

    def _round(self, sizes: Sequence[Chosen]) -> None:
        """The lines first, since what is then lacking may call for other devices."""
        plan = self._problem.plan
        lines = [unit for unit in sizes if unit.option.kind in ("line", "cable")]
        devices = tuple(unit.option for unit in sizes if unit.option.kind not in ("line", "cable"))
        for threshold in _THRESHOLDS:
            node, own = (*devices, *rounded(lines, plan, threshold)), sizes
            if self._is_enough(self._current):
                return
            if devices and children(lines, plan) and key_of(node) not in self._rounded_networks:
                self._rounded_networks.add(key_of(node))
                own = self._relaxed(model_of(self._problem, node), node)[1] or sizes
            self.try_leaf(rounded(own, plan, threshold))


def _has_many_batteries(node: Node) -> bool:
    return sum(option.kind == "battery" for option in node) > _FEW_BATTERIES
