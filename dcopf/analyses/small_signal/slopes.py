"""How the devices' currents follow the voltage.

A device that gives P(V) has the current P/V, whose slope is (V·dP/dV − P)/V². So each share of a
ZIP load, and each droop, adds a coefficient of the form amount / divisor(V), in kW per pu².
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from dcopf.analyses.small_signal.regulation import Converter
from dcopf.devices import wiring
from dcopf.devices.base import Power
from dcopf.devices.site import Site
from dcopf.network.small_signal.equations import Slope

_VOLTAGE, _SQUARE = (0.0, 1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 1.0, 0.0, 0.0)


class Draw(NamedTuple):
    """A share of what a device takes: at a terminal, for itself, or for its own converter."""

    device: int
    terminal: int | Literal["own", "loss"]
    share: float


class DeviceSlope(NamedTuple):
    slope: Slope
    divisor: tuple[float, ...]
    """A polynomial in V, from the constant up. It is positive, and monotone when divided by V²."""
    draws: Sequence[Draw] = ()
    """Their sum is the amount."""
    droop: int | None = None
    """Else the amount is minus the gain of this device, or at the `bus` of a `[[converter]]`, the
    power that this gain takes there."""

    def amount_kw(
        self, converters: Sequence[Converter], outputs: Mapping[str, Mapping[str, Power]]
    ) -> Iterator[Power]:
        """Its terms, from expressions or from values."""
        for at, terminal, share in self.draws:
            own = outputs[(device := converters[at].device).name]
            if terminal == "own":
                yield wiring.own_schedule(device, own)["power_kw"] * -share
            elif terminal == "loss":
                yield own["converter_loss_kw"] * share
            else:
                yield device.terminal_injections(own)[terminal] * -share


def slopes_of(
    converters: Sequence[Converter], site: Site, is_looped: Sequence[bool]
) -> list[DeviceSlope]:
    """A load that draws P = P₀·f(V), with f = p + i·V + z·V², has P·p/(V²·f) − P·z/f."""
    draws: defaultdict[tuple[int, tuple[float, ...]], list[Draw]] = defaultdict(list)
    droops = []
    for at, own in enumerate(converters):
        *_, current, resistance = own.device.default_set_point(site)
        if current or resistance:
            power = max(round(1 - current - resistance, 12), 0.0)
            shares = power, current, resistance
            for divisor, share in (
                ((0.0, 0.0, *shares), power),
                ((*shares, 0.0, 0.0), -resistance),
            ):
                draws[own.port, divisor] += [Draw(at, "own", share)] if share else []
            draws[own.port, _SQUARE] += [Draw(at, "loss", 1)] if own.device.losses else []
        else:
            for terminal, port in enumerate(own.ports):
                draws[port, _SQUARE].append(Draw(at, terminal, 1))
        if own.droops and own.device.control:
            filter_s = (own.device.control.filter_ms or 0) / 1000
            for port in (own.port, *own.ports[: is_looped[at]]):
                droops.append(DeviceSlope(Slope(port, own.port, filter_s), _VOLTAGE, droop=at))
    return [
        DeviceSlope(Slope(port, port), divisor, own)
        for (port, divisor), own in draws.items()
        if own
    ] + droops
