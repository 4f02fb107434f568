"""The two ends of a search: the cost of the best schedule so far, and the highest bound."""

import logging
import math
from dataclasses import replace

from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Goal, Outcome

_log = logging.getLogger(__name__)
_ROUNDING = 1e-6  # how far a solver's tolerances may lift a bound above the optimum


class Search:
    def __init__(self, goal: Goal, deadline: Deadline) -> None:
        self.goal, self.deadline = goal, deadline
        self.cost = math.inf
        self._bounds = [-math.inf]
        self._was_cut_short = False

    @property
    def bound(self) -> float:
        """The highest bound that the best schedule does not refute."""
        believable = self.cost + _ROUNDING * max(abs(self.cost), self.goal.least_cost)
        return min(max(bound for bound in self._bounds if bound <= believable), self.cost)

    @property
    def gap(self) -> float:
        return self.cost - self.bound

    @property
    def absolute_gap(self) -> float:
        """The absolute gap that is asked for, as far as the size of the cost is known."""
        known = next((cost for cost in (self.cost, self.bound) if math.isfinite(cost)), 0)
        return self.goal.absolute_gap(known)

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.goal.enough(self.cost)

    @property
    def is_over(self) -> bool:
        return self.is_proven or self.deadline.passed

    def add_bound(self, bound: float) -> None:
        self._bounds.append(bound)
        self._report()

    def note(self, step: Outcome) -> Outcome:
        """A step may run out of its own share of the time, before the search does."""
        self._was_cut_short |= step.failure == TIME_LIMIT
        return step

    def add_cost(self, cost: float) -> None:
        self.cost = min(self.cost, cost)
        self._report()

    def ended_with(self, best: Outcome) -> Outcome:
        """The best schedule, if there is one, with the bound and the reason for stopping."""
        if self.bound == math.inf:
            return INFEASIBLE
        if (self.deadline.passed or self._was_cut_short) and not self.is_proven:
            return replace(best, bound=self.bound, failure=TIME_LIMIT)
        failure = "the search met no point on the exact equations" if best.x is None else ""
        return replace(best, bound=self.bound, failure=failure)

    def _report(self) -> None:
        _log.debug("bound %.9g, cost %.9g (scaled)", bound := self.bound, self.cost)
        self.goal.watch(self.cost, bound)
