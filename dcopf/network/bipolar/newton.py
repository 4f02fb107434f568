"""Newton's method for a network with bipolar parts, for all steps at once.

The unknowns are the nodes' potentials, the conductors' currents, the ports' currents, and the
current that each tie moves between its poles, which it keeps at one voltage.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.network.bipolar.circuit import ACROSS, NEGATIVE, BipolarCircuit

_MOST_ITERATIONS = 60
_TOLERANCE_PU = 1e-11
_LOWEST_PU, _HIGHEST_PU = 1e-3, 1e3


def unreferenced(circuit: BipolarCircuit, is_set: Mask, is_tied: Mask) -> Mask:
    """By step and port. A bipolar part has two voltages to set, and a tie makes them equal."""
    first, is_unset = circuit.positive_ports, np.equal(circuit.part_totals(floats(is_set)), 0)

    def anywhere(by_bus: Mask) -> Mask:
        by_port = np.zeros(is_set.shape)
        by_port[:, first] = by_bus
        return np.asarray(circuit.part_totals(by_port)[:, first] > 0)

    ports = [anywhere(is_set[:, first + port]) for port in range(3)]
    are_both_set = np.sum([*ports, anywhere(is_tied)], axis=0) > 1
    for port, is_own_set in enumerate(ports):
        is_unset[:, first + port] = ~(is_own_set | are_both_set)
    if circuit.has_open_pole:  # each piece of a pole needs a source of its own
        is_fed = floats(np.pad(is_set, ((0, 0), (0, len(circuit.nodes.buses) - is_set.shape[1]))))
        for pole in (first, first + NEGATIVE):
            is_fed[:, pole] += is_tied
        is_cut_off = circuit.nodes.part_totals(is_fed) == 0
        for pole in (first, first + NEGATIVE):
            is_unset[:, pole] |= is_cut_off[:, pole]
            is_unset[:, first + ACROSS] |= is_cut_off[:, pole]
    return is_unset


@dataclass(frozen=True, eq=False)
class BipolarEquations:
    """Currents are in units of `scale_kw`."""

    circuit: BipolarCircuit
    scale_kw: float

    def solve(
        self,
        power_kw: Floats,
        gain_kw_per_pu: Floats,
        shunt_kw: Floats,
        held_pu: Floats,
        start_pu: Floats,
        is_tied: Mask,
        is_dead: Mask,
    ) -> tuple[Floats, Floats, Floats]:
        """As `Equations.solve`, with what the devices give to each port. Dead ports get nothing."""
        circuit, steps = self.circuit, len(power_kw)
        held_pu, is_tied = self._with_dead_poles(held_pu, is_tied, is_dead)
        power, gain, shunt = (
            kw * ~is_dead / self.scale_kw for kw in (power_kw, gain_kw_per_pu, shunt_kw)
        )
        voltage = np.broadcast_to(np.where(start_pu > 0, start_pu, 1), power.shape).copy()
        current, line = np.zeros(power.shape), np.zeros((steps, len(circuit.line_names)))
        open_steps = np.arange(steps)
        for _ in range(_MOST_ITERATIONS):
            own = voltage[open_steps]
            slope = power[open_steps] / own**2 + shunt[open_steps]
            given = 2 * power[open_steps] / own - gain[open_steps]
            found = self._linear_solution(slope, given, held_pu[open_steps], is_tied[open_steps])
            voltage[open_steps] = found[0].clip(_LOWEST_PU, _HIGHEST_PU)
            line[open_steps], current[open_steps] = found[1:]
            open_steps = open_steps[~(np.abs(found[0] - own) <= _TOLERANCE_PU).all(axis=1)]
            if not len(open_steps):
                break
        voltage[open_steps] = line[open_steps] = np.nan
        return (
            voltage,
            line * self.scale_kw / circuit.kw_per_ampere,
            voltage * current * self.scale_kw,
        )

    def _with_dead_poles(
        self, held_pu: Floats, is_tied: Mask, is_dead: Mask
    ) -> tuple[Floats, Mask]:
        """What nothing sets is set at one bus, where no current will flow."""
        circuit, first = self.circuit, self.circuit.positive_ports
        is_anchor = np.zeros(len(circuit.buses), dtype=np.bool_)
        is_anchor[np.unique(circuit.nodes.parts[: len(is_anchor)], return_index=True)[1]] = True
        is_anchor[first + ACROSS] = False
        only_across = is_dead[:, first] & ~is_dead[:, first + ACROSS]
        is_held = is_dead & is_anchor
        for port in (first, first + NEGATIVE):
            is_held[:, port] &= ~only_across
        is_tied = np.where(is_dead[:, first], only_across & is_anchor[first], is_tied)
        return np.where(is_held, 1, held_pu), is_tied

    def _linear_solution(
        self, slope: Floats, given: Floats, held_pu: Floats, is_tied: Mask
    ) -> tuple[Floats, Floats, Floats]:
        """U, the conductors' currents and J, where a free port has J + slope·U = given."""
        (pattern, voltages), (steps, count) = _pattern(self.circuit), slope.shape
        width, is_held = pattern.shape[1], ~np.isnan(held_pu)
        first_port = count + len(self.circuit.line_names)
        weights = np.hstack([np.ones((steps, first_port)), np.where(is_held, 1, slope), is_tied])
        diagonal = np.zeros((steps, width))
        # The floor shares current evenly around a loop of ideal links.
        diagonal[:, count:first_port] = -(self.circuit.drop_pu_per_kw * self.scale_kw).clip(1e-13)
        # Two devices that hold the same voltage share its current through a faint resistance.
        diagonal[:, first_port:] = np.where(np.hstack([is_held, is_tied]), 1e-13, 1)
        rows, columns = (
            (width * np.arange(steps)[:, None] + np.append(own, np.arange(width))).ravel()
            for own in (pattern.row, pattern.col)
        )
        values = np.hstack([pattern.data * weights[:, pattern.row], diagonal]).ravel()
        matrix = sparse.csc_array((values, (rows, columns)), (steps * width,) * 2)
        matrix.eliminate_zeros()
        right = np.zeros((steps, width))
        right[:, first_port : first_port + count] = np.where(is_held, held_pu, given)
        try:
            factors = splu(matrix)
        except RuntimeError:  # singular: some step is exactly at the point of collapse
            factors = splu(sparse.csc_array(matrix + 1e-9 * sparse.eye_array(steps * width)))
        found = factors.solve(right.ravel()).reshape(steps, width)
        potential, line, current, _ = np.split(
            found, [count, first_port, first_port + count], axis=1
        )
        return (voltages @ potential.T).T, line, current


@lru_cache(maxsize=2)
def _pattern(circuit: BipolarCircuit) -> tuple[sparse.coo_array, sparse.csr_array]:
    """The circuit's laws, the ports' voltages and the difference of each bus's poles, as rows; and
    those voltages alone.
    """
    count, first = len(circuit.buses), circuit.positive_ports
    incidence, taps = circuit.nodes.incidence[:, :count], circuit.tap_matrix[:count]
    ports = sparse.eye_array(count, format="csr")
    poles = sparse.csr_array(ports[first] - ports[first + NEGATIVE])
    blocks: list[list[Any]] = [
        [None, incidence.T, -taps, taps @ poles.T],
        [incidence, None, None, None],
        [taps.T, None, None, None],
        [poles @ taps.T, None, None, None],
    ]
    return sparse.coo_array(sparse.block_array(blocks)), sparse.csr_array(taps.T)
