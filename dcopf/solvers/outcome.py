"""What a solver is told about time, and what it answers."""

import math
import time
from dataclasses import dataclass

from dcopf.arrays import Floats

TIME_LIMIT = "the time limit was reached"
ANY_GAP = 1e3
"""With this, a search ends at its first schedule."""
_FINEST_GAP = 1e-7  # the solvers' tolerances prove no less, so no time is spent on it


@dataclass(frozen=True, order=True)
class Deadline:
    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.perf_counter() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.at - time.perf_counter(), 0)

    @property
    def passed(self) -> bool:
        return self.seconds_left == 0

    def earlier(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds)


@dataclass(frozen=True, eq=False)
class Outcome:
    x: Floats | None = None
    duals: Floats | None = None
    """For each row, the rise in cost when its bounds rise by 1."""
    bound: float = -math.inf
    """Proven: nothing costs less. Infinite when nothing is feasible."""
    failure: str = ""
    """Why there is no x."""

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf


INFEASIBLE = Outcome(bound=math.inf, failure="no schedule meets every limit")


@dataclass(frozen=True)
class Goal:
    """The gap asked for, relative to the cost or to `least_cost` if the cost is nearer zero."""

    gap: float
    least_cost: float

    def allowance(self, cost: float) -> float:
        return max(self.gap, _FINEST_GAP) * max(abs(cost), self.least_cost)

    def enough(self, cost: float, share: float = 0.999) -> float:
        """The bound that proves a cost, using this share of the gap."""
        return cost - share * self.allowance(cost) if cost < math.inf else math.inf
