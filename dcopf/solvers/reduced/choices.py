"""Make the discrete choices of a MILP's solutions exact, and learn from where they were wrong."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.diving import dived
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.cutting_planes import CuttingPlanes
from dcopf.solvers.reduced.schedules import Schedules

_SOLUTIONS_CUT = 4  # the last so many of a MILP


class Choices:
    def __init__(self, schedules: Schedules, planes: CuttingPlanes) -> None:
        self.schedules, self.planes, self.search = schedules, planes, schedules.search
        self._solutions: list[Floats] = []
        self._tried: set[int] = set()
        self.preferred: Program | None = None
        """The program with some choices made already, which a dive keeps to."""

    def of_best(self) -> Floats | None:
        """The binaries of the best schedule, for a MILP to start from."""
        best = self.schedules.best
        return None if best is None else self.planes.outer.choices_at(best.point.x)

    def realise(self, x: Floats) -> None:
        schedules, program = self.schedules, self.schedules.program
        self._solutions.append(x)
        fixed = self.planes.outer.with_choices(x, program)
        if (key := hash(fixed.lower.tobytes() + fixed.upper.tobytes())) not in self._tried:
            self._tried.add(key)
            schedules.descend(fixed, x[: program.size], schedules.best or self.planes.root)

    def realise_if_promising(self, x: Floats, cost: float) -> None:
        if cost < self.search.goal.enough(self.search.cost, share=0.5):
            self.realise(x)

    def cut(self) -> bool:
        """At the solutions since the last call. False if that added nothing."""
        solutions, self._solutions = self._solutions[-_SOLUTIONS_CUT:], []
        if self.search.is_over:
            return False
        return self.planes.cut_at_visited() + sum(map(self.planes.cut_off, solutions)) > 0

    def dive(self) -> None:
        """Of many moves of load it sees only those in use, and leaves their pairs to rounding."""
        planes, schedules, size = self.planes, self.schedules, self.schedules.program.size
        if self.search.is_over:
            return
        if schedules.has_many_parts:
            linear = planes.restricted(planes.linear_relaxation())
        else:
            linear = planes.mixed_integer_program()
        if self.preferred is not None:
            lower, upper = linear.lower.copy(), linear.upper.copy()
            lower[:size] = np.maximum(lower[:size], self.preferred.lower)
            upper[:size] = np.minimum(upper[:size], self.preferred.upper)
            linear = replace(linear, lower=lower, upper=upper)
        if (x := dived(linear, np.arange(linear.size) >= size, self.search.deadline)) is None:
            return
        if schedules.has_many_parts:
            self._solutions.append(x)
            schedules.round(x[:size], planes.root, planes.outer.switched & ~planes.has_parts)
        else:
            self.realise(x)
        self.cut()
