"""What a solver is told about time, and what it answers."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from dcopf.base.arrays import Floats
from dcopf.solvers.program.network import NetworkState

Watch: TypeAlias = Callable[[float, float], None]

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
    """Why there is no x, or why the search ended short of its goal."""
    state: NetworkState | None = None
    """The network at x, where the program holds only the devices."""
    prices: Floats | None = None
    """With that state: by bus and step, the rise in cost for each kW of load."""

    @classmethod
    def failed(cls, reason: str) -> "Outcome":
        return cls(failure=reason)

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf

    def schedule(self) -> "Outcome":
        """Without the bound and the prices, for where they are not those of the cost."""
        return Outcome(self.x, state=self.state)


INFEASIBLE = Outcome(bound=math.inf, failure="no schedule meets every limit")


def unwatched(cost: float, bound: float) -> None:
    pass


@dataclass(frozen=True)
class Goal:
    """The gap asked for, relative to the cost or to `least_cost` if the cost is nearer zero."""

    gap: float
    least_cost: float
    watch: Watch = unwatched
    """Is told the best cost and the bound whenever they move."""

    def in_units_of(self, unit: float) -> "Goal":
        """For a program whose costs are divided by this."""
        return Goal(
            self.gap,
            self.least_cost / unit,
            lambda cost, bound: self.watch(cost * unit, bound * unit),
        )

    def absolute_gap(self, cost: float) -> float:
        return max(self.gap, _FINEST_GAP) * max(abs(cost), self.least_cost)

    def enough(self, cost: float, share: float = 0.999) -> float:
        """The bound that proves a cost, using this share of the gap."""
        return cost - share * self.absolute_gap(cost) if cost < math.inf else math.inf
