"""The network's share of the program: the branch-flow equations, exact for DC meshes too.

With v = V², sending-end power F and j = I², a line of resistance r obeys

    v_to = v_from − 2·r·F + r²·j    and    F² = j·v_from,

and delivers F − r·j. Voltages are in pu and currents in kW at nominal voltage.
"""

from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges, reachable_current, typical_flow
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.network import NetworkState
from dcopf.solvers.program.program import ABOVE_LOWER, BELOW_UPPER

_LOSSLESS_DROP_PU = 1e-9  # a line that drops less at its largest current is an ideal link
_FAINT_DROP_PU = 1e-4  # below this, losses cost too little to hold the current in check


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
    """The row of each line and step that sets its voltage drop."""

    def switch(self, builder: Builder, line: int, is_closed: Expression) -> None:
        """While open, the line carries nothing, and the voltages at its ends are unrelated."""
        flow = self.flow_kw[line]
        is_closed = is_closed.repeated(len(flow.constant))
        span = np.full(len(flow.constant), self.highest_pu.max() ** 2 - self.lowest_pu.min() ** 2)
        step = builder.variables(-span, span, name="open_line_drop", internal=True)
        builder.add_to(self.drops[line], step)
        for name, amount, share in (("flow", flow, is_closed), ("drop", step, 1 - is_closed)):
            most = builder.range_of(amount)[1] * share
            builder.constrain(f"switched_{name}_forward", amount <= most)
            builder.constrain(f"switched_{name}_reverse", -amount <= most)

    def loss_kw(self, line: int) -> Expression:
        return float(self.circuit.drop_pu_per_kw[line]) * self.square_current[line]

    def state_at(self, point: Floats) -> NetworkState:
        voltage = np.sqrt(self.square_voltage.value(point))
        return NetworkState(voltage, self.flow_kw.value(point) / voltage[self.circuit.from_bus])


def add_branch_flow(
    builder: Builder, circuit: Circuit, ranges: BusRanges, lowest_pu: Floats, highest_pu: Floats
) -> BranchFlow:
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
    is_exact_link = (r * largest < _LOSSLESS_DROP_PU) & ~is_rated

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
    builder.lines(flow[~is_exact_link], square_current[~is_exact_link], sending[~is_exact_link])

    balances = builder.rows("power_balance", lowest_pu.shape, 0, 0, members=circuit.buses)
    builder.add_to(balances[circuit.from_bus], -flow)
    builder.add_to(balances[circuit.to_bus], flow - r * square_current)
    return BranchFlow(
        circuit, balances, lowest_pu, highest_pu, square_voltage, flow, square_current, drops
    )
