"""From relaxed solutions and discrete choices to exact schedules, of which the best is kept."""

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.propagation import with_forced_bounds
from dcopf.solvers.reduced.multipliers import prices_of_more_load
from dcopf.solvers.reduced.space import ReducedSpace
from dcopf.solvers.reduced.sqp import Iterate, Sqp
from dcopf.solvers.search import Search

_ROUNDS_BEFORE_ALL = 2


class Schedules:
    def __init__(self, problem: Problem, search: Search) -> None:
        assert problem.network is not None
        self.program, self.search = problem.program, search
        self.space = ReducedSpace(problem.network, self.program.lines)
        self.sqp = Sqp(self.space, self.program, search.goal, search.deadline)
        self.has_many_parts = len(self.sqp.guesses.parts) > 0
        self.best: Iterate | None = None
        self._visited: list[Iterate] = []

    def outcome(self) -> Outcome:
        return Outcome() if self.best is None else self.outcome_of(self.best)

    def take_visited(self) -> list[Iterate]:
        """The solutions met since the last call, which are good places for cuts."""
        visited, self._visited = self._visited, []
        return visited

    def relax(
        self,
        program: Program,
        start: Floats | None = None,
        near: Iterate | None = None,
        roughness: float = 1,
    ) -> Iterate | None:
        if found := self.sqp.solve(program.with_part_rows(), start, near, roughness):
            self._visited.append(found)
            if (
                found.is_schedule
                and (cost := self.program.objective(found.point.x)) < self.search.cost
            ):
                self.best = found
                self.search.add_cost(cost)
        return found

    def descend(
        self, fixed: Program, start: Floats, near: Iterate, roughness: float = 1
    ) -> Iterate | None:
        """Solve with the binaries as they are fixed, and shut the smaller member of each pair that
        overlaps. The other pairs stay open, which leaves the prices their meaning.
        """
        for rounds in range(_ROUNDS_BEFORE_ALL + 2):
            if (forced := with_forced_bounds(fixed)) is None:
                break
            if (found := self.relax(forced, start, near, roughness)) is None or found.is_schedule:
                return found
            near, start = found, found.point.x
            if found.bound >= self.search.cost or not fixed.overlapping(start).any():
                break
            fixed = fixed.with_larger_members(
                start, rounds >= _ROUNDS_BEFORE_ALL or self.program.contested(start)
            )
        return None

    def round(
        self, x: Floats, near: Iterate, pairs: Mask | bool = False, roughness: float = 1
    ) -> Iterate | None:
        """Of a solution whose binaries are whole. It also settles the given pairs."""
        fixed = self.program.with_binaries(x).with_larger_members(
            x, self.program.contested(x) | pairs
        )
        return self.descend(fixed, x, near, roughness)

    def outcome_of(self, found: Iterate) -> Outcome:
        point, given = found.point, found.multipliers
        prices = prices_of_more_load(self.space, self.program, found.factors, point.x, given)
        return Outcome(point.x, given.duals, found.bound, state=point.flow.state, prices=prices)
