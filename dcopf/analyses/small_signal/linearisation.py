"""The subsystems of each step, with the coefficients of their slopes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.analyses.small_signal.regulation import Converter, Regulation, regulation_of
from dcopf.analyses.small_signal.slopes import slopes_of
from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.errors import InputError, listing
from dcopf.devices.base import Schedule
from dcopf.devices.site import Site
from dcopf.network.bipolar.circuit import ACROSS, BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.network.small_signal.elements import Elements
from dcopf.network.small_signal.equations import Hold, Layout, Subsystem, subsystems_of

_AT_LIMIT = 1e-6  # of the largest power at any port
_MOST_NAMED = 12
_MOST_LAYOUTS = 16  # kept at a time; a balancer has another at each step


class OperatingPoint(NamedTuple):
    """Arrays have a row for each step."""

    regulations: list[Regulation]
    layouts: list[Layout]
    voltage_pu: Floats
    coefficients: Floats
    """A droop that stands at a limit has none."""
    unlimited_coefficients: Floats
    room_kw: Floats
    """How far a droop is from its nearer limit. These four have a column for each slope."""
    faint_kw: float
    """How near to a limit a droop stands at it."""


class Linearisation:
    def __init__(self, network: Network | None, circuit: Circuit, site: Site) -> None:
        """Raises InputError for each value that it needs and that the case does not give."""
        if network is None:
            raise InputError("stability needs a case that has a [network]")
        if circuit.has_ac_lines:
            raise InputError("stability is for DC networks, but this one has AC lines")
        self.circuit, self.site, self.elements = circuit, site, Elements.of(network, circuit)
        self.converters = [Converter.of(device, site, circuit) for device in site.devices]
        self.is_looped = self._looped()
        self.slopes = slopes_of(self.converters, site, self.is_looped)
        self.divisors = np.array([own.divisor for own in self.slopes]).reshape(-1, 5).T
        self.ports = np.array([own.slope.port for own in self.slopes], dtype=np.intp)
        self.is_connected = np.column_stack([own.is_connected for own in self.converters])
        self._regulations: dict[bytes, Regulation] = {}
        self._subsystems: dict[Layout, list[Subsystem]] = {}
        for is_on in self.is_connected:
            self.regulation(is_on)
        self._require_values()

    def _looped(self) -> list[bool]:
        """Whether what each converter draws can come back to the bus that it controls.

        Else the disturbance runs one way, and moves no eigenvalue.
        """
        parts = self.circuit.parts
        ends = np.array([(parts[own.ports[0]], parts[own.port]) for own in self.converters])
        is_acting = [own.holds or own.droops for own in self.converters]
        shape = (parts.max() + 1,) * 2
        graph = sparse.csr_array((np.ones(sum(is_acting)), tuple(ends[is_acting].T)), shape)
        rings = connected_components(graph, connection="strong")[1]
        return [
            own.is_link and bool(rings[first] == rings[second])
            for own, (first, second) in zip(self.converters, ends, strict=True)
        ]

    def regulation(self, is_on: Mask) -> Regulation:
        if (key := is_on.tobytes()) not in self._regulations:
            self._regulations[key] = regulation_of(self.converters, is_on, self.circuit)
        return self._regulations[key]

    def layout(self, regulation: Regulation, drawn: Mapping[int, float] = {}) -> Layout:
        """`drawn` is as in a `Hold`, for the converters that are looped."""
        holds = {port: Hold(port) for port in np.flatnonzero(self.circuit.is_ac).tolist()}
        for at, port in sorted(regulation.holders.items(), key=lambda own: own[0] in drawn):
            source = sum(self.converters[at].ports) - port
            holds.setdefault(port, Hold(port, source, drawn[at]) if at in drawn else Hold(port))
        ties = [port - ACROSS for port in regulation.ties]
        if isinstance(self.circuit, BipolarCircuit):  # two capacitors in series charge alike
            used = {port for own in self.converters for port in own.ports}
            alone = self.circuit.positive_ports[self.elements.lacks_neutral].tolist()
            ties += [port for port in alone if not used & {port, port + 1}]
        return Layout(tuple(sorted(holds.values())), tuple(ties), tuple(regulation.dead))

    def subsystems(self, layout: Layout) -> list[Subsystem]:
        if layout not in self._subsystems:
            if len(self._subsystems) >= _MOST_LAYOUTS:
                self._subsystems.popitem()
            slopes = [own.slope for own in self.slopes]
            self._subsystems[layout] = subsystems_of(self.elements, slopes, layout)
        return self._subsystems[layout]

    def _require_values(self) -> None:
        elements, layouts = self.elements, set(map(self.layout, self._regulations.values()))
        moved = [own for layout in layouts for own in self.subsystems(layout)]
        buses = sorted({bus for own in moved for bus in own.buses.tolist()})
        droops = {self.slopes[at].droop for own in moved for at in own.slopes}
        devices = (own.device for at, own in enumerate(self.converters) if at in droops)
        lacking = {
            "inductance_mh of line": dict.fromkeys(
                elements.line_of[at] for at in np.flatnonzero(np.isnan(elements.inductance))
            ),
            "capacitance_uf of bus": [
                elements.buses[bus] for bus in buses if np.isnan(elements.capacitance_uf[bus])
            ],
            "control.filter_ms of device": [
                d.name for d in devices if d.control and d.control.filter_ms is None
            ],
        }
        if problems := [
            f"stability needs the {key} {listing(map(repr, names), _MOST_NAMED)}; give 0 for none"
            for key, names in lacking.items()
            if names
        ]:
            raise InputError(*problems)

    def at(self, outputs: Mapping[str, Schedule], voltage_pu: Floats) -> OperatingPoint:
        amounts_kw = np.zeros((len(voltage_pu), len(self.slopes)))
        for column, own in enumerate(self.slopes):
            amounts_kw[:, column] = sum(own.amount_kw(self.converters, outputs))
        is_on = self.is_connected.copy()
        for at, device in enumerate(self.site.devices):
            if is_switched(device.role, outputs[device.name]):
                is_on[:, at] &= outputs[device.name]["on"] > 0.5
        regulations = [self.regulation(own) for own in is_on]
        self._require_values()
        live_pu = np.where(voltage_pu > 0, voltage_pu, 1)
        faint_kw = _AT_LIMIT * float(np.abs(amounts_kw).max(initial=1e-3))
        rates = {
            at: self._drawn_per_kw(self.converters[at], outputs, faint_kw)
            for at in np.flatnonzero(self.is_looped).tolist()
        }
        room_kw = np.full(amounts_kw.shape, np.inf)
        for column, own in enumerate(self.slopes):
            if own.droop is not None:
                converter = self.converters[own.droop]
                gain = converter.gain_kw_per_pu(live_pu, self.site.time)
                gain *= [own.droop in regulation.droops for regulation in regulations]
                is_source = own.slope.port != own.slope.sensed_port
                amounts_kw[:, column] = gain * (rates[own.droop] if is_source else -1)
                given_kw = converter.given_kw(outputs)
                room_kw[:, column] = np.minimum(
                    given_kw - converter.least_kw, converter.most_kw - given_kw
                )
        layouts = [
            self.layout(regulation, dict(self._drawn(regulation, rates, live_pu, step)))
            for step, regulation in enumerate(regulations)
        ]
        own_pu = live_pu[:, self.ports]
        unlimited = amounts_kw / polyval(own_pu, self.divisors[:, None], tensor=False)
        coefficients = np.where(room_kw > faint_kw, unlimited, 0)
        return OperatingPoint(
            regulations, layouts, own_pu, coefficients, unlimited, room_kw, faint_kw
        )

    def _drawn_per_kw(
        self, converter: Converter, outputs: Mapping[str, Schedule], faint_kw: float
    ) -> Floats:
        """What it takes from its `bus` to deliver one kW more."""
        transfer, given_kw = converter.device.power_transfer(), converter.given_kw(outputs)
        assert transfer is not None
        more_kw, less_kw = (transfer.drawn_kw(given_kw + kw) for kw in (faint_kw, -faint_kw))
        return floats((more_kw - less_kw) / (2 * faint_kw))

    def _drawn(
        self, regulation: Regulation, rates: Mapping[int, Floats], voltage_pu: Floats, step: int
    ) -> Iterator[tuple[int, float]]:
        for at, rate in rates.items():
            source, port = self.converters[at].ports[0], self.converters[at].port
            if at in regulation.holders:
                drawn = float(rate[step] * voltage_pu[step, port] / voltage_pu[step, source])
                yield at, drawn if regulation.holders[at] == port else 1 / drawn

    def decay_per_s(self, point: OperatingPoint) -> Floats:
        """Minus the largest real part of an eigenvalue at each step; infinite if there is none."""
        known: dict[tuple[Layout, bytes], float] = {}
        keys = list(zip(point.layouts, map(np.ndarray.tobytes, point.coefficients), strict=True))
        for key, coefficients in zip(keys, point.coefficients, strict=True):
            if key not in known:
                spaces = (
                    own.state_space(coefficients[own.slopes]) for own in self.subsystems(key[0])
                )
                rates = (own.eigenvalues().real.max(initial=-np.inf) for own in spaces)
                known[key] = -max(rates, default=-np.inf)
        return floats([known[key] + 0.0 for key in keys])


def is_switched(role: str, outputs: Mapping[str, object]) -> bool:
    """Whether it is a source that a schedule may turn off."""
    return role == "supply" and "on" in outputs
