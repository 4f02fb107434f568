"""From cone solutions to exact points of the whole program, of which the best is kept."""

import math
from dataclasses import replace

from dcopf.base.arrays import Floats
from dcopf.solvers.adapters.clarabel import WRONG_GUESS, solve_relaxation
from dcopf.solvers.adapters.nonlinear import solve_exact
from dcopf.solvers.complementarity import separate_pairs
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.polish import polished
from dcopf.solvers.program.program import Program
from dcopf.solvers.search import Search

_LOSS_PENALTY = 1e-3  # of a typical price: it breaks ties and hardly moves the optimum


class ConeSchedules:
    def __init__(self, program: Program, search: Search) -> None:
        self.program, self.search = program, search
        self.best, self._best_cost = Outcome(), math.inf
        self._visited: list[Outcome] = []
        self._is_guessing = True

    def take_visited(self) -> list[Outcome]:
        """The solutions met since the last call, which are good places for cuts."""
        visited, self._visited = self._visited, []
        return visited

    def relax(self, program: Program, _start: Floats | None = None) -> Outcome:
        outcome = solve_relaxation(program, self.search.deadline, guessing=self._is_guessing)
        if outcome.failure == WRONG_GUESS:
            self._is_guessing, whole = False, solve_relaxation(program, self.search.deadline)
            outcome = replace(whole, bound=max(whole.bound, outcome.bound))
        self._visited.append(outcome)
        return outcome

    def realise(self, program: Program, relaxed: Outcome, start: Floats | None = None) -> bool:
        """Seek an exact point near a cone solution of the program, whose binaries are fixed.

        True if that cost more than the cone solution, which then gains by fictitious losses.
        """
        separated, relaxed_apart = separate_pairs(program, relaxed, self.relax)
        if relaxed_apart.x is None:
            if relaxed.x is not None and self._best_cost == math.inf:
                self.descend(program, relaxed.x if start is None else start)
            return False
        if relaxed_apart.bound >= self._best_cost:
            return False
        if separated.is_inexact(relaxed_apart.x):
            self._offer_frugal(separated, relaxed_apart)
        else:
            self.offer(relaxed_apart)
        if relaxed_apart.bound < self.search.goal.enough(self._best_cost, share=0.1):
            self.descend(separated, relaxed_apart.x if start is None else start)
        return relaxed_apart.bound < self.search.goal.enough(self._best_cost, share=0.25)

    def _offer_frugal(self, program: Program, relaxed: Outcome) -> None:
        """When PV is in surplus, wasting power in a line costs the same as curtailing it, so the
        relaxation may do either. A slight price on losses makes it curtail.
        """
        cost = program.cost.copy()
        cost[program.lines[:, 1]] += _LOSS_PENALTY * program.loss_weights
        frugal = replace(program, cost=cost)
        _, tidy = separate_pairs(frugal, self.relax(frugal), self.relax)
        if tidy.x is not None and not program.is_inexact(tidy.x):
            self.offer(replace(tidy, duals=relaxed.duals))

    def descend(self, program: Program, start: Floats) -> None:
        """Go from the start to a local optimum of the exact equations."""
        from dcopf.solvers.adapters.ipopt import solve_nonlinear

        def solve(program: Program, x: Floats) -> Outcome:
            return solve_exact(solve_nonlinear, program, x, self.search.deadline)

        self.offer(separate_pairs(program, solve(program, start), solve)[1])

    def slide(self, start: Floats) -> None:
        """The same with no choice made yet, for curves whose segments cannot be rounded."""
        from dcopf.solvers.penalty import descend_by_penalty

        self.offer(descend_by_penalty(self.program, start, self.search.deadline))

    def offer(self, outcome: Outcome) -> None:
        if outcome.x is None or (x := polished(self.program, outcome.x)) is None:
            return
        self._visited.append(Outcome(x))
        if (cost := self.program.objective(x)) < self._best_cost:
            self.best, self._best_cost = replace(outcome, x=x), cost
            self.search.add_cost(cost)
