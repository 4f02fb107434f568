"""A network whose sections have equations of different kinds, while a problem is built.

No line runs between two sections. Only converters join them, and those are devices.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.network.branch_flow import Switches
from dcopf.network.circuit import Circuit, Section
from dcopf.network.estimates import BusRanges
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.network import NetworkState


class JoinedCopy(NetworkCopy):
    """It passes each question on to the copy of the section that it concerns."""

    def __init__(
        self,
        builder: Builder,
        circuit: Circuit,
        ranges: BusRanges,
        first: int,
        copies: Sequence[NetworkCopy],
    ) -> None:
        super().__init__(builder, circuit, ranges, first)
        self._copies = copies

    @property
    def by_section(self) -> Sequence[NetworkCopy]:
        return self._copies

    def _sections(self) -> Iterator[tuple[Section, NetworkCopy]]:
        return zip(self.circuit.sections, self._copies, strict=True)

    def at_bus(self, bus: int) -> tuple[NetworkCopy, int]:
        return next(
            (copy, int(s.buses[:bus].sum())) for s, copy in self._sections() if s.buses[bus]
        )

    def at_line(self, line: int) -> tuple[NetworkCopy, int]:
        return next(
            (copy, int(s.lines[:line].sum())) for s, copy in self._sections() if s.lines[line]
        )

    @property
    def is_written(self) -> bool:
        """The reduced route takes one kind of equations."""
        return True

    def switch(self, switches: Switches) -> None:
        for copy in self._copies:
            copy.switch(switches.moved(self.circuit, copy.circuit))

    def inject(self, buses: Indices, power_kw: Expression) -> None:
        for section, copy in self._sections():
            if (is_own := section.buses[buses]).any():
                copy.inject(np.cumsum(section.buses)[buses[is_own]] - 1, power_kw[is_own])

    def square_voltage(self, bus: int) -> Expression:
        copy, own = self.at_bus(bus)
        return copy.square_voltage(own)

    def voltage(self, bus: int) -> Expression:
        copy, own = self.at_bus(bus)
        return copy.voltage(own)

    def line_flow_kw(self, line: int) -> Expression:
        copy, own = self.at_line(line)
        return copy.line_flow_kw(own)

    def line_loss_kw(self, line: int) -> Expression:
        copy, own = self.at_line(line)
        return copy.line_loss_kw(own)

    def line_current_a(self, line: int) -> Expression:
        copy, own = self.at_line(line)
        return copy.line_current_a(own)

    def state_at(self, point: Floats) -> NetworkState:
        voltage = np.empty(self.lowest_pu.shape)
        current = np.empty((len(self.circuit.line_names), self.steps.stop - self.steps.start))
        for section, copy in self._sections():
            voltage[section.buses], current[section.lines] = copy.state_at(point)
        return NetworkState(voltage, current)

    def write(self) -> Indices:
        balances = np.empty(self.lowest_pu.shape, np.intp)
        for section, copy in self._sections():
            balances[section.buses] = copy.write()
        return balances
