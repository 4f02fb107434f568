"""The network while a problem is built. Its equations are written only if they are needed."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.network.branch_flow import BranchFlow, Switches, add_branch_flow
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.monopolar import MonopolarNetwork
from dcopf.network.soft_limits import excess_beyond
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.network import (
    Limits,
    NetworkEquations,
    NetworkInterface,
    NetworkState,
    Observed,
)
from dcopf.solvers.program.rows import Entries

_ByCopy = list[list[tuple[Indices, Expression]]]


class NetworkCopy:
    """The network in one run of steps: a day, a scenario or an outage."""

    voltage_power: ClassVar[int] = 2
    """Its equations know the voltages raised to this."""

    def __init__(self, builder: Builder, circuit: Circuit, ranges: BusRanges, first: int) -> None:
        self._builder, self.circuit, self.ranges = builder, circuit, ranges
        self._owner = builder.owner
        self.lowest_pu, self.highest_pu = _voltage_ranges_pu(circuit, ranges)
        self.steps = slice(first, first + ranges.supply_kw.shape[1])
        """Where it stands among the steps of all copies."""
        self._switches = Switches()
        self.injections: list[tuple[Indices, Expression]] = []
        self.deviations: dict[int, Expression] = {}
        self.square_voltages: dict[int, Expression] = {}

    @property
    def by_section(self) -> Sequence["NetworkCopy"]:
        """The copy that holds the equations of each section of its circuit."""
        return (self,)

    def at_bus(self, bus: int) -> tuple["NetworkCopy", int]:
        """The one of those that holds a bus, and its position there."""
        return self, bus

    def at_line(self, line: int) -> tuple["NetworkCopy", int]:
        return self, line

    def switch(self, switches: Switches) -> None:
        """No power flow can stand for a line that is half built, so the equations are written."""
        self._switches = switches

    def inject(self, buses: Indices, power_kw: Expression) -> None:
        """The power has a row for each of the buses."""
        self.injections.append((buses, power_kw))

    def square_voltage(self, bus: int) -> Expression:
        if bus not in self.square_voltages:
            low, high = self.lowest_pu[bus] ** 2, self.highest_pu[bus] ** 2
            with self._owning(bus):
                self.square_voltages[bus] = self._builder.variables(
                    low, high, name="square_voltage", scale=1.0, internal=True
                )
        return self.square_voltages[bus]

    def voltage(self, bus: int) -> Expression:
        if bus not in self.deviations:
            low, high = self.lowest_pu[bus] - 1, self.highest_pu[bus] - 1
            with self._owning(bus):
                self.deviations[bus] = self._builder.variables(
                    low, high, name="voltage_deviation_pu", internal=True
                )
        return 1 + self.deviations[bus]

    def _owning(self, bus: int) -> AbstractContextManager[None]:
        return self._builder.owned_by(f"{self._owner}.{self.circuit.buses[bus]}")

    @cached_property
    def branch_flow(self) -> BranchFlow:
        """Asking for it puts the lines' variables into the program, for rows that need them."""
        band_pu = self.lowest_pu, self.highest_pu
        with self._builder.owned_by(self._owner):
            return add_branch_flow(
                self._builder, self.circuit, self.ranges, band_pu, self._switches
            )

    @property
    def is_written(self) -> bool:
        return "branch_flow" in vars(self) or bool(self._switches.is_closed)

    def line_flow_kw(self, line: int) -> Expression:
        return self.branch_flow.flow_kw[line]

    def line_loss_kw(self, line: int) -> Expression:
        return self.branch_flow.loss_kw(line)

    def line_current_a(self, line: int) -> Expression:
        circuit = self.circuit
        first, second = (self.voltage(int(at[line])) for at in (circuit.from_bus, circuit.to_bus))
        return (first - second) * float(circuit.line_nominal_v[line] / circuit.r_ohm[line])

    def raised_voltages(self) -> Expression:
        """Of all buses of a section, to its `voltage_power`."""
        return self.branch_flow.square_voltage

    def voltage_excesses(self, limits: Circuit) -> Iterator[Expression]:
        """How far a section passes the limits of this circuit, which are tighter than its own."""
        if limits.line_names:
            band = np.array([limits.bus_min_pu, limits.bus_max_pu])[..., None] ** self.voltage_power
            yield excess_beyond(self._builder, self.raised_voltages(), band[0], band[1])

    def current_excesses(self, limits: Circuit) -> Iterator[Expression]:
        """Likewise."""
        if not len(rated := np.flatnonzero(np.isfinite(limits.max_current_a) & ~limits.is_ac_line)):
            return
        builder, lines = self._builder, self.branch_flow
        loading = lines.flow_kw[rated] / (limits.max_current_a * limits.kw_per_ampere)[rated, None]
        excess = builder.variables(0, np.full(loading.constant.shape, 1e4), scale=1.0)
        # |F| ≤ I·V, with the chord that lies below V = √v across the band.
        low, high = limits.v_min_pu, limits.v_max_pu
        voltage = (lines.square_voltage[limits.from_bus[rated]] + low * high) / (low + high)
        builder.constrain("soft_current_forward", loading <= voltage + excess)
        builder.constrain("soft_current_reverse", -loading <= voltage + excess)
        yield excess

    def state_at(self, point: Floats) -> NetworkState:
        return self.branch_flow.state_at(point)

    def write(self) -> Indices:
        builder, lines = self._builder, self.branch_flow
        for buses, power_kw in self.injections:
            builder.add_to(lines.balances[buses], power_kw)
        for bus, square in self.square_voltages.items():
            is_free = self.lowest_pu[bus] < self.highest_pu[bus]
            with self._owning(bus):
                builder.constrain("seen_square", square == lines.square_voltage[bus], where=is_free)
        for bus, deviation in self.deviations.items():  # V = 1 + d, so V² = 1 + 2·d + d²
            low, high = self.lowest_pu[bus] - 1, self.highest_pu[bus] - 1
            scale = float(np.abs([low, high]).max()) or 1.0
            with self._owning(bus):
                square = (
                    1 + 2 * deviation + builder.square(deviation, low, high, scale, internal=True)
                )
                builder.constrain(
                    "seen_voltage", square == lines.square_voltage[bus], where=low < high
                )
        return lines.balances


