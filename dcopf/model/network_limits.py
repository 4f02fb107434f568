"""A user's limit on one voltage or one current, in a form whose relaxation is tight.

The branch-flow equations know v = V² and F = V·I. Going through V itself would let the relaxation
take it for lower than it is. So V ≤ c becomes v ≤ c², and I ≤ c becomes F ≤ c·V.
On an AC line, whose current is a size, it becomes I² ≤ c².
"""

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.case.constraints.quantities import selection
from dcopf.case.constraints.records import Constraint
from dcopf.model.block import ModelBlock
from dcopf.model.limited_rows import PricedRows, limited_rows
from dcopf.network.ac.model import AcCopy
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.expression import Expression


def add_network_limit(block: ModelBlock, constraint: Constraint, counts: Mask) -> bool:
    """False if the constraint is not of that kind. `counts` marks the steps at which it holds."""
    site, (term, *others) = block.site, constraint.terms
    if others or constraint.per != "step" or term.delay_steps or term.quantity is None:
        return False
    chosen = selection(term.quantity, block.spec.named_devices, block.network.circuit)
    weights = site.whole.time.values(term.weight)[site.steps][counts]
    is_single = chosen.output in ("voltage_pu", "current_a") and len(chosen.positions) == 1
    if not (is_single and weights.all()):
        return False
    at = block.network.at_bus if chosen.output == "voltage_pu" else block.network.at_line
    network, position = at(chosen.positions[0])
    if network.voltage_power == 1:  # its equations know V and I themselves
        return False
    least, most = (limit[site.steps][counts] for limit in constraint.limits(site.whole.time))
    sides = (
        [(least, 0, np.inf), (most, -np.inf, 0)] if constraint.equal_to is None else [(most, 0, 0)]
    )
    for limit, low, high in sides:
        if np.isfinite(limit).all():
            form = _voltage if chosen.output == "voltage_pu" else _current
            excess, per_unit = form(network, position, counts, limit / weights)
            ends = np.full(len(limit), low), np.full(len(limit), high)
            rows = limited_rows(
                block.builder, block.builder.range_of(excess * weights), ends, counts
            )
            block.builder.add_to(rows, excess * weights)
            priced = PricedRows(np.flatnonzero(counts), rows, per_unit)
            block.constraint_rows[constraint.name].append(priced)
    return True


def _voltage(
    network: NetworkCopy, bus: int, steps: Mask, limit_pu: Floats
) -> tuple[Expression, Expression]:
    """What has the sign of V − limit, and how much that falls when the limit rises by 1."""
    square = network.square_voltage(bus)[steps]
    return square - limit_pu * np.abs(limit_pu), Expression(2 * np.abs(limit_pu))


def _current(
    network: NetworkCopy, line: int, steps: Mask, limit_a: Floats
) -> tuple[Expression, Expression]:
    circuit = network.circuit
    if isinstance(network, AcCopy) and network.circuit.is_ac_line[line]:
        square = network.square_current_a2(line)[steps]
        return square - limit_a * np.abs(limit_a), Expression(2 * np.abs(limit_a))
    kw_per_a = network.voltage(int(circuit.from_bus[line]))[steps] * float(
        circuit.kw_per_ampere[line]
    )
    return network.branch_flow.flow_kw[line][steps] - limit_a * kw_per_a, kw_per_a
