"""A network with bipolar parts as arrays: its ports, its conductors and the nodes between them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.checks import Check
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, bipolar_buses
from dcopf.network.impedance import Impedance

POLES = ("positive", "negative", "across")
"""The ports of a bipolar bus, in their order."""
POSITIVE, NEGATIVE, ACROSS = range(3)
NEUTRAL = 2
"""The nodes of a bipolar bus are its positive pole, its negative pole and its neutral."""


class _Conductor(NamedTuple):
    name: str
    first: int
    second: int
    r_ohm: float
    max_current_a: float


@dataclass(frozen=True, eq=False)
class BipolarCircuit(Circuit):
    """Its `buses` are ports and its lines are conductors. A monopolar bus or line has one of each.

    Each port's voltage is in pu of its own nominal one, which across the poles is twice that of a
    pole. Node k belongs to the bus of port k. After those nodes comes each part's earth.
    """

    plain: Circuit
    """The buses and lines as the user gave them."""
    is_bipolar: Mask
    """By bus of `plain`."""
    nodes: Circuit
    """The conductors between the nodes."""
    neutral_systems: Indices
    """By bus of `plain`: current can return between two neutrals of the same number."""
    max_neutral_v: float
    max_unbalance_pu: float

    @classmethod
    def grounded_at(cls, network: Network, grid_buses: Iterable[str | None]) -> "BipolarCircuit":
        plain, names = Circuit.of(network), bipolar_buses(network)
        is_bipolar = np.array([bus in names for bus in plain.buses])
        bus_of = np.repeat(np.arange(len(plain.buses)), np.where(is_bipolar, 3, 1))
        first = np.searchsorted(bus_of, np.arange(len(plain.buses)))
        ports = [
            f"{plain.buses[bus]}.{POLES[at - first[bus]]}" if is_bipolar[bus] else plain.buses[bus]
            for at, bus in enumerate(bus_of)
        ]
        parts = np.unique(plain.parts[is_bipolar])
        earth = len(ports) + np.searchsorted(parts, plain.parts)
        grounding_ohm, systems = _grounding(network, plain, is_bipolar, grid_buses)
        conductors = _conductors(network, plain, first, is_bipolar) + [
            _Conductor(f"{plain.buses[bus]}.earth", first[bus] + NEUTRAL, earth[bus], r_ohm, np.inf)
            for bus, r_ohm in grounding_ohm.items()
        ]
        line_names = [conductor.name for conductor in conductors]
        from_node, to_node = np.array([c[1:3] for c in conductors], dtype=np.intp).T
        r_ohm, max_current_a = np.array([c[3:] for c in conductors], dtype=np.float64).T
        owner = np.append(bus_of, [np.flatnonzero(plain.parts == part)[0] for part in parts])
        nodes = Circuit(
            [*ports, *(f"earth {part}" for part in parts)],
            line_names,
            from_node,
            to_node,
            r_ohm,
            max_current_a,
            plain.bus_nominal_v[owner],
            plain.bus_min_pu[owner],
            plain.bus_max_pu[owner],
            plain.is_ac[owner],
        )
        return cls(
            ports,
            line_names,
            from_node,
            np.where(to_node < len(ports), to_node, from_node),
            r_ohm,
            max_current_a,
            plain.bus_nominal_v[bus_of],
            plain.bus_min_pu[bus_of],
            plain.bus_max_pu[bus_of],
            plain.is_ac[bus_of],
            plain=plain,
            is_bipolar=is_bipolar,
            nodes=nodes,
            neutral_systems=systems,
            max_neutral_v=network.max_neutral_v or math.inf,
            max_unbalance_pu=network.max_unbalance_pu or math.inf,
        )

    @cached_property
    def bus_of(self) -> Indices:
        """For each port, its bus of `plain`."""
        return np.repeat(np.arange(len(self.is_bipolar)), np.where(self.is_bipolar, 3, 1))

    @cached_property
    def first_ports(self) -> Indices:
        """By bus of `plain`."""
        return np.searchsorted(self.bus_of, np.arange(len(self.is_bipolar)))

    @cached_property
    def positive_ports(self) -> Indices:
        """By bipolar bus. Its other ports and its nodes follow."""
        return self.first_ports[self.is_bipolar]

    @cached_property
    def bipolar_names(self) -> list[str]:
        return [self.plain.buses[bus] for bus in np.flatnonzero(self.is_bipolar)]

    @cached_property
    def parts(self) -> Indices:
        return self.plain.parts[self.bus_of]

    @cached_property
    def has_no_line(self) -> Mask:
        return np.asarray((self.plain.has_no_line & ~self.is_bipolar)[self.bus_of])

    def has_poles(self, bus: str | None) -> bool:
        return bool(self.is_bipolar[self.plain.position(bus)])

    def position(self, bus: str | None, pole: str | None = None) -> int:
        """A device on both poles stands across them, and ties them together besides."""
        first = int(self.first_ports[self.plain.position(bus)])
        if not self.has_poles(bus):
            return first
        return first + (POLES.index(pole) if pole in POLES else ACROSS)

    def connection(self, position: int) -> tuple[str, str | None]:
        bus = self.bus_of[position]
        pole = POLES[position - self.first_ports[bus]] if self.is_bipolar[bus] else None
        return self.plain.buses[bus], pole

    def is_on_both(self, bus: str | None, pole: str | None) -> bool:
        return self.has_poles(bus) and pole not in POLES

    def held_positions(self, bus: str | None, pole: str | None) -> list[int]:
        poles = POLES[:ACROSS] if self.is_on_both(bus, pole) else [pole]
        return [self.position(bus, own) for own in poles]

    @cached_property
    def taps(self) -> tuple[Indices, Floats]:
        """For each port, two nodes and their weights: U = Σ weight·V, and P = U·J.

        Its current J enters those nodes with the same weights.
        """
        nodes, weights = np.tile(np.arange(len(self.buses)), (2, 1)), np.zeros((2, len(self.buses)))
        weights[0], first = 1, self.positive_ports
        for port, ends, weight in (
            (POSITIVE, (POSITIVE, NEUTRAL), 1),
            (NEGATIVE, (NEUTRAL, NEGATIVE), 1),
            (ACROSS, (POSITIVE, NEGATIVE), 0.5),
        ):
            nodes[:, first + port] = first + np.array(ends)[:, None]
            weights[:, first + port] = [[weight], [-weight]]
        return nodes, weights

    @cached_property
    def tap_matrix(self) -> sparse.csr_array:
        """Nodes by ports."""
        (nodes, weights), count = self.taps, len(self.buses)
        entries = weights.ravel(), (nodes.ravel(), np.tile(np.arange(count), 2))
        return sparse.csr_array(entries, shape=(len(self.nodes.buses), count))

    def neutral_voltage_v(self, current_a: Floats) -> Floats:
        """Against earth, by step and bipolar bus. It follows from the conductors' currents."""
        nodes, neutrals = self.nodes, self.positive_ports + NEUTRAL
        impedance, earths = self._unit_impedance, np.arange(len(self.buses), len(nodes.buses))
        drop_v = (current_a * self.r_ohm).T
        # The potentials whose differences fit the drops best.
        potential_v = impedance.rise(nodes.incidence.T @ drop_v)
        earth_of = earths[np.searchsorted(np.unique(self.parts[neutrals]), self.parts[neutrals])]
        return np.asarray((potential_v[neutrals] - potential_v[earth_of]).T)

    @cached_property
    def _unit_impedance(self) -> Impedance:
        nodes = self.nodes
        unit = replace(nodes, r_ohm=nodes.line_nominal_v * nodes.kw_per_ampere)
        return Impedance(unit, unit.largest_buses(np.zeros(len(unit.buses))))

    def further_limit_checks(
        self, voltage_pu: Floats, current_a: Floats
    ) -> Iterator[tuple[list[str], Check]]:
        buses = [f"bus {bus!r}" for bus in self.bipolar_names]
        if np.isfinite(self.max_neutral_v):
            excess_v = np.abs(self.neutral_voltage_v(current_a)) - self.max_neutral_v
            nominal_v = self.bus_nominal_v[self.positive_ports]
            yield buses, Check("voltage_pu", "max_neutral_v", excess_v / nominal_v)
        if np.isfinite(self.max_unbalance_pu):
            excess_pu = np.abs(self.unbalance_pu(voltage_pu)) - self.max_unbalance_pu
            yield buses, Check("voltage_pu", "max_unbalance_pu", excess_pu)

    def further_tables(
        self, voltage_pu: Floats, current_a: Floats
    ) -> dict[str, tuple[Floats, list[str]]]:
        return {
            "neutral_voltage_v": (self.neutral_voltage_v(current_a), self.bipolar_names),
            "unbalance_pu": (self.unbalance_pu(voltage_pu), self.bipolar_names),
        }

    def unbalance_pu(self, voltage_pu: Floats) -> Floats:
        """The positive pole's voltage less the negative one's, by step and bipolar bus."""
        return voltage_pu[:, self.positive_ports] - voltage_pu[:, self.positive_ports + NEGATIVE]


