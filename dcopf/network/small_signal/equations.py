"""The linearised circuit, split into subsystems that share no mode.

With node potentials v, conductor currents i, port voltages u = T·v and filtered voltages z:

    Tᵀ·C·T·dv/dt = Tᵀ·j − Aᵀ·i,    L·di/dt = A·v − R·i,    τ·dz/dt = u − z.

The devices' currents j are a sum of slopes, each a coefficient times some u or z.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.bipolar.conductors import NEGATIVE
from dcopf.network.small_signal.descriptor import Descriptor
from dcopf.network.small_signal.elements import Elements
from dcopf.network.small_signal.modes import StateSpace

_ROUNDING = 1e-12


class Slope(NamedTuple):
    """A current into a port that follows the voltage of a port, through a first-order filter."""

    port: int
    sensed_port: int
    filter_s: float = 0


class Hold(NamedTuple):
    """A port whose voltage does not move."""

    port: int
    source_port: int = 0
    drawn: float = 0
    """The current that a converter then takes from that port, for each unit that it gives."""


class Layout(NamedTuple):
    """What fixes the form of the equations at a step."""

    holds: tuple[Hold, ...]
    ties: tuple[int, ...]
    """The positive ports of the buses whose two poles move together."""
    dead: tuple[int, ...]
    """The ports that nothing energises."""


@dataclass(frozen=True, eq=False)
class Subsystem:
    """mass·dx/dt = (passive + inputs·diag(coefficients)·outputs)·x."""

    elements: Elements
    ports: Indices
    """Those whose voltage it moves."""
    lines: list[str]
    slopes: Indices
    slope_ports: Indices
    inertia: Floats
    """The diagonal of inductances and filter times. Capacitances make up the rest of the mass."""
    passive: Floats
    inputs: Floats
    outputs: Floats
    """These two serve each slope, and then each port."""

    @cached_property
    def buses(self) -> Indices:
        return np.unique(self.elements.bus_of[self.ports])

    @cached_property
    def _usual(self) -> Descriptor:
        return self._descriptor(self.elements.capacitance_uf)

    def _descriptor(self, capacitance_uf: Floats) -> Descriptor:
        elements, at_ports = self.elements, slice(len(self.slopes), None)
        size = elements.per_uf[self.ports] * capacitance_uf[elements.bus_of[self.ports]]
        of_capacitors = self.inputs[:, at_ports] * np.nan_to_num(size) @ self.outputs[at_ports]
        return Descriptor(np.diag(self.inertia) + of_capacitors)

    @cached_property
    def is_affine(self) -> bool:
        """Whether the state matrix is so in the coefficients, as when no capacitance is 0."""
        count = len(self.slopes)
        return self._usual.are_dynamic(self.inputs[:, :count], self.outputs[:count])

    @cached_property
    def _without_slopes(self) -> StateSpace:
        return StateSpace(*self._usual.state_space(self.passive, self.inputs, self.outputs))

    def state_space(self, coefficients: Floats, capacitance_uf: Floats | None = None) -> StateSpace:
        """For a coefficient of each of its slopes, and perhaps other capacitances by bus."""
        if capacitance_uf is None and self.is_affine:
            return self._without_slopes.with_feedback(coefficients)
        descriptor = self._usual if capacitance_uf is None else self._descriptor(capacitance_uf)
        closed = StateSpace(self.passive, self.inputs, self.outputs).with_feedback(coefficients)
        return StateSpace(*descriptor.state_space(*closed))


def subsystems_of(elements: Elements, slopes: Sequence[Slope], layout: Layout) -> list[Subsystem]:
    """A held voltage parts the lines that meet at it, so a star of feeders has one for each."""
    moves, balances = _free_potentials(elements, layout)
    voltages, currents = elements.taps @ moves, (elements.taps @ balances).T
    is_live = ~elements.incidence[:, elements.taps[list(layout.dead)].any(axis=0)].any(axis=1)
    is_inductive = is_live & (elements.inductance > 0)
    is_resistive = ~is_inductive & (elements.resistance > 0)
    drops, leaving = elements.incidence @ moves, (elements.incidence @ balances).T

    acting = [
        at
        for at, own in enumerate(slopes)
        if currents[:, own.port].any() and voltages[own.sensed_port].any()
    ]
    lags = dict.fromkeys(slopes[at][1:] for at in acting if slopes[at].filter_s)
    filters = {key: at for at, key in enumerate(lags)}
    nodes, lines = moves.shape[1], int(is_inductive.sum())
    size = nodes + lines + len(filters)
    v, i, z = slice(nodes), slice(nodes, nodes + lines), slice(nodes + lines, size)
    passive = np.zeros((size, size))
    passive[v, v] = (
        -(leaving[:, is_resistive] / elements.resistance[is_resistive]) @ drops[is_resistive]
    )
    passive[v, i], passive[i, v] = -leaving[:, is_inductive], drops[is_inductive]
    passive[i, i], passive[z, z] = (
        -np.diag(elements.resistance[is_inductive]),
        -np.eye(len(filters)),
    )
    passive[z, v] = voltages[[port for port, _ in filters]]
    inertia = np.concatenate(
        [np.zeros(nodes), elements.inductance[is_inductive], [seconds for _, seconds in filters]]
    )

    ports = np.flatnonzero(voltages.any(axis=1))
    inputs, outputs = (
        np.zeros((size, len(acting) + len(ports))),
        np.zeros((len(acting) + len(ports), size)),
    )
    for column, own in enumerate(
        [*(slopes[at] for at in acting), *(Slope(p, p) for p in ports.tolist())]
    ):
        inputs[v, column] = currents[:, own.port]
        if own.filter_s:
            outputs[column, z.start + filters[own[1:]]] = 1
        else:
            outputs[column, v] = voltages[own.sensed_port]

    is_coupled = sparse.csr_array(abs(passive) + abs(inputs) @ abs(outputs) > 0)
    count, labels = connected_components(is_coupled, directed=False)
    names, found = np.array(elements.line_of, dtype=object)[is_inductive], []
    for own in (labels == label for label in range(count)):
        is_used = np.asarray(outputs[:, own].any(axis=1))
        found.append(
            Subsystem(
                elements,
                ports[is_used[len(acting) :]],
                list(dict.fromkeys(names[own[i]])),
                chosen := np.array(acting, dtype=np.intp)[is_used[: len(acting)]],
                np.array([slopes[at].port for at in chosen], dtype=np.intp),
                inertia[own],
                passive[np.ix_(own, own)],
                inputs[np.ix_(own, is_used)],
                outputs[np.ix_(is_used, own)],
            )
        )
    return found


def _free_potentials(elements: Elements, layout: Layout) -> tuple[Floats, Floats]:
    """Nodes by unknowns: how each unknown moves the potentials, and the sum of current balances
    that goes with it. In that sum, the unknown currents of holds, ties and ideal links cancel.
    """
    taps, count = elements.taps, elements.taps.shape[1]
    is_ideal: Mask = (elements.resistance == 0) & (elements.inductance == 0)
    rules = [
        *np.eye(count)[elements.earthed],
        *elements.incidence[is_ideal],
        *taps[list(layout.dead)],
        *(taps[port] - taps[port + NEGATIVE] for port in layout.ties),
    ]
    pairs = [(rule, rule) for rule in rules] + [
        (taps[own.port], taps[own.port] - own.drawn * taps[own.source_port])
        for own in sorted(layout.holds, key=lambda own: own.drawn)
    ]
    bases, is_free = (np.eye(count), np.eye(count)), np.ones(count, dtype=np.bool_)
    for pair in pairs:
        rows = [rule @ basis for rule, basis in zip(pair, bases, strict=True)]
        pivot = int(np.abs(rows[0] * rows[1]).argmax())
        if abs(rows[0][pivot] * rows[1][pivot]) > _ROUNDING:
            is_free[pivot] = False
            for row, basis in zip(rows, bases, strict=True):
                changed = np.flatnonzero(row)
                basis[:, changed] -= np.outer(basis[:, pivot], row[changed] / row[pivot])
    return bases[0][:, is_free], bases[1][:, is_free]
