"""A network with bipolar parts as the reduced route sees it: power flow, slopes and bounds.

The route knows one balance and one voltage level for each part, but a bipolar part has two of each.
So the rows that it takes for buses go on beyond the limited voltages:

- For each bipolar part, the transfer: the power that its sources must move from the positive pole
  to the negative one. Its limits are 0, unless the poles are tied there.
- For each source, two rows. A variable of the program sets the source's voltage, by giving power to
  the first and taking as much from the second, which leaves the part's balance as it is.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.network.bipolar.circuit import NEGATIVE
from dcopf.network.bipolar.lagrangian import Expansion, least_value
from dcopf.network.bipolar.response import Response, current_ranges
from dcopf.network.grouping import Grouping
from dcopf.network.reduction import Reduction, reduced
from dcopf.solvers.program.network import (
    Adjoint,
    Curvature,
    FlowSolution,
    Limits,
    NetworkState,
    Taps,
    VoltageControl,
    Weights,
)

_MOST_ITERATIONS = 80
_COLLAPSE_PU = 0.4


class BipolarNetwork:
    def __init__(self, response: Response, kw_per_pu: float) -> None:
        """`kw_per_pu` turns the sources' voltages into powers, and the transfer into a voltage."""
        self.response, self.kw_per_pu, circuit = response, kw_per_pu, response.circuit
        self.references, sources = response.references, response.sources
        self.ports, self.limited = slice(len(circuit.buses)), slice(len(response.parts))
        further = np.concatenate([response.negative_sources, sources, sources])
        self.parts = np.append(response.parts, circuit.parts[further])
        self.transfers, self.levels, self.offsets = np.split(
            np.arange(len(response.parts), len(self.parts)),
            [len(response.negative_sources), len(further) - len(sources)],
        )
        self.line_parts = circuit.parts[circuit.from_bus]
        self.resistance = circuit.drop_pu_per_kw
        self.max_current = circuit.max_current_a * circuit.kw_per_ampere
        self.by_part = Grouping(circuit.parts, len(self.references))
        self._lines = Grouping(self.line_parts, len(self.references))
        self._last_reduction: tuple[bytes, Reduction] | None = None

    def power_flow(
        self, power_kw: Floats, control: VoltageControl, start_pu: Floats, tolerance_pu: float
    ) -> FlowSolution:
        """Iterate U = M·E + R·(P/U), the Z-bus method, with a right-hand side for each step."""
        response, given_kw, is_exact = self.response, power_kw[self.ports], True
        level = 1 + power_kw[self.levels] / self.kw_per_pu
        idle, voltage = response.shares @ level, start_pu[self.ports]
        for _ in range(_MOST_ITERATIONS):
            voltage, before = idle + response.resistance @ (given_kw / voltage), voltage
            if voltage.min() < _COLLAPSE_PU:
                is_far = self.by_part.spread(self.by_part.min(voltage) < _COLLAPSE_PU)
                given_kw, is_exact = given_kw * np.where(is_far, 0.5, 1), False
                voltage = np.where(is_far, idle, voltage)
            elif np.abs(voltage - before).max() <= tolerance_pu:
                break
        else:
            is_exact = False
        current = self._with_sources(given_kw / voltage)
        quantities, taken_kw = np.ones(power_kw.shape), power_kw.copy()
        quantities[self.limited] = response.by_level @ level + response.by_current @ current
        taken_kw[self.ports] = current * quantities[self.ports]
        negative = response.negative_sources
        transfer_kw = taken_kw[negative] - power_kw[negative]
        quantities[self.transfers] = transfer_kw / self.kw_per_pu
        taken_kw[negative] -= transfer_kw
        taken_kw[self.references[self.parts[negative]]] += transfer_kw
        held = np.repeat(self.references[:, None], power_kw.shape[1], axis=1)
        state = NetworkState(quantities, response.currents @ current)
        return FlowSolution(state, taken_kw, held, is_exact)

    def _with_sources(self, current: Floats) -> Floats:
        """The sources give what the other ports take."""
        current[self.response.sources] = 0
        current[self.response.sources] = -self.response.shares.T @ current
        return current

    def _expansion(self, flow: FlowSolution, weights: Weights) -> Expansion:
        voltage = flow.state.voltage
        current = self._with_sources(flow.power_kw[self.ports] / voltage[self.ports])
        slope = np.zeros(voltage[self.limited].shape)
        for own in (weights.voltage_limit, weights.voltage):
            slope += 0 if own is None else own[self.limited]
        if weights.square_voltage is not None:
            slope += 2 * (voltage * weights.square_voltage)[self.limited]
        return Expansion(voltage[self.response.sources], current, slope)

    def adjoint(
        self,
        flow: FlowSolution,
        weights: Weights,
        start: Floats | None = None,
        tolerance: float = 1e-9,
    ) -> Adjoint:
        """The nodal prices λ make Σ λ·U·J and the weighted terms stationary in each port's J."""
        response, (level, current, slope) = self.response, self._expansion(flow, weights)
        voltage, nodal = flow.state.voltage[self.ports], weights.power[self.parts]
        at_sources = nodal[response.sources]
        if weights.voltage_limit is not None:
            at_sources[len(self.references) :] += (
                weights.voltage_limit[self.transfers] / self.kw_per_pu
            )
        driven = response.shares @ (at_sources * level)
        if slope.any():
            driven -= response.by_current.T @ slope
        if weights.current_limit is not None:
            driven -= response.currents.T @ weights.current_limit
        price, allowed = driven / voltage if start is None else start[self.ports], 0.0
        for _ in range(_MOST_ITERATIONS):
            price, before = (driven - response.resistance @ (price * current)) / voltage, price
            allowed = allowed or tolerance * np.abs(price).max()
            if np.abs(price - before).max() <= allowed:
                break
        price[response.sources] = at_sources
        nodal[self.ports] = price
        rise = response.shares.T @ (price * current) + response.by_level.T @ slope
        nodal[self.levels] -= rise / self.kw_per_pu
        return Adjoint(nodal, 0 * weights.power, np.zeros(flow.state.current.shape))

    def curvature(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, kept: Mask, least_price: float
    ) -> Curvature:
        """A change ΔI of a conductor's current costs about the price times r·ΔI².

        Each source's voltage has a branch of its own, since losses go with 1/E².
        """
        response, steps = self.response, kept.shape[1]
        circuit, count = response.circuit, len(response.circuit.nodes.buses)
        own_nodes = count + np.arange(len(self.offsets))
        nodes, shares = np.zeros((2, len(kept)), dtype=np.intp), np.zeros((2, len(kept)))
        nodes[:, self.ports], shares[:, self.ports] = circuit.taps
        nodes[:, self.offsets], shares[0, self.offsets] = own_nodes, 1
        is_kept = np.zeros(count, dtype=np.bool_)
        is_kept[nodes[:, self.ports][:, kept[self.ports].any(axis=1)]] = True
        is_kept[response.source_nodes] = True
        last = self._last_reduction
        if last is None or last[0] != is_kept.tobytes():
            last = self._last_reduction = is_kept.tobytes(), reduced(circuit.nodes, is_kept)
        from_node, to_node, lines, starts = last[1]
        price = np.maximum(np.abs(adjoint.nodal[circuit.from_bus]), least_price)
        cost = price * self.resistance[:, None]
        weight = np.empty((0, steps))
        if len(lines):
            weight = (
                2
                * np.add.reduceat(cost[lines], starts)
                / flow.state.voltage[from_node % len(circuit.buses)] ** 2
            )
        losses = self._lines.sum(cost * flow.state.current**2)[self.parts[self.offsets]]
        weight = np.vstack([weight, (3 * losses / self.kw_per_pu + least_price) / self.kw_per_pu])
        from_node = np.append(from_node, own_nodes)
        to_node = np.append(to_node, response.sources)
        is_used = np.ones(weight.shape, dtype=np.bool_)
        is_used[: len(starts)], is_used[len(starts) :] = (
            kept[self.ports].any(axis=0),
            kept[self.offsets],
        )
        branch, step = np.nonzero(is_used)
        taps = Taps(nodes, shares, count + len(own_nodes), response.source_nodes)
        ends = (node[branch] * steps + step for node in (from_node, to_node))
        return Curvature(next(ends), next(ends), weight[branch, step], taps)

    def least_value(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, limits: Limits
    ) -> Floats:
        level_price = (adjoint.nodal[self.levels] - adjoint.nodal[self.offsets]) * self.kw_per_pu
        return least_value(
            self.response,
            self._expansion(flow, weights),
            adjoint.nodal[self.ports],
            level_price,
            weights,
            self._with_transfers(limits),
        )

    def _with_transfers(self, limits: Limits) -> Limits:
        """Where the sources' poles are tied, power passes between them as well."""
        assert limits.least_kw is not None
        assert limits.most_kw is not None
        moved_kw, negative = np.zeros(limits.most_kw.shape), self.response.negative_sources
        moved_kw[negative] = limits.highest_pu[self.transfers] * self.kw_per_pu
        moved_kw[negative - NEGATIVE] = moved_kw[negative]
        return replace(
            limits, least_kw=limits.least_kw - moved_kw, most_kw=limits.most_kw + moved_kw
        )

    def _voltage_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        ranges = least_kw, most_kw, limits.lowest_pu, limits.highest_pu
        return self.response.voltage_ranges(*(values[self.ports] for values in ranges))

    def current_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        lowest, highest = self._voltage_ranges(least_kw, most_kw, limits)
        padding = (0, len(least_kw) - len(lowest)), (0, 0)
        return np.pad(1 / highest, padding), np.pad(1 / lowest, padding)

    def loss_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        voltages = self._voltage_ranges(least_kw, most_kw, limits)
        currents = current_ranges(least_kw[self.ports], most_kw[self.ports], *voltages)
        middle, reach = self.response.conductor_ranges(*currents)
        least = (np.abs(middle) - reach).clip(min=0)
        most = np.minimum(np.abs(middle) + reach, limits.ratings(self.max_current))
        r = self.resistance[:, None]
        return self._lines.sum(r * least**2), self._lines.sum(r * most**2)

    @cached_property
    def distribution_factors(self) -> Floats:
        currents = self.response.currents
        return np.pad(currents, ((0, 0), (0, len(self.parts) - currents.shape[1])))
