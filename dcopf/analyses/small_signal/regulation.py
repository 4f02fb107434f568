"""Which devices set the voltage at a step, and how."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.data.schema.time import Time
from dcopf.devices import wiring
from dcopf.devices.base import Device, Power
from dcopf.devices.control import Control
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit


class Converter(NamedTuple):
    """The power electronics of any device, as the voltage sees them."""

    device: Device
    ports: list[int]
    """Of its terminals."""
    port: int
    """Where its control applies."""
    ties: list[int]
    """The ports across the buses at which it is on both poles."""
    is_link: bool
    holds: bool
    droops: bool
    least_kw: Floats
    most_kw: Floats
    is_connected: Mask
    preference: tuple[float, ...] | None
    """To hold a bus that nothing else does; the lowest comes first. None if it gives no power."""

    @classmethod
    def of(cls, device: Device, site: Site, circuit: Circuit) -> "Converter":
        control, values = device.control or Control(), site.time.values
        connections = wiring.connections(device, site)
        supply_kw, intake_kw = map(values, wiring.controlled_ratings_kw(device, site))
        least_kw, most_kw = (
            wiring.controlled_kw(device, rating_kw, site) if given is None else values(given)
            for given, rating_kw in ((control.min_kw, -intake_kw), (control.max_kw, supply_kw))
        )
        droops = control.curve is not None
        holds = control.voltage_pu is not None
        if control.power_kw is None and not holds:
            holds = not np.isnan(device.default_set_point(site).voltage_pu)
            holds |= device.held_voltage_pu(site) is not None
        is_link, is_weather = (
            bool(device.power_transfer()),
            np.any(device.forecast_net_load_kw(site)),
        )
        preference = (
            is_link,
            device.role != "supply",
            is_weather,
            not intake_kw.any(),
            -supply_kw.max(),
        )
        return cls(
            device,
            [circuit.position(*own) for own in connections],
            circuit.position(*wiring.controlled_connection(device)),
            [circuit.position(*own) for own in connections if circuit.is_on_both(*own)],
            is_link,
            holds and not droops,
            droops,
            least_kw,
            most_kw,
            supply_kw + intake_kw > 0,
            tuple(np.array(preference, dtype=np.float64)) if supply_kw.any() else None,
        )

    def given_kw(self, outputs: Mapping[str, Mapping[str, Power]]) -> Power:
        """At its `port`, from expressions or from values."""
        return self.device.terminal_injections(outputs[self.device.name])[-self.is_link]

    def gain_kw_per_pu(self, voltage_pu: Floats, time: Time) -> Floats:
        control = self.device.control or Control()
        gain = control.gain_kw_per_pu(voltage_pu[:, self.port], time)
        return gain * (self.least_kw < self.most_kw)


class Regulation(NamedTuple):
    """Converters go by their position in the case."""

    holders: dict[int, int]
    """The port that each holds."""
    assumed: list[int]
    """Those of them that hold it only because nothing else does."""
    droops: list[int]
    ties: list[int]
    dead: list[int]
    """Ports."""


class _References:
    """A bipolar part needs two of these: a voltage on either pole or across both, and a tie."""

    def __init__(self, circuit: Circuit, ties: Sequence[int]) -> None:
        self._circuit, self._tied = circuit, {circuit.parts[port] for port in ties}
        self.poles: defaultdict[int, set[str | None]] = defaultdict(set)

    def add(self, port: int) -> None:
        self.poles[self._circuit.parts[port]].add(self._circuit.connection(port)[1])

    def __contains__(self, port: int) -> bool:
        poles = self.poles[part := self._circuit.parts[port]]
        return self._circuit.connection(port)[1] in poles or len(poles) + (part in self._tied) > 1


def regulation_of(converters: Sequence[Converter], is_on: Mask, circuit: Circuit) -> Regulation:
    """As in a power flow, a `[[converter]]` turns round if nothing sets the voltage of its `bus`.

    Where a power flow would find nothing to set a voltage, the best source there holds it.
    """
    running = {at: converters[at] for at in np.flatnonzero(is_on).tolist()}
    ties = sorted({port for own in running.values() for port in own.ties})
    found, known = Regulation({}, [], [], ties, []), _References(circuit, ties)

    def regulate(at: int, port: int, *, droops: bool = False) -> None:
        known.add(port)
        del running[at]
        if droops:
            found.droops.append(at)
        else:
            found.holders[at] = port

    def is_fed(own: Converter) -> bool:
        """A balancer sets both poles once anything else sets the voltage across them."""
        part = circuit.parts[own.port]
        completes = part == circuit.parts[own.ports[0]] and bool(known.poles[part])
        return not own.is_link or own.ports[0] in known or (completes and own.port not in known)

    def is_idle_balancer(own: Converter) -> bool:
        bus = circuit.connection(own.port)[0]
        is_balancer = own.is_link and own.device.bus == bus
        return is_balancer and any(circuit.connection(port)[0] == bus for port in ties)

    while True:
        ready = [
            (at, own)
            for at, own in running.items()
            if own.droops or (own.holds and not is_idle_balancer(own))
            if is_fed(own)
        ]
        for at, own in ready:
            regulate(at, own.port, droops=own.droops)
        if ready:
            continue
        turning = (
            at
            for at, own in running.items()
            if own.is_link and own.port in known and own.ports[0] not in known
        )
        spare = [
            (own.preference, at)
            for at, own in running.items()
            if own.preference and own.port not in known
            if is_fed(own)
        ]
        if (turned := next(turning, None)) is not None:
            regulate(turned, running[turned].ports[0])
        elif spare:
            found.assumed.append(best := min(spare)[1])
            regulate(best, running[best].port)
        else:
            found.dead.extend(p for p, part in enumerate(circuit.parts) if not known.poles[part])
            return found