def _conductors(
    network: Network, plain: Circuit, first: Indices, is_bipolar: Mask
) -> list[_Conductor]:
    conductors = []
    for line, name, begin, end in zip(
        network.lines, plain.line_names, plain.from_bus, plain.to_bus, strict=True
    ):
        most_a, r_ohm = line.max_current_a or math.inf, line.resistance_ohm
        if not is_bipolar[begin]:
            conductors.append(_Conductor(name, first[begin], first[end], r_ohm, most_a))
            continue
        neutral_ohm = r_ohm / 2 if line.r_neutral_ohm is None else line.r_neutral_ohm
        conductors += [
            _Conductor(f"{name}.{word}", first[begin] + node, first[end] + node, own_ohm, own_a)
            for word, node, own_ohm, own_a in (
                ("positive", POSITIVE, r_ohm / 2, most_a),
                ("neutral", NEUTRAL, neutral_ohm, line.max_neutral_current_a or most_a),
                ("negative", NEGATIVE, r_ohm / 2, most_a),
            )
            if own_ohm < math.inf
        ]
    return conductors


def _grounding(
    network: Network, plain: Circuit, is_bipolar: Mask, grid_buses: Iterable[str | None]
) -> tuple[dict[int, float], Indices]:
    """The resistance to earth of each grounded bus, and the number of each bus's neutral system.

    A system that floats is grounded at one bus, where no current flows, to give it a potential.
    """
    count, given = len(plain.buses), dict[int, float]()
    grids = np.array([plain.position(bus) for bus in grid_buses], dtype=np.intp)
    for bus in grids[np.unique(plain.parts[grids], return_index=True)[1]]:
        given |= {int(bus): 0.0} if is_bipolar[bus] else {}
    for entry in network.buses:
        given |= (
            {} if entry.grounding_ohm is None else {plain.position(entry.bus): entry.grounding_ohm}
        )
    grounded = np.array([bus for bus, r_ohm in given.items() if r_ohm < math.inf], dtype=np.intp)
    has_neutral = np.array([line.r_neutral_ohm != math.inf for line in network.lines], dtype=bool)
    begins = np.append(plain.from_bus[has_neutral], grounded)
    ends = np.append(plain.to_bus[has_neutral], count + plain.parts[grounded])
    links = sparse.csr_array((np.ones(len(begins)), (begins, ends)), shape=(2 * count, 2 * count))
    systems = connected_components(links, directed=False)[1][:count].astype(np.intp)
    floating = np.append(grids, np.arange(count))  # at a grid's bus, if it has one
    floating = floating[is_bipolar[floating] & ~np.isin(systems[floating], systems[grounded])]
    pinned = floating[np.unique(systems[floating], return_index=True)[1]]
    ohms = {int(bus): given[int(bus)] for bus in grounded} | dict.fromkeys(pinned.tolist(), 0.0)
    return dict(sorted(ohms.items())), systems
