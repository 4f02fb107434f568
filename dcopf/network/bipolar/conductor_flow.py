"""The exact equations of a network with bipolar parts, written into a program.

Ohm's law and Kirchhoff's current law are linear in the nodes' potentials and the currents. Each
port has P = U·J, a difference of two squares. At one port of each part, the balance of energy
Σ P = Σ r·I² stands in its place, which keeps the losses in the relaxation.

A line that a plan may leave unbuilt is spared Ohm's law, so a program that has any gives only a
bound. It is a close one, since the currents of least loss obey that law anyway.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.bipolar.circuit import NEGATIVE, NEUTRAL, BipolarCircuit
from dcopf.network.bipolar.response import Response, current_ranges
from dcopf.network.branch_flow import Switches, carry_only_if_closed, while_closed
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total
from dcopf.solvers.program.network import NetworkState
from dcopf.solvers.program.products import exact_products

_MARGIN = 0.02  # keeps a range that only follows from the others from binding
_VOLTAGE_SCALE_PU = 0.05


@dataclass(frozen=True, eq=False)
class ConductorFlow:
    balances: Indices
    """A row for each port and step, to which devices add their injection in kW."""
    voltage: Expression
    current: Expression
    """Of each conductor, in kW at nominal voltage."""
    loss_kw: Expression
    neutral_pu: Expression
    """Against earth, by bipolar bus."""

    def state_at(self, point: Floats) -> NetworkState:
        return NetworkState(self.voltage.value(point), self.current.value(point))


def add_conductor_flow(
    builder: Builder,
    response: Response,
    band_pu: tuple[Floats, Floats],
    powers_kw: tuple[Floats, Floats],
    plausible_kw: float,
    switches: Switches,
) -> ConductorFlow:
    """`powers_kw` are the least and the most that each port can get."""
    circuit, (lowest_pu, highest_pu) = response.circuit, band_pu
    is_closed = {
        conductor: closed
        for line, closed in switches.is_closed.items()
        for conductor in _conductors_of(circuit, line)
    }
    # The response is that with every line closed, so it bounds nothing if some may be open.
    may_be_open = bool(is_closed) or circuit.has_open_pole
    low, high = band_pu if may_be_open else response.voltage_ranges(*powers_kw, *band_pu)
    least, most = current_ranges(*powers_kw, low, high)
    middle, reach = response.conductor_ranges(least, most)
    if may_be_open:  # no conductor carries more than all ports together
        middle, reach = 0 * middle, 0 * reach + np.maximum(-least, most).sum(axis=0)
    sizes = np.maximum(np.abs(least), np.abs(most)).max(axis=1, keepdims=True)
    scale = sizes.clip(1e-3 * min(sizes.max() or 1, plausible_kw), plausible_kw)
    least, most = least - _MARGIN * scale, most + _MARGIN * scale

    def internal(
        name: str, ends: tuple[Floats, Floats], scale: Floats | float, members: list[str]
    ) -> Expression:
        return builder.variables(*ends, name=name, members=members, scale=scale, internal=True)

    ports = circuit.buses
    deviation = internal(
        "voltage_deviation_pu", (lowest_pu - 1, highest_pu - 1), _VOLTAGE_SCALE_PU, ports
    )
    port_current = internal("port_current", (least, most), scale, ports)
    line_scale = np.maximum(np.abs(response.currents) @ scale, 1e-3 * scale.max()).clip(
        max=plausible_kw
    )
    rating = (circuit.max_current_a * circuit.kw_per_ampere)[:, None]
    reach = reach + _MARGIN * line_scale
    ends = np.clip(middle - reach, -rating, rating), np.clip(middle + reach, -rating, rating)
    current = internal("current", ends, line_scale, circuit.line_names)
    is_fixed = ~np.isin(np.arange(len(line_scale)), list(is_closed))
    potential = _add_circuit_laws(builder, circuit, deviation, port_current, current, is_fixed)
    _add_drops_of_cables(builder, circuit, potential, current, switches)

    has_product = np.ones(len(ports), dtype=np.bool_)
    has_product[largest := circuit.largest_buses(sizes[:, 0])] = False
    balances = builder.rows("power_balance", lowest_pu.shape, 0, 0, members=ports)
    slack_pu = _MARGIN * _VOLTAGE_SCALE_PU
    products = exact_products(
        builder,
        (
            deviation[has_product],
            (low - 1 - slack_pu)[has_product],
            (high - 1 + slack_pu)[has_product],
        ),
        (port_current[has_product], least[has_product], most[has_product]),
    )
    power_kw = port_current[has_product] + products
    builder.add_to(balances[has_product], -power_kw)
    least, most = (end / line_scale for end in ends)
    shares = _squares(builder, current / line_scale, (least, most), is_closed)
    loss_kw = shares * (circuit.drop_pu_per_kw[:, None] * line_scale**2)
    builder.add_to(balances[largest[circuit.parts[has_product]]], power_kw)
    builder.add_to(balances[largest[circuit.parts[circuit.from_bus]]], -loss_kw)
    neutral_pu = potential[circuit.positive_ports + NEUTRAL]
    return ConductorFlow(balances, 1 + deviation, current, loss_kw, neutral_pu)


def _conductors_of(circuit: BipolarCircuit, line: int) -> list[int]:
    name, names = circuit.plain.line_names[line], circuit.line_names
    if not circuit.is_bipolar[circuit.plain.from_bus[line]]:
        return [names.index(name)]
    own = (f"{name}.{word}" for word in ("positive", "neutral", "negative"))
    return [names.index(conductor) for conductor in own if conductor in names]


def _squares(
    builder: Builder,
    current: Expression,
    ends: tuple[Floats, Floats],
    is_closed: Mapping[int, Expression],
) -> Expression:
    """I², or for a conductor of which the share z is built, I²/z."""
    if not is_closed:
        return builder.square(current, *ends, 1.0, internal=True)
    most = np.maximum(-ends[0], ends[1])
    root = builder.variables(-most, most, name="root", scale=1.0, internal=True)
    square = builder.variables(0, most**2, name="square", scale=1.0, internal=True)
    one = builder.variables(1, np.ones(most.shape), name="one", internal=True)
    builder.constrain("root_of_square", root == current)
    is_fixed = ~np.isin(np.arange(len(most)), list(is_closed))
    builder.lines(root[is_fixed], square[is_fixed], one[is_fixed])
    for conductor, share in is_closed.items():
        closed, own = share.repeated(most.shape[1]), (root[conductor], square[conductor])
        carry_only_if_closed(builder, closed, *own)
        builder.lines(*own, while_closed(builder, closed, one[conductor]))
    return square


def _add_drops_of_cables(
    builder: Builder,
    circuit: BipolarCircuit,
    potential: Expression,
    current: Expression,
    switches: Switches,
) -> None:
    """Of a line's cables only one carries current, so Ohm's law holds for the sum of them all."""
    nodes, r = circuit.nodes, circuit.drop_pu_per_kw
    for group in switches.alternatives:
        for alike in zip(*(_conductors_of(circuit, line) for line in group), strict=True):
            drop = potential[nodes.from_bus[alike[0]]] - potential[nodes.to_bus[alike[0]]]
            builder.constrain("drop_of_one_cable", drop == total(r[k] * current[k] for k in alike))


def _add_circuit_laws(
    builder: Builder,
    circuit: BipolarCircuit,
    deviation: Expression,
    port_current: Expression,
    current: Expression,
    is_fixed: Mask,
) -> Expression:
    """It returns the nodes' potentials, which count from their nominal values."""
    nodes, first, steps = circuit.nodes, circuit.positive_ports, deviation.constant.shape[1]
    count, (taps, weights) = len(circuit.buses), circuit.taps
    most_pu = np.full((len(nodes.buses), steps), 4.0)
    most_pu[first + NEUTRAL] = np.minimum(
        circuit.max_neutral_v / circuit.bus_nominal_v[first, None], 2
    )
    most_pu[count:] = 0  # earth
    potential = builder.variables(
        -most_pu,
        most_pu,
        name="potential",
        members=nodes.buses,
        scale=_VOLTAGE_SCALE_PU,
        internal=True,
    )
    seen = builder.rows("port_voltage", (count, steps), 0, 0, members=circuit.buses)
    # Earth's balance follows from those of all other nodes.
    currents = builder.rows("current_balance", (count, steps), 0, 0, members=circuit.buses)
    builder.add_to(seen, -deviation)
    for node, weight in zip(taps, weights[:, :, None], strict=True):
        builder.add_to(seen, potential[node] * weight)
        builder.add_to(currents[node], port_current * weight)
    is_in_line = nodes.to_bus < count
    builder.add_to(currents[nodes.from_bus], -current)
    builder.add_to(currents[nodes.to_bus[is_in_line]], current[is_in_line])
    fixed = [name for name, is_own in zip(circuit.line_names, is_fixed, strict=True) if is_own]
    drops = builder.rows("voltage_drop", (len(fixed), steps), 0, 0, members=fixed)
    drop = potential[nodes.from_bus] - potential[nodes.to_bus]
    builder.add_to(drops, (drop - current * circuit.drop_pu_per_kw[:, None])[is_fixed])
    if np.isfinite(most := circuit.max_unbalance_pu):
        names = circuit.bipolar_names
        unbalance = builder.rows("unbalance", (len(first), steps), -most, most, members=names)
        builder.add_to(unbalance, deviation[first] - deviation[first + NEGATIVE])
    return potential
