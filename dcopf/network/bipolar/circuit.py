"""A network with bipolar parts as arrays: its ports, its conductors and the nodes between them."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.checks import Check
from dcopf.base.errors import InputError
from dcopf.network.bipolar.conductors import NEGATIVE as NEGATIVE
from dcopf.network.bipolar.conductors import NEUTRAL as NEUTRAL
from dcopf.network.bipolar.conductors import POSITIVE, Conductors
from dcopf.network.circuit import Circuit, Section
from dcopf.network.description import Network
from dcopf.network.impedance import Impedance

POLES = ("positive", "negative", "across")
"""The ports of a bipolar bus, in their order."""
ACROSS = 2


@dataclass(frozen=True, eq=False)
class BipolarCircuit(Circuit):
    """Its `buses` are ports and its lines are conductors. Any other bus or line has one of each.

    Each port's voltage is in pu of its own nominal one, which across the poles is twice that of a
    pole. Node k belongs to the bus of port k. After those nodes comes each part's earth.
    """

    has_bipolar_parts = True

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
    conductors: Conductors

    @classmethod
    def grounded_at(cls, network: Network, grid_buses: Iterable[str | None]) -> "BipolarCircuit":
        plain = Circuit.of(network)
        limits = network.max_neutral_v or math.inf, network.max_unbalance_pu or math.inf
        return cls._assembled(plain, Conductors.of(network, plain, grid_buses), *limits)

    @classmethod
    def _assembled(
        cls, plain: Circuit, given: Conductors, max_neutral_v: float, max_unbalance_pu: float
    ) -> "BipolarCircuit":
        is_bipolar = given.is_bipolar
        bus_of = np.repeat(np.arange(len(plain.buses)), np.where(is_bipolar, 3, 1))
        first = np.searchsorted(bus_of, np.arange(len(plain.buses)))
        ports = [
            f"{plain.buses[bus]}.{POLES[at - first[bus]]}" if is_bipolar[bus] else plain.buses[bus]
            for at, bus in enumerate(bus_of)
        ]
        parts = np.unique(plain.parts[is_bipolar])
        earth = len(ports) + np.searchsorted(parts, plain.parts)
        grounding_ohm, systems = given.grounding(plain)
        conductors = [
            (c.name, first[c.begin] + c.node, first[c.end] + c.node, c.r_ohm, c.max_current_a)
            for c in given.of_lines
        ] + [
            (f"{plain.buses[bus]}.earth", first[bus] + NEUTRAL, earth[bus], r_ohm, np.inf)
            for bus, r_ohm in grounding_ohm.items()
        ]
        line_names = [c[0] for c in conductors]
        from_node, to_node = np.array([c[1:3] for c in conductors], dtype=np.intp).T
        r_ohm, max_current_a = np.array([c[3:] for c in conductors], dtype=np.float64).T
        reactances = dict(zip(plain.line_names, plain.x_ohm, strict=True))
        x_ohm = np.array([reactances.get(name, 0.0) for name in line_names])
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
            np.zeros(len(owner), np.bool_),  # they know nothing of AC, which has its own section
            0 * x_ohm,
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
            plain.on_feeder[bus_of],
            x_ohm,
            plain=plain,
            is_bipolar=is_bipolar,
            nodes=nodes,
            neutral_systems=systems,
            max_neutral_v=max_neutral_v,
            max_unbalance_pu=max_unbalance_pu,
            conductors=given,
        )

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        """The equations of conductors serve monopolar lines too, but no AC ones."""
        if not self.has_ac_lines:
            return super().sections
        ports, limits = self.is_bipolar[self.bus_of], (self.max_neutral_v, self.max_unbalance_pu)
        plain, others = (self.plain.of_parts(own) for own in (self.is_bipolar, ~self.is_bipolar))
        bipolar = self._assembled(plain, self.conductors.of_bipolar_parts(), *limits)
        conductors = ports[self.from_bus]
        return Section(bipolar, ports, conductors), Section(others, ~ports, ~conductors)

    def poles_of_lines(self) -> dict[str, list[str]]:
        poles = self.plain.poles_of_lines()
        for conductor in self.conductors.of_lines:
            if self.is_bipolar[conductor.begin] and conductor.node != NEUTRAL:
                poles[conductor.line].append(conductor.name)
        return poles

    def in_emergency(
        self, lost: Collection[str], band_pu: tuple[float | None, float | None], ratio: float
    ) -> "BipolarCircuit":
        plain, left = self.plain.in_emergency(lost, band_pu, ratio), self.conductors.without(lost)
        after = self._assembled(plain, left.rated(ratio), self.max_neutral_v, self.max_unbalance_pu)
        if after._further_neutral_systems > self._further_neutral_systems:
            raise InputError("poles stay joined whose neutrals are parted, which is not modelled")
        return after

    @property
    def _further_neutral_systems(self) -> int:
        """Beyond one for each bipolar part."""
        systems, parts = self.neutral_systems[self.is_bipolar], self.plain.parts[self.is_bipolar]
        return len(np.unique(systems)) - len(np.unique(parts))

    @cached_property
    def has_open_pole(self) -> bool:
        """Whether the conductors of some pole are parted, though their buses are joined."""
        further = 2 * len(np.unique(self.plain.parts[self.is_bipolar]))
        return bool(self.nodes.parts.max() > self.plain.parts.max() + further)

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
