"""Resistances, inductances and capacitances, for voltages in pu, powers in kW and seconds."""

from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.bipolar.circuit import ACROSS, BipolarCircuit
from dcopf.network.bipolar.conductors import NEUTRAL
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network


@dataclass(frozen=True, eq=False)
class Elements:
    """Conductors join nodes, and devices and capacitors stand at ports. A monopolar bus is one node
    and one port. NaN marks a value that the case does not give.
    """

    buses: list[str]
    bus_of: Indices
    """By port."""
    taps: Floats
    """Ports by nodes: the voltage of each port."""
    incidence: Floats
    """Conductors by nodes."""
    line_of: list[str]
    resistance: Floats
    inductance: Floats
    """These three are by conductor."""
    capacitance_uf: Floats
    """By bus."""
    per_uf: Floats
    """By port: its capacitance for each µF of its bus."""
    earthed: Indices
    """The nodes whose potential is 0."""
    lacks_neutral: Mask
    """By bipolar bus: whether nothing conducts to its neutral."""

    @classmethod
    def of(cls, network: Network, circuit: Circuit) -> "Elements":
        plain = circuit.plain if isinstance(circuit, BipolarCircuit) else circuit
        given_uf = {entry.bus: entry.capacitance_uf for entry in network.buses}
        capacitance_uf = np.array([given_uf.get(bus) for bus in plain.buses], dtype=np.float64)
        given_mh = {
            name: line.inductance_mh if line.resistance_ohm else line.inductance_mh or 0
            for name, line in zip(plain.line_names, network.lines, strict=True)
        }
        per_uf = 1e-9 * circuit.bus_nominal_v**2
        ports = np.arange(len(circuit.buses))
        nodes, bus_of, taps, line_of = circuit, ports, np.eye(len(ports)), circuit.line_names
        kept, earthed = np.arange(len(line_of)), ports[:0]
        lacks_neutral = np.zeros(0, dtype=np.bool_)
        if isinstance(circuit, BipolarCircuit):
            nodes, bus_of, taps = circuit.nodes, circuit.bus_of, circuit.tap_matrix.T.toarray()
            line_of = [conductor.line for conductor in circuit.conductors.of_lines]
            per_uf[circuit.positive_ports + ACROSS] = 0
            kept, earthed, lacks_neutral = _earthing(circuit)
        inductance_mh = np.zeros(len(kept))
        inductance_mh[: len(line_of)] = np.array([given_mh[n] for n in line_of], dtype=np.float64)
        return cls(
            plain.buses,
            bus_of,
            taps,
            nodes.incidence.toarray()[kept],
            [*line_of, *(nodes.line_names[at] for at in kept[len(line_of) :])],
            nodes.drop_pu_per_kw[kept],
            inductance_mh / nodes.line_nominal_v[kept] ** 2,
            capacitance_uf,
            per_uf,
            earthed,
            lacks_neutral,
        )


def _earthing(circuit: BipolarCircuit) -> tuple[Indices, Indices, Mask]:
    """The conductors that really exist, the nodes at 0 V, and the neutrals that stand alone.

    The circuit earths every floating neutral, as no steady current can tell. A transient could.
    """
    nodes, count = circuit.nodes, len(circuit.conductors.of_lines)
    is_real = np.arange(len(nodes.line_names)) < count
    is_real[count:] = np.isin(
        circuit.bus_of[nodes.from_bus[count:]], list(circuit.conductors.grounding_ohm)
    )
    neutrals = circuit.positive_ports + NEUTRAL
    floating = neutrals[
        ~np.isin(circuit.parts[neutrals], circuit.parts[nodes.from_bus[count:][is_real[count:]]])
    ]
    gauges = floating[np.unique(circuit.parts[floating], return_index=True)[1]]
    earthed = np.append(np.arange(len(circuit.buses), len(nodes.buses)), gauges)
    ends = np.append(nodes.from_bus[is_real], nodes.to_bus[is_real])
    return np.flatnonzero(is_real), earthed, ~np.isin(neutrals, ends)
