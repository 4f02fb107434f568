"""The state of a search: the cheapest exact point so far, and the highest bound."""

import logging
import math
from dataclasses import replace

from dcopf.arrays import Floats
from dcopf.program.program import Program
from dcopf.solvers.adapters.clarabel import WRONG_GUESS, solve_relaxation
from dcopf.solvers.adapters.nonlinear import solve_exact
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Goal, Outcome
from dcopf.solvers.pairs import separate_pairs
from dcopf.solvers.polish import polished

_log = logging.getLogger(__name__)
_LOSS_PENALTY = 1e-3  # of a typical price: it breaks ties and hardly moves the optimum
_ROUNDING = 1e-6  # how far a solver's tolerances may lift a bound above the optimum


class Search:
    def __init__(self, program: Program, goal: Goal, deadline: Deadline) -> None:
        self.program, self.goal, self.deadline = program, goal, deadline
        self.cost = math.inf
        self._best = Outcome(failure="the search met no point on the exact equations")
        self._bounds = [-math.inf]
        self._visited: list[Outcome] = []
        self._is_guessing = True

    @property
    def bound(self) -> float:
        """The highest bound that the best point does not refute."""
        believable = self.cost + _ROUNDING * max(abs(self.cost), self.goal.least_cost)
        return min(max(bound for bound in self._bounds if bound <= believable), self.cost)

    @property
    def is_over(self) -> bool:
        return self.bound >= self.goal.enough(self.cost) or self.deadline.passed

    def outcome(self) -> Outcome:
        if self.bound == math.inf:
            return INFEASIBLE
        if self._best.x is None and self.deadline.passed:
            return Outcome(bound=self.bound, failure=TIME_LIMIT)
        return replace(self._best, bound=self.bound)

    def add_bound(self, bound: float) -> None:
        self._bounds.append(bound)
        _log.debug("bound %.9g, cost %.9g (scaled)", bound, self.cost)

    def take_visited(self) -> list[Outcome]:
        """The solutions met since the last call, which are good places for cuts."""
        visited, self._visited = self._visited, []
        return visited

    def relax(self, program: Program, _start: Floats | None = None) -> Outcome:
        outcome = solve_relaxation(program, self.deadline, guessing=self._is_guessing)
        if outcome.failure == WRONG_GUESS:
            self._is_guessing, whole = False, solve_relaxation(program, self.deadline)
            outcome = replace(whole, bound=max(whole.bound, outcome.bound))
        self._visited.append(outcome)
        return outcome

    def realise(self, program: Program, relaxed: Outcome, start: Floats | None = None) -> bool:
        """Seek an exact point near a cone solution of the program, whose binaries are fixed.

        True if that cost more than the cone solution, which then gains by burning power in lines.
        """
        separated, relaxed_apart = separate_pairs(program, relaxed, self.relax)
        if relaxed_apart.x is None:
            if relaxed.x is not None and self.cost == math.inf:
                self.descend(program, relaxed.x if start is None else start)
            return False
        if relaxed_apart.bound >= self.cost:
            return False
        if separated.burns(relaxed_apart.x):
            self._offer_frugal(separated, relaxed_apart)
        else:
            self.offer(relaxed_apart)
        if relaxed_apart.bound < self.goal.enough(self.cost, share=0.1):
            self.descend(separated, relaxed_apart.x if start is None else start)
        return relaxed_apart.bound < self.goal.enough(self.cost, share=0.25)

    def _offer_frugal(self, program: Program, relaxed: Outcome) -> None:
        """With free surplus, burning ties with curtailing. A slight price on losses decides."""
        cost = program.cost.copy()
        cost[program.lines[:, 1]] += _LOSS_PENALTY * program.loss_weights
        frugal = replace(program, cost=cost)
        _, tidy = separate_pairs(frugal, self.relax(frugal), self.relax)
        if tidy.x is not None and not program.burns(tidy.x):
            self.offer(replace(tidy, duals=relaxed.duals))

    def descend(self, program: Program, start: Floats) -> None:
        """Go from the start to a local optimum of the exact equations."""
        from dcopf.solvers.adapters.ipopt import solve_nonlinear

        def solve(program: Program, x: Floats) -> Outcome:
            return solve_exact(solve_nonlinear, program, x, self.deadline)

        self.offer(separate_pairs(program, solve(program, start), solve)[1])

    def offer(self, outcome: Outcome) -> None:
        if outcome.x is None or (x := polished(self.program, outcome.x)) is None:
            return
        self._visited.append(Outcome(x))
        if (cost := self.program.objective(x)) < self.cost:
            self._best, self.cost = replace(outcome, x=x), cost
