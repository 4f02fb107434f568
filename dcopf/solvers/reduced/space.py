"""The devices' variables, and the state of the network that follows from them."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.network import FlowSolution, NetworkInterface, VoltageControl
from dcopf.solvers.program.program import Program

TOLERANCE_PU = 1e-8
"""Of a power flow that only serves to linearise."""
_MOST_PASSES, _SLOWEST = 60, 0.7


class Point(NamedTuple):
    x: Floats
    given_kw: Floats
    """By bus and step, what the devices give. At a schedule, that is what the lines take."""
    flow: FlowSolution


class ReducedSpace:
    """A node is one bus at one step, and a section is one connected part at one step."""

    def __init__(self, network: NetworkInterface, squares: Indices) -> None:
        self.network, self.equations, self.limits = network, network.equations, network.limits
        self.injections, self.squares = network.injections, squares
        self.buses, self.steps = network.fixed_kw.shape
        self.parts = len(self.equations.references)
        self.sections = self.parts * self.steps
        self.section_of = (
            self.equations.parts[:, None] * self.steps + np.arange(self.steps)
        ).ravel()
        """By node."""
        self.observed = np.append(network.voltages.column, network.square_voltages.column)
        self.unit_kw = float(np.abs(self.injections.values).max(initial=0)) or 1.0

    def given_kw(self, x: Floats) -> Floats:
        fixed_kw = self.network.fixed_kw
        return fixed_kw + self.injections.times(x, fixed_kw.size).reshape(fixed_kw.shape)

    def injection_ranges(self, program: Program) -> tuple[Floats, Floats]:
        fixed_kw = self.network.fixed_kw
        least, most = self.injections.row_ranges(program.lower, program.upper, fixed_kw.size)
        return fixed_kw + least.reshape(fixed_kw.shape), fixed_kw + most.reshape(fixed_kw.shape)

    def by_section(self, by_node: Floats) -> Floats:
        sums = np.bincount(self.section_of, by_node.ravel(), self.sections)
        return sums.reshape(self.parts, self.steps).astype(np.float64, copy=False)

    def point_at(
        self, x: Floats, control: VoltageControl, near: Point | None, tolerance_pu: float
    ) -> Point:
        """Squares and the voltages that devices follow take their exact values."""
        x = x.copy()
        root, square, _ = self.squares.T
        x[square] = x[root] ** 2
        voltage = np.ones((self.buses, self.steps)) if near is None else near.flow.state.voltage
        change = np.inf
        for _ in range(_MOST_PASSES):
            self._observe(x, before := voltage)
            given_kw = self.given_kw(x)
            flow = self.equations.power_flow(given_kw, control, voltage, tolerance_pu)
            voltage, last_change = flow.state.voltage, change
            if (
                not len(self.observed)
                or (change := np.abs(voltage - before).max()) <= 10 * tolerance_pu
            ):
                return Point(x, given_kw, flow)
            if change > _SLOWEST * last_change:  # as with a steep droop
                break
        return Point(x, given_kw, flow._replace(is_exact=False))

    def _observe(self, x: Floats, voltage: Floats) -> None:
        """Beyond its limits, a voltage would take a device's other variables beyond theirs."""
        if len(self.observed):
            voltage = np.clip(voltage, self.limits.lowest_pu, self.limits.highest_pu)
            linear, square = self.network.voltages, self.network.square_voltages
            x[linear.column] = (voltage.ravel()[linear.node] - 1) / linear.scale
            x[square.column] = voltage.ravel()[square.node] ** 2 / square.scale
