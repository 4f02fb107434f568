"""One solve, with the modes of its schedule."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcopf.analyses.results.extraction import solution_of
from dcopf.analyses.small_signal.linearisation import Linearisation, OperatingPoint
from dcopf.analyses.small_signal.margin import TOLERANCE_PER_S
from dcopf.analyses.stable_dispatch.cuts import OFF_LIMIT, Regime
from dcopf.base.arrays import Floats
from dcopf.model.formulation import Formulation
from dcopf.network.small_signal.equations import Subsystem
from dcopf.network.small_signal.modes import Complexes
from dcopf.solvers.outcome import Outcome

_NEAR = 1e-4


class State(NamedTuple):
    """A subsystem at one step."""

    step: int
    subsystem: Subsystem
    coefficients: Floats
    excess: Floats
    """By mode, the worst first: how much less it decays than it should."""
    eigenvalues: Complexes
    rates: Floats
    """By mode and slope: the rise of the excess with the coefficient."""
    shares: Floats
    """By port: its part in the worst mode."""

    @classmethod
    def of(
        cls, step: int, subsystem: Subsystem, coefficients: Floats, wanted_per_s: float
    ) -> "State":
        values, rates = subsystem.state_space(coefficients).modes()
        count, excess = len(coefficients), values.real + wanted_per_s
        shares = np.abs(rates[:1, count:]).sum(axis=0)
        return cls(step, subsystem, coefficients, excess, values, rates[:, :count].real, shares)

    @property
    def worst(self) -> float:
        return float(self.excess.max(initial=-np.inf))

    @property
    def fails(self) -> bool:
        return self.worst > TOLERANCE_PER_S / 10

    @property
    def size_per_s(self) -> float:
        """The scale of what a schedule does to the worst mode."""
        return float(np.abs(self.rates[:1] * self.coefficients).sum() + 1)

    @property
    def key(self) -> tuple[int, bytes]:
        return self.step, self.subsystem.slopes.tobytes()

    @property
    def where(self) -> str:
        own, elements = self.subsystem, self.subsystem.elements
        if not self.shares.any():
            return f"line {own.lines[0]!r}"
        return f"bus {elements.buses[elements.bus_of[own.ports[self.shares.argmax()]]]!r}"


@dataclass(frozen=True, eq=False)
class Trial:
    linear: Linearisation
    wanted_per_s: float
    formulation: Formulation
    outcome: Outcome

    @property
    def bound(self) -> float:
        return self.outcome.bound * self.formulation.problem.scaling.cost

    @cached_property
    def cost(self) -> float:
        assert self.outcome.x is not None
        problem = self.formulation.problem
        return problem.program.objective(self.outcome.x) * problem.scaling.cost

    @cached_property
    def point(self) -> OperatingPoint:
        solution = solution_of(self.formulation, self.outcome.schedule())
        return self.linear.at(solution.outputs, solution.voltage_pu)

    @cached_property
    def states(self) -> list[State]:
        return list(self._states())

    def _states(self) -> Iterator[State]:
        known: dict[tuple[Subsystem, bytes], State] = {}
        for step, layout in enumerate(self.point.layouts):
            for own in self.linear.subsystems(layout):
                coefficients = self.point.coefficients[step, own.slopes]
                if (key := (own, coefficients.tobytes())) not in known:
                    known[key] = State.of(step, own, coefficients, self.wanted_per_s)
                yield known[key]._replace(step=step)

    @property
    def is_stable(self) -> bool:
        return self.outcome.x is not None and not any(own.fails for own in self.states)

    @property
    def is_near_limit(self) -> bool:
        """Whether no mode lacks more than the tolerance of a cut could explain."""
        return all(own.worst < _NEAR * own.size_per_s for own in self.states)

    def across_limits(self, state: State) -> list[State]:
        """The state if its droops moved just inside their limits, and if they moved onto them."""
        own = state.step, state.subsystem.slopes
        sloped = self.point.unlimited_coefficients[own]
        is_inside = self.point.room_kw[own] > 2 * OFF_LIMIT * self.point.faint_kw
        return [
            State.of(state.step, state.subsystem, coefficients, self.wanted_per_s)
            for coefficients in (sloped, sloped * is_inside)
            if not np.array_equal(coefficients, state.coefficients)
        ]

    def regimes(self, state: State) -> list[Regime]:
        """Of the droops that could have another slope at this step."""
        step, found = state.step, []
        for slope, coefficient in zip(
            state.subsystem.slopes.tolist(), state.coefficients, strict=True
        ):
            if (at := self.linear.slopes[slope].droop) is None:
                continue
            own = self.linear.converters[at]
            if not (own.is_connected[step] and own.least_kw[step] < own.most_kw[step]):
                continue
            if not coefficient and self.point.unlimited_coefficients[step, slope]:
                found.append(Regime(at, True))
                continue
            control = own.device.control
            assert control is not None and control.curve is not None
            edges_pu = control.curve.edges_pu + control.centre_pu(self.linear.site.time)[step]
            last = np.searchsorted(edges_pu, self.point.voltage_pu[step, slope])
            found.append(Regime(at, False, (edges_pu[last - 1], edges_pu[last])))
        return found
