"""AC feeders in a program: the branch-flow equations with reactive power.

A line of impedance r + jx that takes P and Q from its first bus obeys, with v = |V|² and j = |I|²,

    v_to = v_from − 2·(r·P + x·Q) + (r² + x²)·j    and    P² + Q² = j·v_from,

and delivers P − r·j and Q − x·j. Here j is split in two, P²/v and Q²/v, which are both cones of the
DC form. That is exact for a radial feeder. In a mesh, the angles must also add up round each loop.
Between parallel lines that is a linear equation. Lines that a plan may leave unbuilt are spared it,
so a program that has any gives only a bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.ac.loops import Loops
from dcopf.network.branch_flow import (
    BranchFlow,
    Switches,
    add_branch_flow,
    carry_only_if_closed,
)
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges, reachable_current, typical_flow
from dcopf.network.model import NetworkCopy
from dcopf.network.soft_limits import excess_beyond
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.network import NetworkState
from dcopf.solvers.program.products import exact_products

_ROUND_A_LOOP = 2  # lines of unlike angles can carry more together than passes through them
_WIDEST_SINE = 0.8  # of a bus's angle in a mesh: 53°, far beyond any feeder in operation


class ReactiveFlow(NamedTuple):
    """A row for each AC line, or for each bus of a feeder."""

    balances: Indices
    flow_kvar: Expression
    square_current: Expression
    """The part that the reactive power causes."""


class AcCopy(NetworkCopy):
    def __init__(self, builder: Builder, circuit: Circuit, ranges: BusRanges, first: int) -> None:
        super().__init__(builder, circuit, ranges, first)
        assert ranges.reactive is not None
        most_kvar, plausible_kvar = ranges.reactive
        apparent_kva = np.maximum(ranges.supply_kw, ranges.intake_kw) + most_kvar
        apparent_kva *= np.where(Loops.of(circuit).has_loop, _ROUND_A_LOOP, 1)[:, None]
        supply, intake = (
            np.where(circuit.on_feeder[:, None], apparent_kva, kw)
            for kw in (ranges.supply_kw, ranges.intake_kw)
        )
        likely_kva = max(ranges.plausible_kw, plausible_kvar)
        self._apparent = replace(
            ranges, supply_kw=supply, intake_kw=intake, plausible_kw=likely_kva
        )
        self.most_kvar: Floats = (
            1.01 * apparent_kva.sum(axis=0) * circuit.v_max_pu / circuit.v_min_pu
        )
        """By step, more than a grid can be asked for."""
        self.reactive_injections: list[tuple[int, Expression]] = []

    @property
    def is_written(self) -> bool:
        """The reduced route has no equations for AC."""
        return True

    @cached_property
    def branch_flow(self) -> BranchFlow:
        band_pu = self.lowest_pu, self.highest_pu
        with self._builder.owned_by(self._owner):
            return add_branch_flow(
                self._builder, self.circuit, self._apparent, band_pu, self._switches
            )

    @cached_property
    def reactive_flow(self) -> ReactiveFlow:
        with self._builder.owned_by(self._owner):
            return _add_reactive_flow(
                self._builder, self.circuit, self._apparent, self.branch_flow, self._switches
            )

    def square_currents(self, lines: Indices) -> Expression:
        """Of lines that are all AC or all DC."""
        active, is_ac = self.branch_flow.square_current[lines], self.circuit.is_ac_line
        if not is_ac[lines].any():
            return active
        return active + self.reactive_flow.square_current[np.cumsum(is_ac)[lines] - 1]

    def line_loss_kw(self, line: int) -> Expression:
        return self.square_currents(np.array([line]))[0] * float(self.circuit.drop_pu_per_kw[line])

    def square_current_a2(self, line: int) -> Expression:
        """Of an AC line. Where it is an ideal link, it gets the cones that it had no need of."""
        builder, circuit, active = self._builder, self.circuit, self.branch_flow
        square = self.square_currents(np.array([line]))[0]
        is_link = builder.range_of(square)[1] == 0
        sending = active.square_voltage[circuit.from_bus[line]]
        flow_kvar = self.reactive_flow.flow_kvar[int(circuit.is_ac_line[:line].sum())]
        for flow in (active.flow_kw[line], flow_kvar) if is_link.any() else ():
            most = builder.range_of(flow)[1] ** 2 / builder.range_of(sending)[0] * is_link
            scale = builder.scale_of(flow) ** 2
            part = builder.variables(0, most, name="square_current", scale=scale, internal=True)
            builder.lines(flow[most > 0], part[most > 0], sending[most > 0])
            square = square + part
        return square / float(circuit.kw_per_ampere[line]) ** 2

    def line_current_a(self, line: int) -> Expression:
        """That of an AC line is its size."""
        if not self.circuit.is_ac_line[line]:
            return super().line_current_a(line)
        builder, square = self._builder, self.square_current_a2(line)
        most_a = np.sqrt(builder.range_of(square)[1])
        scale = builder.scale_of(self.branch_flow.flow_kw[line]) / self.circuit.kw_per_ampere[line]
        size = builder.variables(0, most_a, name="current_a", scale=scale, internal=True)
        own = builder.square(size, 0 * most_a, most_a, scale, internal=True)
        builder.constrain("size_of_current", own == square, where=most_a > 0)
        return size

    def current_excesses(self, limits: Circuit) -> Iterator[Expression]:
        if len(rated := np.flatnonzero(np.isfinite(limits.max_current_a) & limits.is_ac_line)):
            limit_kw, one = (limits.max_current_a * limits.kw_per_ampere)[rated, None], np.ones(1)
            loading = self.square_currents(rated) / limit_kw**2
            yield excess_beyond(self._builder, loading, -one, one, 1e6)
        yield from super().current_excesses(limits)

    def state_at(self, point: Floats) -> NetworkState:
        (voltage, current), circuit = super().state_at(point), self.circuit
        is_ac = circuit.is_ac_line
        reactive = self.reactive_flow.flow_kvar.value(point) / voltage[circuit.from_bus[is_ac]]
        current[is_ac] = np.copysign(np.hypot(current[is_ac], reactive), current[is_ac])
        return NetworkState(voltage, current)

    def write(self) -> Indices:
        balances, rows = self.reactive_flow.balances, np.cumsum(self.circuit.on_feeder) - 1
        for bus, kvar in self.reactive_injections:
            self._builder.add_to(balances[rows[bus]], kvar)
        return super().write()


def _add_reactive_flow(
    builder: Builder, circuit: Circuit, ranges: BusRanges, active: BranchFlow, switches: Switches
) -> ReactiveFlow:
    is_ac = circuit.is_ac_line
    names = [name for name, is_own in zip(circuit.line_names, is_ac, strict=True) if is_own]
    r, x = circuit.drop_pu_per_kw[is_ac, None], circuit.reactance_pu_per_kw[is_ac, None]
    rating = (circuit.max_current_a * circuit.kw_per_ampere)[is_ac, None]
    largest = np.minimum(reachable_current(circuit, ranges)[is_ac], rating)
    typical = np.minimum(typical_flow(circuit, ranges)[0][is_ac, None], rating)
    has_cone = builder.range_of(active.square_current[is_ac])[1] > 0
    most_kvar = largest * circuit.v_max_pu
    flow = builder.variables(
        -most_kvar, most_kvar, name="flow_kvar", members=names, scale=typical, internal=True
    )
    square = builder.variables(
        0,
        largest**2 * has_cone,
        name="square_reactive_current",
        members=names,
        scale=typical**2,
        internal=True,
    )
    whole, row_of = active.square_current[is_ac] + square, np.cumsum(is_ac) - 1
    is_fixed = ~np.isin(np.flatnonzero(is_ac), list(switches.is_closed))
    plain, sending = has_cone & is_fixed[:, None], active.square_voltage[circuit.from_bus[is_ac]]
    builder.lines(flow[plain], square[plain], sending[plain])
    is_rated = np.isfinite(rating) & has_cone
    most_square = np.where(is_rated, rating, 0) ** 2
    builder.constrain("current_limit", whole <= most_square, where=is_rated & plain)
    for line in (line for line in switches.is_closed if is_ac[line]):
        row, closed = row_of[line], switches.is_closed[line].repeated(largest.shape[1])
        own, seen = has_cone[row], active.switched_voltages[line]
        carry_only_if_closed(builder, closed, flow[row], square[row])
        builder.lines(flow[row][own], square[row][own], seen[own])
        is_within = whole[row] <= most_square[row] * closed
        builder.constrain("switched_current_limit", is_within, where=is_rated[row])
    rise = r**2 * square + x**2 * whole - 2 * x * flow
    builder.add_to(active.drops[is_ac], rise)
    for group, drops in zip(switches.alternatives, active.cable_drops, strict=True):
        for line in (line for line in group if is_ac[line]):
            builder.add_to(drops, rise[row_of[line]])
    builder.add_to(active.balances[circuit.to_bus[is_ac]], -r * square)

    buses = [bus for bus, is_own in zip(circuit.buses, circuit.on_feeder, strict=True) if is_own]
    balances = builder.rows("reactive_balance", (len(buses), largest.shape[1]), 0, 0, members=buses)
    rows = np.cumsum(circuit.on_feeder) - 1
    builder.add_to(balances[rows[circuit.from_bus[is_ac]]], -flow)
    builder.add_to(balances[rows[circuit.to_bus[is_ac]]], flow - x * whole)
    loops = Loops.of(circuit)
    lead, first = x * active.flow_kw[is_ac] - r * flow, row_of[loops.first_in_parallel[is_ac]]
    is_first = first == np.arange(len(first))
    if (follows := ~is_first & is_fixed & is_fixed[first]).any():
        begins = circuit.from_bus[is_ac]
        direction = np.where(begins == begins[first], 1.0, -1.0)[:, None]
        builder.constrain("parallel_angle", lead[follows] == (direction * lead[first])[follows])
    in_mesh = loops.is_meshed[circuit.from_bus] & is_first[row_of]
    if in_mesh.any() and not switches.is_closed:
        _add_angles(builder, circuit, active, loops.is_meshed, in_mesh, lead[in_mesh[is_ac]])
    return ReactiveFlow(balances, flow, square)


def _add_angles(
    builder: Builder,
    circuit: Circuit,
    active: BranchFlow,
    buses: Mask,
    lines: Mask,
    lead: Expression,
) -> None:
    """With V = e + jf, each of the lines has Im(V_from·V_to*) = x·P − r·Q, which is `lead`."""
    high = 1.01 * active.highest_pu[buses]
    low, reach = 0.99 * active.lowest_pu[buses] * np.sqrt(1 - _WIDEST_SINE**2), _WIDEST_SINE * high
    is_reference = np.zeros((len(high), 1), dtype=np.bool_)
    is_reference[np.unique(circuit.parts[buses], return_index=True)[1]] = True
    e = builder.variables(low, high, name="real_voltage", scale=1.0, internal=True)
    most = reach * ~is_reference
    f = builder.variables(-most, most, name="imaginary_voltage", scale=0.05, internal=True)
    size = builder.square(e, low, high, 1.0, internal=True) + builder.square(
        f, -most, most, 1.0, internal=True
    )
    builder.constrain("voltage_size", size == active.square_voltage[buses])
    rows = np.cumsum(buses) - 1
    first, second = rows[circuit.from_bus[lines]], rows[circuit.to_bus[lines]]
    forward, backward = (
        exact_products(builder, (f[a], -reach[a], reach[a]), (e[b], low[b], high[b]))
        for a, b in ((first, second), (second, first))
    )
    builder.constrain("voltage_angle", forward - backward == lead)
