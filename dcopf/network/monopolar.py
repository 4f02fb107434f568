"""The monopolar DC network as the reduced route sees it: power flow, slopes and bounds."""

from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.circuit import Circuit
from dcopf.network.grouping import Grouping
from dcopf.network.impedance import Impedance
from dcopf.network.lagrangian import least_value, loss_multipliers
from dcopf.network.reduction import Reduction, reduced
from dcopf.solvers.program.network import (
    Adjoint,
    Curvature,
    FlowSolution,
    Limits,
    NetworkState,
    VoltageControl,
    Weights,
)

_MOST_ITERATIONS = 80
_WIDEST_DROP = 0.35  # each iteration gains little beyond this, and nothing at 0.5
_SLOW_PU = 1e-3
_NARROWING_PASSES = 4


class MonopolarNetwork:
    def __init__(self, circuit: Circuit, references: Indices) -> None:
        self.circuit, self.references = circuit, references
        self.parts, self.line_parts = circuit.parts, circuit.parts[circuit.from_bus]
        self.resistance = circuit.drop_pu_per_kw
        self.max_current = circuit.max_current_a * circuit.kw_per_ampere
        self.impedance = Impedance(circuit, references)
        self.buses = Grouping(self.parts, len(references))
        self.lines = Grouping(self.line_parts, len(references))
        self._uneven = 2 + np.sin(np.arange(len(self.parts)))[:, None]  # so that no currents cancel
        self._last_reduction: tuple[bytes, Reduction] | None = None

    def power_flow(
        self, power_kw: Floats, control: VoltageControl, start_pu: Floats, tolerance_pu: float
    ) -> FlowSolution:
        """Iterate V = V₀ + Z·(P/V), the Z-bus method, with a right-hand side for each step."""
        buses, voltage, is_exact = self.buses, start_pu, True
        sign = None if control.sign.min() > 0 else buses.spread(control.sign)
        for _ in range(_MOST_ITERATIONS):
            rise = self.impedance.rise(current := power_kw / voltage)
            room = control.target - (rise if sign is None else sign * rise)
            level = buses.spread(buses.min(room))
            voltage, before = rise + (level if sign is None else sign * level), voltage
            change = np.abs(voltage - before).max()
            if change > _SLOW_PU and voltage.min() < (1 - _WIDEST_DROP) * voltage.max():
                drop = 1 - buses.min(voltage) / buses.max(voltage)
                if (is_far := drop > _WIDEST_DROP).any():
                    power_kw = power_kw * buses.spread(np.where(is_far, 0.5, 1))
                    voltage, is_exact = np.where(buses.spread(is_far), before, voltage), False
                    continue
            if change <= tolerance_pu:
                break
        else:
            is_exact = False
        state = NetworkState(voltage, self.impedance.line_currents(current))
        current[self.references] -= buses.sum(current)
        return FlowSolution(state, current * voltage, buses.argmin(room), is_exact)

    def adjoint(
        self,
        flow: FlowSolution,
        weights: Weights,
        start: Floats | None = None,
        tolerance: float = 1e-9,
    ) -> Adjoint:
        """At nodal prices λ, the products λ·V are the voltages of the same network under the
        currents −λ·P/V − ∂J/∂V, whose sum the held bus takes.
        """
        voltage, buses = flow.state.voltage, self.buses
        current = flow.power_kw / voltage
        slopes = [weights.voltage_limit, weights.voltage]
        if weights.square_voltage is not None:
            slopes.append(2 * voltage * weights.square_voltage)
        direct = sum((slope for slope in slopes if slope is not None), np.zeros(voltage.shape))
        held = flow.held_bus * voltage.shape[1] + np.arange(voltage.shape[1])
        at_reference = buses.spread(weights.power * voltage[self.references])
        nodal = at_reference / voltage if start is None else start
        emf = None if weights.current_limit is None else -weights.current_limit
        allowed = 0.0
        for _ in range(_MOST_ITERATIONS):
            taken = np.add(nodal * current, direct, order="C")
            taken.ravel()[held] -= (level := buses.sum(taken))
            fall = self.impedance.rise(taken, emf)
            nodal, before = (at_reference - fall) / voltage, nodal
            allowed = allowed or tolerance * np.abs(nodal).max()
            if np.abs(nodal - before).max() <= allowed:
                break
        return Adjoint(nodal, level, self.impedance.line_currents(-taken, weights.current_limit))

    def curvature(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, kept: Mask, least_price: float
    ) -> Curvature:
        """A change ΔF of a line's flow costs ω·ΔF²/V², where ω is about the price times r.

        In a mesh, the flows of least such cost obey Kirchhoff's voltage law by themselves.
        """
        buses = np.asarray(kept.any(axis=1))
        buses[self.references] = True
        last = self._last_reduction
        if last is None or last[0] != buses.tobytes():
            last = self._last_reduction = buses.tobytes(), reduced(self.circuit, buses)
        from_bus, to_bus, lines, starts = last[1]
        cost = loss_multipliers(self.circuit, flow.state, adjoint, weights)[1][lines]
        cost = np.maximum(cost, least_price * self.resistance[lines, None])
        voltage = flow.state.voltage[self.references[self.parts[from_bus]]]
        weight = 2 * np.add.reduceat(cost, starts) / voltage**2
        # At each step, a branch carries nothing if no kept node lies beyond it.
        is_used = np.ones(weight.shape, dtype=np.bool_)
        if np.count_nonzero(kept) < (buses.sum() - len(self.references)) * kept.shape[1]:
            is_used = (
                np.abs(self.impedance.line_currents(kept * self._uneven)[lines[starts]]) > 1e-7
            )
        branch, step = np.nonzero(is_used)
        from_node, to_node = (bus[branch] * kept.shape[1] + step for bus in (from_bus, to_bus))
        return Curvature(from_node, to_node, weight[branch, step])

    def least_value(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, limits: Limits
    ) -> Floats:
        return least_value(self, flow, adjoint, weights, limits)

    def current_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        """Every entry of Z is at least 0, so ranges of currents give ranges of voltages."""
        lowest, highest, buses = limits.lowest_pu, limits.highest_pu, self.buses
        for _ in range(_NARROWING_PASSES):
            least = self.impedance.rise(np.minimum(least_kw / lowest, least_kw / highest))
            most = self.impedance.rise(np.maximum(most_kw / lowest, most_kw / highest))
            floor, ceiling = buses.max(lowest - most), buses.min(highest - least)
            lowest = np.clip(buses.spread(floor) + least, lowest, highest)
            highest = np.clip(buses.spread(ceiling) + most, lowest, highest)
        return 1 / highest, 1 / lowest

    def loss_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        per_kw = self.current_ranges(least_kw, most_kw, limits)
        low, high = np.min(per_kw * least_kw[None], axis=0), np.max(per_kw * most_kw[None], axis=0)
        middle = np.abs(self.distribution_factors @ (low + high)) / 2
        spread = np.abs(self.distribution_factors) @ (high - low) / 2
        least, most = (
            (middle - spread).clip(min=0),
            np.minimum(middle + spread, limits.ratings(self.max_current)),
        )
        r = self.resistance[:, None]
        return self.lines.sum(r * least**2), self.lines.sum(r * most**2)

    @cached_property
    def distribution_factors(self) -> Floats:
        return self.impedance.line_currents(np.eye(len(self.parts)))
