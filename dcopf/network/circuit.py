"""A network as arrays, with the equations of Zia et al. (2019), (39) to (42).

With the voltage from line to line and the power of all three phases, an AC feeder has the per-unit
equations of a single line. The current of an AC line is its size in each phase, with the sign of
its active power.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.checks import Check
from dcopf.base.errors import InputError, listing
from dcopf.network.description import (
    Network,
    buses_of_kind,
    is_monopolar,
    nominal_voltages_v,
    voltage_bands_pu,
)
from dcopf.network.kinds import LONE_AC

# Below this drop, two voltages held as doubles no longer tell the current between them.
_RESOLVABLE_DROP_PU = 1e-6


class Section(NamedTuple):
    """The parts of a network that share one set of equations, as a circuit of their own."""

    circuit: "Circuit"
    buses: Mask
    lines: Mask
    """Where they stand in the whole."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """Arrays over time have a row for each step and a column for each bus or line."""

    has_bipolar_parts: ClassVar[bool] = False

    buses: list[str]
    line_names: list[str]
    from_bus: Indices
    to_bus: Indices
    r_ohm: Floats
    max_current_a: Floats
    bus_nominal_v: Floats
    bus_min_pu: Floats
    bus_max_pu: Floats
    is_ac: Mask
    """The AC buses that have no line."""
    on_feeder: Mask
    """The AC buses that have one."""
    x_ohm: Floats
    """0 for a DC line."""

    @classmethod
    def of(cls, network: Network) -> "Circuit":
        bands, lines = voltage_bands_pu(network), network.lines
        buses, (lowest, highest) = list(bands), np.array(list(bands.values()), np.float64).T
        position = {bus: index for index, bus in enumerate(buses)}
        ac_buses, feeders = (buses_of_kind(network, kind) for kind in (LONE_AC, "ac"))
        ohms = np.array(
            [line.phase_ohm if line.from_bus in feeders else line.resistance_ohm for line in lines],
            dtype=np.complex128,
        )
        return cls(
            buses=buses,
            line_names=network.line_names,
            from_bus=np.array([position[line.from_bus] for line in lines], dtype=np.intp),
            to_bus=np.array([position[line.to_bus] for line in lines], dtype=np.intp),
            r_ohm=ohms.real.copy(),
            max_current_a=np.array([line.max_current_a or np.inf for line in lines]),
            bus_nominal_v=np.array(list(nominal_voltages_v(network).values())),
            bus_min_pu=lowest,
            bus_max_pu=highest,
            is_ac=np.array([bus in ac_buses for bus in buses]),
            on_feeder=np.array([bus in feeders for bus in buses]),
            x_ohm=ohms.imag.copy(),
        )

    @classmethod
    def single_bus(cls, name: str) -> "Circuit":
        none, nothing, one = np.empty(0, dtype=np.intp), np.empty(0), np.ones(1)
        return cls(
            [name], [], none, none, nothing, nothing, one, one, one, one < 0, one < 0, nothing
        )

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        """The branch-flow equations serve monopolar and AC lines together."""
        buses, lines = (np.ones(len(names), np.bool_) for names in (self.buses, self.line_names))
        return (Section(self, buses, lines),)

    def of_parts(self, buses: Mask) -> "Circuit":
        """With only these buses, which no line joins to the others."""
        lines, position = buses[self.from_bus], np.cumsum(buses) - 1
        return Circuit(
            buses=list(compress(self.buses, buses)),
            line_names=list(compress(self.line_names, lines)),
            from_bus=position[self.from_bus[lines]],
            to_bus=position[self.to_bus[lines]],
            r_ohm=self.r_ohm[lines],
            max_current_a=self.max_current_a[lines],
            bus_nominal_v=self.bus_nominal_v[buses],
            bus_min_pu=self.bus_min_pu[buses],
            bus_max_pu=self.bus_max_pu[buses],
            is_ac=self.is_ac[buses],
            on_feeder=self.on_feeder[buses],
            x_ohm=self.x_ohm[lines],
        )

    @cached_property
    def has_ac_lines(self) -> bool:
        return bool(self.on_feeder.any())

    @cached_property
    def is_ac_line(self) -> Mask:
        return self.on_feeder[self.from_bus]

    @cached_property
    def v_min_pu(self) -> float:
        """The lowest voltage that any bus may have."""
        return float(self.bus_min_pu.min())

    @cached_property
    def v_max_pu(self) -> float:
        return float(self.bus_max_pu.max())

    @cached_property
    def line_nominal_v(self) -> Floats:
        return self.bus_nominal_v[self.from_bus]

    @cached_property
    def kw_per_ampere(self) -> Floats:
        """The power that one ampere carries in each line at nominal voltage."""
        return self.line_nominal_v / 1000 * np.where(self.is_ac_line, np.sqrt(3), 1)

    @cached_property
    def drop_pu_per_kw(self) -> Floats:
        """Each line's resistance, for voltages in pu and powers in kW."""
        return self.r_ohm / (self.line_nominal_v * (self.line_nominal_v / 1000))

    @cached_property
    def reactance_pu_per_kw(self) -> Floats:
        return self.x_ohm * 1000 / self.line_nominal_v**2

    @property
    def impedance_pu_per_kw(self) -> Floats:
        """The size of each line's impedance."""
        return np.hypot(self.drop_pu_per_kw, self.reactance_pu_per_kw)

    @property
    def widest_drop_pu(self) -> float:
        """The most voltage that can stand along a line. On AC, the angles may differ too."""
        return 2 * self.v_max_pu if self.has_ac_lines else self.v_max_pu - self.v_min_pu

    @cached_property
    def has_no_line(self) -> Mask:
        ends = np.append(self.from_bus, self.to_bus)
        return np.asarray(np.bincount(ends, minlength=len(self.buses)) == 0)

    def position(self, bus: str | None, pole: str | None = None) -> int:
        """The index of a device's bus. Without a network, every device is at the one bus."""
        return self._positions[str(bus)] if len(self.buses) > 1 else 0

    def connection(self, position: int) -> tuple[str, str | None]:
        """The bus and the pole of a device at this position."""
        return self.buses[position], None

    def held_positions(self, bus: str | None, pole: str | None) -> list[int]:
        """Those whose voltage a device there holds, if it holds any."""
        return [self.position(bus)]

    def is_on_both(self, bus: str | None, pole: str | None) -> bool:
        """Whether a device there ties two poles together."""
        return False

    def poles_of_lines(self) -> dict[str, list[str]]:
        """Each line as the user gave it, with the conductors of its poles if it is bipolar."""
        return {name: [] for name in self.line_names}

    def in_emergency(
        self, lost: Collection[str], band_pu: tuple[float | None, float | None], ratio: float
    ) -> "Circuit":
        """Without these lines, with at least this band, and with so many times its ratings."""
        is_kept = np.array([name not in lost for name in self.line_names], dtype=np.bool_)
        low, high = band_pu[0] or np.inf, band_pu[1] or 0
        after = replace(
            self,
            line_names=[name for name in self.line_names if name not in lost],
            from_bus=self.from_bus[is_kept],
            to_bus=self.to_bus[is_kept],
            r_ohm=self.r_ohm[is_kept],
            x_ohm=self.x_ohm[is_kept],
            max_current_a=self.max_current_a[is_kept] * ratio,
            bus_min_pu=np.where(self.is_ac, 1, self.bus_min_pu.clip(max=low)),
            bus_max_pu=np.where(self.is_ac, 1, self.bus_max_pu.clip(min=high)),
        )
        vars(after)["has_no_line"] = self.has_no_line  # a bus that is left alone keeps its band
        return after

    def current_ratio(self, normal: "Circuit") -> float:
        """Its ratings over those of the same lines in normal operation."""
        is_rated = np.isfinite(normal.max_current_a)
        return float((self.max_current_a[is_rated] / normal.max_current_a[is_rated]).max(initial=1))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Lines by buses: 1 where a line begins and −1 where it ends."""
        count = len(self.line_names)
        ends = np.column_stack([self.from_bus, self.to_bus]).ravel()
        return sparse.csr_array(
            (np.tile([1.0, -1.0], count), ends, np.arange(0, 2 * count + 1, 2)),
            shape=(count, len(self.buses)),
        )

    @cached_property
    def ends(self) -> sparse.csc_array:
        """Buses by the beginnings and then the ends of all lines: 1 where they meet."""
        buses = np.append(self.from_bus, self.to_bus)
        entries = np.ones(len(buses)), buses, np.arange(len(buses) + 1)
        return sparse.csc_array(entries, shape=(len(self.buses), len(buses)))

    def laplacian(self, line_weights: Floats) -> sparse.csr_array:
        """Aᵀ·diag(w)·A. With conductances as weights, this is the admittance matrix."""
        return sparse.csr_array(self.incidence.T @ (self.incidence * line_weights[:, None]))

    @cached_property
    def parts(self) -> Indices:
        """For each bus, the number of the connected part of the network that it lies in."""
        if len(self.buses) == 1:
            return np.zeros(1, dtype=np.intp)
        ends, shape = (self.from_bus, self.to_bus), (len(self.buses),) * 2
        adjacency = sparse.csr_array((np.ones(len(self.from_bus)), ends), shape)
        return connected_components(adjacency, directed=False)[1].astype(np.intp)

    def largest_buses(self, sizes: Floats) -> Indices:
        """For each part, its bus of the largest size."""
        if not self.parts.any():
            return np.array([sizes.argmax()])
        largest_first = np.argsort(-sizes, kind="stable")
        return largest_first[np.unique(self.parts[largest_first], return_index=True)[1]]

    def part_totals(self, by_bus: Floats) -> Floats:
        """At each bus, the sum over its part of the network."""
        totals = np.zeros(by_bus.shape)
        np.add.at(totals.T, self.parts, by_bus.T)
        return totals[:, self.parts]

    def links(self, power_kw: float) -> Mask:
        """The lines that have next to no voltage drop at this power."""
        return self.drop_pu_per_kw * power_kw < _RESOLVABLE_DROP_PU

    def further_limit_checks(
        self, voltage_pu: Floats, current_a: Floats
    ) -> Iterator[tuple[list[str], Check]]:
        """Those that only this kind of network has, each after the names of its columns."""
        return iter(())

    def further_tables(
        self, voltage_pu: Floats, current_a: Floats
    ) -> dict[str, tuple[Floats, list[str]]]:
        """What else this kind of network reports of a state, with the names of the columns."""
        return {}

    def drop_v(self, voltage_pu: Floats) -> Floats:
        """V_i − V_j along each line."""
        return (voltage_pu[:, self.from_bus] - voltage_pu[:, self.to_bus]) * self.line_nominal_v

    def bus_power_kw(self, voltage_pu: Floats, current_a: Floats) -> Floats:
        """P_i = V_i·Σ_j I_ij, which is Σ_j V_i·(V_i − V_j)·y_ij. Zia (39)."""
        leaving_a: Floats = (self.ends @ np.vstack([current_a.T, -current_a.T])).T
        return voltage_pu * leaving_a * self.bus_nominal_v / 1000

    def loss_kw(self, current_a: Floats) -> Floats:
        """r·I², which is (V_i − V_j)²·y_ij. Zia (41). An AC line has that in each phase."""
        return self.r_ohm * np.where(self.is_ac_line, 3, 1) * current_a**2 / 1000


def admittance_matrix(network: Network) -> sparse.csr_array:
    r"""Return the nodal admittance matrix of a monopolar DC network.

    With :math:`r_{ij}` as the resistance of the line between two buses,

    .. math:: Y_{ii} = \sum_j \frac{1}{r_{ij}}, \qquad Y_{ij} = -\frac{1}{r_{ij}}

    For voltages in V, the power in W that is injected at a bus is
    :math:`P_i = V_i \sum_j Y_{ij} V_j`. Source: Ohm's law and Kirchhoff's current law.

    Parameters
    ----------
    network : Network
        The network.

    Returns
    -------
    scipy.sparse.csr_array
        The matrix in siemens. Its rows and columns are in the order of `network.bus_names`.

    Raises
    ------
    InputError
        If the network is not monopolar, or a line has a resistance of 0.

    Examples
    --------
    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=0.5)
    >>> network = dcopf.Network(nominal_voltage_v=400, lines=[line])
    >>> dcopf.admittance_matrix(network).toarray().tolist()
    [[2.0, -2.0], [-2.0, 2.0]]
    """
    if not is_monopolar(network):
        raise InputError("an admittance matrix is given only for a monopolar network")
    circuit = Circuit.of(network)
    if ideal := [circuit.line_names[line] for line in np.flatnonzero(circuit.r_ohm == 0)]:
        raise InputError(f"a line of 0 Ω has no finite admittance: {listing(ideal)}")
    return circuit.laplacian(1 / circuit.r_ohm)
