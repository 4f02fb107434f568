"""Ranges that the voltages and the coefficients of every schedule keep to."""

from typing import NamedTuple

import numpy as np

from dcopf.analyses.small_signal.linearisation import Linearisation
from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.devices import wiring
from dcopf.model.block import ModelBlock
from dcopf.network.bipolar.circuit import ACROSS, BipolarCircuit
from dcopf.network.bipolar.conductors import NEGATIVE
from dcopf.network.small_signal.elements import Elements

_ROUNDS = 3
_SPARE_PU = 1e-8


class Voltages(NamedTuple):
    """Of each port at one step. They are `response` times inputs, which have their own ranges."""

    range_pu: Floats
    response: Floats
    inputs: Floats
    """Ranges have a row for the least and one for the most."""
    is_known: Mask
    """Whether the response determines it."""
    is_source: Mask
    """Whether its input is a voltage, and not a current."""

    def steady_state(self, ports: Indices) -> tuple[Floats, Floats] | None:
        """V₀ and Z, if these ports have V = V₀ + Z·current. If one free voltage drives them, V₀ is
        for its highest, and any other scales all of V.
        """
        response, is_own = self.response[ports], np.zeros(len(self.is_source), dtype=np.bool_)
        is_own[ports] = ~self.is_source[ports]
        reach_pu = np.abs(response).max(axis=0) * np.abs(self.inputs).max(axis=0)
        driving = np.flatnonzero((reach_pu > _SPARE_PU / 1000) & ~is_own)
        is_scaled = len(driving) == 1 and self.is_source[driving[0]]
        if self.is_known[ports].all() and (
            is_scaled or not np.ptp(self.inputs[:, driving], axis=0).any()
        ):
            return response[:, driving] @ self.inputs[1, driving], response[:, ports] * is_own[
                ports
            ]
        return None

    def ratios(self, port: int, others: Indices) -> Floats:
        """The range of its voltage over theirs, which is narrow even where the level is free."""
        plain = self.range_pu[:, [port]] / self.range_pu[::-1, others]
        rise_pu = _product(self.response[port] - self.response[others], self.inputs)
        tight = 1 + quotient(rise_pu, self.range_pu[:, others])
        ratios = np.where(self.is_known[port] & self.is_known[others], _within(tight, plain), plain)
        return np.where(others == port, 1, ratios)


class Ranges:
    def __init__(self, linear: Linearisation, block: ModelBlock) -> None:
        self._linear, circuit, range_of = linear, linear.circuit, block.builder.range_of
        self._band_pu = np.array([block.network.lowest_pu, block.network.highest_pu])
        self._power_kw = np.zeros(self._band_pu.shape)
        for own in linear.converters:
            injections = own.device.terminal_injections(block.outputs[own.device.name])
            for port, given_kw in zip(own.ports, injections, strict=True):
                self._power_kw[:, port] += range_of(given_kw)
        self.amounts_kw = np.zeros((2, len(linear.slopes), block.site.time.steps))
        for column, slope in enumerate(linear.slopes):
            for amount_kw in slope.amount_kw(linear.converters, block.outputs):
                self.amounts_kw[:, column] += range_of(amount_kw)
        self._is_tied = np.zeros(self._band_pu.shape[1:], dtype=np.bool_)
        if isinstance(circuit, BipolarCircuit):
            self._is_tied[circuit.positive_ports] = wiring.tied_poles(block.site, circuit)
        self._responses: dict[bytes, tuple[Floats, Mask]] = {}

    def voltages(self, step: int, held: list[int]) -> Voltages:
        """The lines are linear in the currents of the ports and the voltages of a few sources."""
        band_pu, is_source = self._band_pu[..., step], self._sources(step, held)
        if (key := is_source.tobytes()) not in self._responses:
            self._responses[key] = _response(self._linear.elements, is_source)
        (response, is_known), range_pu = self._responses[key], band_pu
        for _ in range(_ROUNDS):
            inputs = np.where(is_source, band_pu, quotient(self._power_kw[..., step], range_pu))
            found_pu = _product(response, inputs) + np.array([[-_SPARE_PU], [_SPARE_PU]])
            range_pu = np.where(is_known, _within(found_pu, band_pu), band_pu)
        return Voltages(range_pu, response, inputs, is_known, is_source)

    def _sources(self, step: int, held: list[int]) -> Mask:
        """Any ports will do that fix all voltages. Tied poles must be among them, as the power
        that passes between those has no range.
        """
        circuit, is_source = self._linear.circuit, self._is_tied[:, step].copy()
        is_source[held] = True
        largest = circuit.largest_buses(np.ptp(self._power_kw[..., step], axis=0))
        is_source[largest[~np.isin(circuit.parts[largest], circuit.parts[is_source])]] = True
        if isinstance(circuit, BipolarCircuit):
            first = circuit.positive_ports
            is_used = is_source[first] | is_source[first + NEGATIVE] | is_source[first + ACROSS]
            is_source[first] = is_source[first + NEGATIVE] = is_used
            is_source[first + ACROSS] = False
        return is_source


def _response(elements: Elements, is_source: Mask) -> tuple[Floats, Mask]:
    """Ports by ports: from the voltage of each source, and the current into each other port."""
    taps, incidence, unit = (
        elements.taps,
        elements.incidence,
        elements.resistance.max(initial=0) or 1,
    )
    (lines, nodes), sources = incidence.shape, np.flatnonzero(is_source)
    rules = np.vstack([incidence, taps[sources], np.eye(nodes)[elements.earthed]])
    drops = np.diag(np.pad(elements.resistance / unit, (0, len(rules) - lines)))
    matrix = np.block([[np.zeros((nodes, nodes)), rules.T], [rules, -drops]])
    given = np.zeros((len(matrix), len(taps)))
    given[:nodes] = taps.T * ~is_source * unit
    given[nodes + lines + np.arange(len(sources)), sources] = 1
    inverse = taps @ np.linalg.pinv(matrix, 1e-13, hermitian=True)[:nodes]
    missed = inverse @ matrix - np.pad(taps, ((0, 0), (0, len(rules))))
    return inverse @ given, np.asarray(np.abs(missed).max(axis=1) < _SPARE_PU / 10)


def quotient(numerators: Floats, denominators: Floats) -> Floats:
    """Of two ranges, the second of which is positive."""
    ends = numerators[:, None] / denominators
    return np.array([ends.min(axis=(0, 1)), ends.max(axis=(0, 1))])


def _product(matrix: Floats, ranges: Floats) -> Floats:
    middle, half = matrix @ ranges.mean(axis=0), np.abs(matrix) @ np.ptp(ranges, axis=0) / 2
    return np.array([middle - half, middle + half])


def _within(ranges: Floats, limits: Floats) -> Floats:
    return np.asarray(ranges.clip(limits[0], limits[1]))
