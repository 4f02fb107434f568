"""A network with bipolar parts while a problem is built."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, row_sums
from dcopf.network.bipolar.circuit import ACROSS, NEGATIVE, BipolarCircuit
from dcopf.network.bipolar.conductor_flow import ConductorFlow, add_conductor_flow
from dcopf.network.bipolar.equations import BipolarNetwork
from dcopf.network.bipolar.response import Response, response_of
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.model import NetworkCopies, NetworkCopy
from dcopf.network.soft_limits import excess_beyond
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.network import Limits, NetworkInterface, NetworkState

_LEVEL_SCALE_PU = 0.05
_LEVEL_MARGIN_PU = (
    0.002  # so that a source's limits bind as constraints, whose prices the bound uses
)
_NO_LIMIT_PU = 1e6
_MOST_TRANSFER = 20  # times all that the devices can exchange, where lines set no limit


class BipolarCopy(NetworkCopy):
    circuit: BipolarCircuit
    voltage_power = 1

    def __init__(
        self, builder: Builder, circuit: BipolarCircuit, ranges: BusRanges, first: int
    ) -> None:
        super().__init__(builder, circuit, ranges, first)
        assert ranges.is_tied is not None
        self.is_tied = ranges.is_tied
        self.own_injections: list[tuple[Indices, Expression]] = []
        """Those that only the reduced route needs."""

    @property
    def is_written(self) -> bool:
        has_no_response = bool(self._switches.is_closed) or self.circuit.has_open_pole
        return "conductor_flow" in vars(self) or has_no_response

    @cached_property
    def most_transfer_kw(self) -> Floats:
        """By bipolar bus and step: more than any schedule moves between its poles."""
        circuit, ranges, first = self.circuit, self.ranges, self.circuit.positive_ports
        ratings_kw = np.maximum(ranges.supply_kw, ranges.intake_kw)
        through_kw = ratings_kw.sum(axis=0) * circuit.v_max_pu / circuit.v_min_pu
        # Two ties can drive a current round, as far as the band of voltages lets them.
        driven_kw = (
            4 * (circuit.v_max_pu - circuit.v_min_pu) / circuit.drop_pu_per_kw.clip(min=1e-30)
        )
        at_bus_kw = (abs(circuit.nodes.incidence).T @ driven_kw)[first, None]
        round_kw = np.minimum(at_bus_kw, _MOST_TRANSFER * through_kw) * (
            self.is_tied.sum(axis=0) > 1
        )
        return np.asarray((through_kw + round_kw) * self.is_tied)

    def transfers(self, is_wanted: Mask | bool) -> list[tuple[Indices, Expression]]:
        """New variables for the ties of these bipolar buses, as injections."""
        is_wanted = np.asarray(is_wanted & self.is_tied.any(axis=1))
        most_kw, first = self.most_transfer_kw[is_wanted], self.circuit.positive_ports[is_wanted]
        if not len(first):
            return []
        with self._builder.owned_by(self._owner):
            scale_kw = min(float(most_kw.max()) or 1, self.ranges.plausible_kw / 10)
            moved_kw = self._builder.variables(
                -most_kw, most_kw, name="pole_transfer_kw", scale=scale_kw, internal=True
            )
        return [(first, -moved_kw), (first + NEGATIVE, moved_kw)]

    def power_ranges_kw(self, *, with_ties: Mask | bool = True) -> tuple[Floats, Floats]:
        """The least and the most that each port gets."""
        ranges, first = self.ranges, self.circuit.positive_ports
        least_kw, most_kw = -ranges.intake_kw, ranges.supply_kw.copy()
        if self.injections:
            ports = np.concatenate([ports for ports, _ in self.injections])
            ends = [self._builder.range_of(power_kw) for _, power_kw in self.injections]
            low, high = (
                row_sums(np.vstack(end), ports, len(most_kw)) for end in zip(*ends, strict=True)
            )
            least_kw, most_kw = np.clip(least_kw, low, high), np.clip(most_kw, low, high)
        moved_kw = self.most_transfer_kw * np.reshape(with_ties, (-1, 1))
        for port in (first, first + NEGATIVE):
            least_kw[port] -= moved_kw
            most_kw[port] += moved_kw
        return least_kw, most_kw

    @cached_property
    def conductor_flow(self) -> ConductorFlow:
        """Asking for it puts the conductors' variables into the program. All devices must be in."""
        response, band_pu = _response([self]), (self.lowest_pu, self.highest_pu)
        with self._builder.owned_by(self._owner):
            return add_conductor_flow(
                self._builder,
                response,
                band_pu,
                self.power_ranges_kw(),
                self.ranges.plausible_kw,
                self._switches,
            )

    def line_loss_kw(self, line: int) -> Expression:
        return self.conductor_flow.loss_kw[line]

    def line_current_a(self, line: int) -> Expression:
        return self.conductor_flow.current[line] / float(self.circuit.kw_per_ampere[line])

    def raised_voltages(self) -> Expression:
        return self.conductor_flow.voltage

    def voltage_excesses(self, limits: Circuit) -> Iterator[Expression]:
        assert isinstance(limits, BipolarCircuit)
        yield from super().voltage_excesses(limits)
        builder, flow, first = self._builder, self.conductor_flow, limits.positive_ports
        if np.isfinite(limits.max_neutral_v):
            most_pu = limits.max_neutral_v / limits.bus_nominal_v[first, None]
            yield excess_beyond(builder, flow.neutral_pu, -most_pu, most_pu)
        if np.isfinite(limits.max_unbalance_pu):
            unbalance_pu = flow.voltage[first] - flow.voltage[first + NEGATIVE]
            most_pu = np.full(1, limits.max_unbalance_pu)
            yield excess_beyond(builder, unbalance_pu, -most_pu, most_pu)

    def current_excesses(self, limits: Circuit) -> Iterator[Expression]:
        if len(rated := np.flatnonzero(np.isfinite(limits.max_current_a))):
            limit_kw, one = (limits.max_current_a * limits.kw_per_ampere)[rated, None], np.ones(1)
            loading = self.conductor_flow.current[rated] / limit_kw
            yield excess_beyond(self._builder, loading, -one, one, 1e4)

    def state_at(self, point: Floats) -> NetworkState:
        return self.conductor_flow.state_at(point)

    def write(self) -> Indices:
        builder, flow = self._builder, self.conductor_flow
        for ports, power_kw in (*self.injections, *self.transfers(True)):
            builder.add_to(flow.balances[ports], power_kw)
        for port in dict.fromkeys([*self.deviations, *self.square_voltages]):
            low, high = self.lowest_pu[port] - 1, self.highest_pu[port] - 1
            own = flow.voltage[port] - 1
            with self._owning(port):
                if port in self.deviations:
                    builder.constrain(
                        "seen_voltage", self.deviations[port] == own, where=low < high
                    )
                if port in self.square_voltages:
                    square = (
                        1 + 2 * own + builder.square(own, low, high, _LEVEL_SCALE_PU, internal=True)
                    )
                    is_seen = self.square_voltages[port] == square
                    builder.constrain("seen_square", is_seen, where=low < high)
        return flow.balances

    def add_levels(self, equations: BipolarNetwork) -> None:
        """The voltages of the sources as variables, and the ties that are not at the sources."""
        sources = equations.response.sources
        low, high = self.lowest_pu[sources] - 1, self.highest_pu[sources] - 1
        # The route starts from 0. That is just above the upper limit, where losses are least.
        margin_pu, start_pu = _LEVEL_MARGIN_PU * (low < high), high + 1e-8 * (low < high)
        with self._builder.owned_by(self._owner):
            ends = low - margin_pu - start_pu, high + margin_pu - start_pu
            change_pu = self._builder.variables(
                *ends, name="level_pu", scale=_LEVEL_SCALE_PU, internal=True
            )
        level_kw = (start_pu + change_pu) * equations.kw_per_pu
        self.own_injections = [
            (equations.levels, level_kw),
            (equations.offsets, -level_kw),
            *self.transfers(~np.isin(self.circuit.positive_ports, sources)),
        ]

    def limits(self, equations: BipolarNetwork) -> tuple[Floats, ...]:
        """The arrays of its `Limits`."""
        response, first = equations.response, self.circuit.positive_ports
        lowest, highest = np.ones((2, len(equations.parts), self.lowest_pu.shape[1]))
        lowest[equations.ports], highest[equations.ports] = self.lowest_pu, self.highest_pu
        # The limits of the poles hold the voltage across them already.
        is_free = lowest[first + ACROSS] < highest[first + ACROSS]
        lowest[first + ACROSS] -= _LEVEL_MARGIN_PU * is_free
        highest[first + ACROSS] += _LEVEL_MARGIN_PU * is_free
        further = slice(equations.ports.stop, equations.limited.stop)
        lowest[further], highest[further] = -response.most_pu[:, None], response.most_pu[:, None]
        at_sources = np.searchsorted(first, response.negative_sources - NEGATIVE)
        highest[equations.transfers] = _NO_LIMIT_PU * self.is_tied[at_sources]
        lowest[equations.transfers] = -highest[equations.transfers]
        least_kw, most_kw = self.power_ranges_kw(with_ties=~np.isin(first, response.sources))
        most_current = np.maximum(-least_kw, most_kw).sum(axis=0) / self.circuit.v_min_pu
        return lowest, highest, most_current, least_kw, most_kw


