"""The circuit between the ports is linear: how its voltages and currents follow from theirs.

At one bus of each part, each pole has an ideal source of voltage E. With the currents J that the
other ports give, the ports' voltages are U = M·E + R·J, and the sources give −Mᵀ·J.
"""

from functools import cached_property, lru_cache

import numpy as np

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.network.bipolar.circuit import ACROSS, NEGATIVE, NEUTRAL, BipolarCircuit
from dcopf.network.impedance import Impedance

_NARROWING_PASSES = 8
_ROUNDING = 1e-13


class Response:
    """Currents are in kW at nominal voltage. The limited voltages are those of the ports, and then
    any of the neutrals and of the unbalance.
    """

    def __init__(self, circuit: BipolarCircuit, buses: Indices) -> None:
        """`buses` has the bus of the sources for each part."""
        self.circuit, count, first = circuit, len(circuit.buses), circuit.positive_ports
        self.references = circuit.first_ports[buses]
        self.negative_sources = self.references[circuit.is_bipolar[buses]] + NEGATIVE
        self.sources = np.append(self.references, self.negative_sources)
        self.source_nodes = np.append(self.sources, self.negative_sources - NEGATIVE + NEUTRAL)
        is_source = np.isin(np.arange(len(circuit.nodes.buses)), self.source_nodes)
        impedance = Impedance(circuit.nodes, circuit.nodes.largest_buses(floats(is_source)))
        taps = circuit.tap_matrix
        potential = impedance.rise(taps.toarray())
        self.currents = impedance.line_currents(taps.toarray())
        """Of each conductor, for a unit of J at each port."""
        self.resistance: Floats = taps.T @ potential
        self.resistance = (self.resistance + self.resistance.T) / 2
        self.resistance[self.sources] = self.resistance[:, self.sources] = 0
        self.shares = np.zeros((count, len(self.sources)))
        """M."""
        self.shares[np.arange(count), circuit.parts] = 1
        bipolar_parts = circuit.parts[self.negative_sources]
        own = len(self.references) + np.searchsorted(bipolar_parts, circuit.parts[first])
        for port, share in ((NEGATIVE, 1), (ACROSS, 0.5)):
            self.shares[first + port, circuit.parts[first]] = 1 - share
            self.shares[first + port, own] = share

        by_current, by_level, most = [self.resistance], [self.shares], [np.empty(0)]
        if np.isfinite(circuit.max_neutral_v):
            earths = count + np.searchsorted(bipolar_parts, circuit.parts[first])
            by_current.append(potential[first + NEUTRAL] - potential[earths])
            by_level.append(0 * self.shares[first])
            most.append(circuit.max_neutral_v / circuit.bus_nominal_v[first])
        if np.isfinite(circuit.max_unbalance_pu):
            by_current.append(self.resistance[first] - self.resistance[first + NEGATIVE])
            by_level.append(self.shares[first] - self.shares[first + NEGATIVE])
            most.append(np.full(len(first), circuit.max_unbalance_pu))
        self.by_current, self.by_level = np.vstack(by_current), np.vstack(by_level)
        """Of the limited voltages."""
        self.most_pu = np.concatenate(most)
        """The limits of those after the ports', to either side of 0."""
        self.parts = np.append(circuit.parts, np.tile(circuit.parts[first], len(most) - 1))
        self.sizes = np.abs(self.resistance)

    def voltage_ranges(
        self, least_kw: Floats, most_kw: Floats, lowest_pu: Floats, highest_pu: Floats
    ) -> tuple[Floats, Floats]:
        """Of the ports, by interval arithmetic: no state within the limits lies outside them."""
        low, high = lowest_pu, highest_pu
        for _ in range(_NARROWING_PASSES):
            least, most = current_ranges(least_kw, most_kw, low, high)
            middle, reach = self.resistance @ (least + most) / 2, self.sizes @ (most - least) / 2
            width = (high - low).sum()
            low, high = (
                np.clip(self.shares @ low[self.sources] + middle - reach, low, high),
                np.clip(self.shares @ high[self.sources] + middle + reach, low, high),
            )
            if (high - low).sum() > 0.8 * width:
                break
        return low, high

    def balanced_ranges(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """These ranges of J, cut down to what Mᵀ·J = 0 allows: each pole's currents add up to 0."""
        reach = self.shares.T @ np.maximum(-least, most)
        if (2 * np.minimum(-least, most)[self.sources] >= reach).all():
            return least, most  # the sources can take up whatever the others do
        least, most = least.copy(), most.copy()
        for shares in (*self.shares.T, *self._neutral_shares.T):
            ports = np.flatnonzero(shares)
            own = shares[ports, None]
            low, high = np.sort([own * least[ports], own * most[ports]], axis=0)
            ends = (high - high.sum(axis=0)) / own, (low - low.sum(axis=0)) / own
            margin = _ROUNDING * (high - low).sum(axis=0)
            floor, ceiling = np.minimum(*ends) - margin, np.maximum(*ends) + margin
            least[ports], most[ports] = np.clip([floor, ceiling], least[ports], most[ports])
        return least, most

    @cached_property
    def _neutral_shares(self) -> Floats:
        """By bipolar part, the difference of its two sums, in which the ports across cancel."""
        positive = self.shares[:, self.circuit.parts[self.negative_sources]]
        return np.asarray(positive - self.shares[:, len(self.references) :])

    def conductor_ranges(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The middle and half the width of each conductor's current, for these of the ports."""
        return self.currents @ (least + most) / 2, np.abs(self.currents) @ (most - least) / 2


@lru_cache(maxsize=2)
def response_of(circuit: BipolarCircuit, buses: tuple[int, ...]) -> Response:
    """Scenarios and rolling windows share a circuit, and so its matrices."""
    return Response(circuit, np.array(buses, dtype=np.intp))


def current_ranges(
    least_kw: Floats, most_kw: Floats, lowest_pu: Floats, highest_pu: Floats
) -> tuple[Floats, Floats]:
    """Of J = P/U."""
    return (
        np.minimum(least_kw / lowest_pu, least_kw / highest_pu),
        np.maximum(most_kw / lowest_pu, most_kw / highest_pu),
    )
