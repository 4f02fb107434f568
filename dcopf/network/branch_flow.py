"""The network's share of the program: the branch-flow equations, exact for DC meshes too.

With v = V², sending-end power F and j = I², a line of resistance r obeys

    v_to = v_from − 2·r·F + r²·j    and    F² = j·v_from,

and delivers F − r·j. Voltages are in pu and currents in kW at nominal voltage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges, reachable_current, typical_flow
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total
from dcopf.solvers.program.network import NetworkState
from dcopf.solvers.program.program import ABOVE_LOWER, BELOW_UPPER

_LOSSLESS_DROP_PU = 1e-9  # a line that drops less at its largest current is an ideal link
_FAINT_DROP_PU = 1e-4  # below this, losses cost too little to hold the current in check
_OPEN_SQUARE_PU = 1e-4  # what an open line's cone has for a voltage, which must be above 0


class Switches(NamedTuple):
    """The lines that a plan may or may not build."""

    is_closed: Mapping[int, Expression] = {}
    """By the position of the line. Each has one element."""
    alternatives: Sequence[Sequence[int]] = ()
    """Of each group of parallel lines, exactly one is closed."""

    def moved(self, before: Circuit, after: Circuit) -> "Switches":
        """For a circuit that has lost some lines."""
        if after is before:
            return self
        position = {name: at for at, name in enumerate(after.poles_of_lines())}
        kept = {at: position[n] for at, n in enumerate(before.poles_of_lines()) if n in position}
        return Switches(
            {kept[line]: closed for line, closed in self.is_closed.items() if line in kept},
            [[kept[line] for line in own] for own in self.alternatives if set(own) <= set(kept)],
        )


@dataclass(frozen=True, eq=False)
class BranchFlow:
    circuit: Circuit
    balances: Indices
    """A row for each bus and step, to which devices add their injection in kW."""
    lowest_pu: Floats
    highest_pu: Floats
    square_voltage: Expression
    flow_kw: Expression
    """What each line takes from its first bus."""
    square_current: Expression
    drops: Indices
    """The row of each line's voltage drop."""
    switched_voltages: Mapping[int, Expression]
    """By switched line, the square voltage in its cone."""
    cable_drops: Sequence[Indices]
    """For each group of alternatives, the row of the drop along the one that is closed."""

    def loss_kw(self, line: int) -> Expression:
        return float(self.circuit.drop_pu_per_kw[line]) * self.square_current[line]

    def state_at(self, point: Floats) -> NetworkState:
        voltage = np.sqrt(self.square_voltage.value(point))
        return NetworkState(voltage, self.flow_kw.value(point) / voltage[self.circuit.from_bus])