class BipolarCopies(NetworkCopies):
    copies: list[BipolarCopy]  # type: ignore[assignment]

    @cached_property
    def _equations(self) -> BipolarNetwork:
        return BipolarNetwork(_response(self.copies), self.copies[0].ranges.plausible_kw / 50)

    def add_controls(self) -> None:
        for copy in self.copies:
            copy.add_levels(self._equations)

    def interface(self, scales: Floats) -> NetworkInterface:
        each = [copy.limits(self._equations) for copy in self.copies]
        lowest, highest, most, least_kw, most_kw = map(np.hstack, zip(*each, strict=True))
        limits = Limits(lowest, highest, most, least_kw, most_kw)
        injections = [[*copy.injections, *copy.own_injections] for copy in self.copies]
        interface = self._interface(self._equations, limits, injections, scales)
        return replace(interface, has_tight_cones=False)


def _response(copies: list[BipolarCopy]) -> Response:
    """The sources stand at each part's largest bus, and by preference where the poles are tied."""
    circuit, sizes = copies[0].circuit, np.zeros(len(copies[0].circuit.is_bipolar))
    for copy in copies:
        ratings_kw = (copy.ranges.supply_kw + copy.ranges.intake_kw).sum(axis=1)
        sizes += np.bincount(circuit.bus_of, ratings_kw)
    sizes[circuit.is_bipolar] += sizes.max() * np.any(
        [c.is_tied.any(axis=1) for c in copies], axis=0
    )
    return response_of(circuit, tuple(circuit.plain.largest_buses(sizes).tolist()))