class NetworkCopies:
    """All copies of one circuit in a problem."""

    def __init__(self) -> None:
        self.copies: list[NetworkCopy] = []

    @property
    def is_written(self) -> bool:
        """One power flow serves all copies, so it cannot where a contingency changes the lines."""
        first = self.copies[0].circuit
        return any(c.is_written or c.circuit.line_names != first.line_names for c in self.copies)

    def add_controls(self) -> None:
        """The reduced route sets the voltages of a monopolar network itself."""

    def write(self) -> Indices:
        return np.hstack([copy.write() for copy in self.copies])

    def state_at(self, point: Floats) -> NetworkState:
        voltages, currents = zip(*(copy.state_at(point) for copy in self.copies), strict=True)
        count = max(map(len, currents))
        padded = [np.pad(own, ((0, count - len(own)), (0, 0))) for own in currents]
        return NetworkState(np.hstack(voltages), np.hstack(padded))

    def interface(self, scales: Floats) -> NetworkInterface:
        circuit = self.copies[0].circuit
        lowest_pu, highest_pu, supply_kw, intake_kw = (
            np.hstack(arrays)
            for arrays in zip(
                *(
                    (c.lowest_pu, c.highest_pu, c.ranges.supply_kw, c.ranges.intake_kw)
                    for c in self.copies
                ),
                strict=True,
            )
        )
        # Current runs downhill, so no line carries more than all sources give or all sinks take.
        through_kw = np.minimum(supply_kw.sum(axis=0), intake_kw.sum(axis=0))
        references = circuit.largest_buses((supply_kw + intake_kw).sum(axis=1))
        return self._interface(
            _equations(circuit, tuple(references.tolist())),
            Limits(
                lowest_pu,
                highest_pu,
                1.01 * through_kw / min(c.circuit.v_min_pu for c in self.copies),
            ),
            [copy.injections for copy in self.copies],
            scales,
        )

    def _interface(
        self, equations: NetworkEquations, limits: Limits, injections: _ByCopy, scales: Floats
    ) -> NetworkInterface:
        ratios = [own.circuit.current_ratio(self.copies[0].circuit) for own in self.copies]
        counts = [own.lowest_pu.shape[1] for own in self.copies]
        return NetworkInterface(
            equations,
            replace(limits, current_ratio=np.repeat(ratios, counts)),
            *self._injections(injections, limits.lowest_pu.shape, scales),
            self._observed([copy.deviations for copy in self.copies], scales),
            self._observed([copy.square_voltages for copy in self.copies], scales),
        )

    def _nodes(self, copy: NetworkCopy, buses: Indices) -> Indices:
        steps = np.arange(copy.steps.start, copy.steps.stop)
        return np.asarray(buses[:, None] * self.copies[-1].steps.stop + steps)

    def _injections(
        self, injections: _ByCopy, shape: tuple[int, ...], scales: Floats
    ) -> tuple[Floats, Entries]:
        constants, terms = [], [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
        for copy, own in zip(self.copies, injections, strict=True):
            for buses, power_kw in own:
                nodes = self._nodes(copy, buses)
                constants.append((nodes, power_kw.constant))
                terms += [(nodes, columns, weights) for columns, weights in power_kw.terms]
        nodes, kw = (np.concatenate(part, axis=None) for part in zip(*constants, strict=True))
        fixed_kw = floats(np.bincount(nodes, kw, shape[0] * shape[1])).reshape(shape)
        node, column, kw = (np.concatenate(part, axis=None) for part in zip(*terms, strict=True))
        return fixed_kw, Entries(node, column, kw * scales[column])

    def _observed(self, by_copy: list[dict[int, Expression]], scales: Floats) -> Observed:
        nodes, columns = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
        for copy, variables in zip(self.copies, by_copy, strict=True):
            if variables:
                nodes.append(self._nodes(copy, np.array(list(variables))))
                columns += [variable.columns for variable in variables.values()]
        column = np.concatenate(columns)
        return Observed(np.concatenate(nodes, axis=None), column, scales[column])


@lru_cache(maxsize=2)
def _equations(circuit: Circuit, references: tuple[int, ...]) -> MonopolarNetwork:
    """Scenarios and rolling windows share a circuit, and so its factors."""
    return MonopolarNetwork(circuit, np.array(references, dtype=np.intp))


def _voltage_ranges_pu(circuit: Circuit, ranges: BusRanges) -> tuple[Floats, Floats]:
    """A bus with no line stands at its nominal voltage, unless a device sets another."""
    held_pu, is_pinned = ranges.held_voltage_pu, circuit.has_no_line > ranges.is_set_by_control
    nominal = np.clip(1, circuit.bus_min_pu, circuit.bus_max_pu)
    lowest, highest = (
        np.where(np.isnan(held_pu), np.where(is_pinned, nominal, limit)[:, None], held_pu)
        for limit in (circuit.bus_min_pu, circuit.bus_max_pu)
    )
    return lowest, highest