def add_branch_flow(
    builder: Builder,
    circuit: Circuit,
    ranges: BusRanges,
    band_pu: tuple[Floats, Floats],
    switches: Switches,
) -> BranchFlow:
    lowest_pu, highest_pu = band_pu
    likely_kw, likely_drop_pu = typical_flow(circuit, ranges)
    # Voltage peaks at a source, and stays off its floor unless the peak loads drop it that far.
    is_far_off = highest_pu.min() - likely_drop_pu > lowest_pu
    guess = ABOVE_LOWER * is_far_off + BELOW_UPPER * (ranges.supply_kw == 0)
    square_voltage = builder.variables(
        lowest_pu**2,
        highest_pu**2,
        name="square_voltage",
        members=circuit.buses,
        scale=1.0,
        internal=True,
        guess=guess,
    )
    r = circuit.drop_pu_per_kw[:, None]
    rating = (circuit.max_current_a * circuit.kw_per_ampere)[:, None]
    reachable = reachable_current(circuit, ranges)
    largest = np.minimum(rating, reachable)
    typical = np.minimum(likely_kw[:, None], rating)
    is_rated = rating < reachable
    is_exact_link = (circuit.impedance_pu_per_kw[:, None] * largest < _LOSSLESS_DROP_PU) & ~is_rated

    most_flow = largest * circuit.v_max_pu
    flow = builder.variables(
        -most_flow,
        most_flow,
        name="flow_kw",
        members=circuit.line_names,
        scale=typical,
        implied=~is_exact_link,
        internal=True,
    )
    square_current = builder.variables(
        0,
        np.where(is_exact_link, 0, largest**2),
        name="square_current",
        members=circuit.line_names,
        scale=typical**2,
        implied=~is_rated & (r * typical > _FAINT_DROP_PU),
        internal=True,
        guess=ABOVE_LOWER + BELOW_UPPER * (typical < 0.9 * rating),
    )
    sending, receiving = square_voltage[circuit.from_bus], square_voltage[circuit.to_bus]
    drops = builder.rows("voltage_drop", largest.shape, 0, 0, members=circuit.line_names)
    builder.add_to(drops, sending - 2 * r * flow + r**2 * square_current - receiving)
    has_cone, seen, cable_drops = ~is_exact_link, {}, []
    for line, is_closed in switches.is_closed.items():
        own, closed = has_cone[line].copy(), is_closed.repeated(largest.shape[1])
        has_cone[line] = False
        carry_only_if_closed(builder, closed, flow[line], square_current[line])
        seen[line] = while_closed(builder, closed, sending[line])
        builder.lines(flow[line][own], square_current[line][own], seen[line][own])
        span = np.full(len(own), highest_pu.max() ** 2 - lowest_pu.min() ** 2)
        step = builder.variables(-span, span, name="open_line_drop", internal=True)
        builder.add_to(drops[line], step)
        builder.constrain("switched_drop_forward", step <= span * (1 - closed))
        builder.constrain("switched_drop_reverse", -step <= span * (1 - closed))
    for group in switches.alternatives:  # these follow for whole choices, and tighten the others
        drop = total(2 * r[k] * flow[k] - r[k] ** 2 * square_current[k] for k in group)
        first, open_ones = group[0], (len(group) - 1) * _OPEN_SQUARE_PU
        is_the_drop = sending[first] - receiving[first] == drop
        cable_drops.append(builder.constrain("drop_of_one_cable", is_the_drop))
        builder.constrain("one_cable", total(seen[k] for k in group) <= sending[first] + open_ones)
    builder.lines(flow[has_cone], square_current[has_cone], sending[has_cone])

    balances = builder.rows("power_balance", lowest_pu.shape, 0, 0, members=circuit.buses)
    builder.add_to(balances[circuit.from_bus], -flow)
    builder.add_to(balances[circuit.to_bus], flow - r * square_current)
    variables = square_voltage, flow, square_current
    return BranchFlow(circuit, balances, *band_pu, *variables, drops, seen, cable_drops)


def carry_only_if_closed(
    builder: Builder, closed: Expression, flow: Expression, square: Expression
) -> None:
    """While it is open, a line carries nothing."""
    for name, amount in (("forward", flow), ("reverse", -flow), ("current", square)):
        builder.constrain(f"switched_{name}", amount <= builder.range_of(amount)[1] * closed)


def while_closed(builder: Builder, closed: Expression, square_voltage: Expression) -> Expression:
    """The product of the two. In a cone it gives the perspective of the losses, so a line that is
    half built conducts half as well (Günlük and Linderoth, 2010).
    """
    low, high = builder.range_of(square_voltage)
    seen = builder.variables(
        _OPEN_SQUARE_PU, high, name="switched_voltage", scale=1.0, internal=True
    )
    product = seen - _OPEN_SQUARE_PU * (1 - closed)
    builder.constrain("switched_voltage", product <= high * closed)
    builder.constrain("switched_voltage_above", product <= square_voltage - low * (1 - closed))
    builder.constrain("switched_voltage_below", product >= square_voltage - high * (1 - closed))
    return seen
