"""What a schedule must survive: the loss of any one line or device, and small disturbances."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from dcopf.base.errors import InputError, unknown
from dcopf.data.schema.fields import Name, NonNegative, not_below, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit
from dcopf.network.elements import VoltagePu

LINE, POLE = "line", "pole"
_POLES = ("positive", "negative")


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class Security(Record):
    """The contingencies and disturbances that a schedule must [survive](security.md) at every step.

    A contingency is the loss of one line or one device (the N−1 criterion). After it, the remaining
    devices may be dispatched anew. They must serve all demand that may not be shed.

    Examples
    --------
    The site must last for two hours after it loses the grid `utility` or any one line.

    >>> security = dcopf.Security(contingencies=["utility", "line"], ride_through_hours=2)
    """

    contingencies: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] = ()
    """Any one of these lines and devices may be lost. Give names, patterns such as `"feeder*"`, or
    kinds such as `"line"`, `"pole"` and `"generator"`."""
    ride_through_hours: NonNegative | None = None
    """After a contingency, all demand that may not be shed must be served for this many hours. The
    default is one step."""
    emergency_v_min_pu: VoltagePu | None = None
    """After a contingency, any bus may fall to this voltage, in pu. By default, the normal limits
    hold."""
    emergency_v_max_pu: Annotated[VoltagePu | None, not_below("emergency_v_min_pu")] = None
    """After a contingency, any bus may rise to this voltage, in pu. By default, the normal limits
    hold."""
    emergency_current_ratio: Annotated[float, number(at_least=1)] = 1
    """After a contingency, a line may carry this many times its `max_current_a`."""
    min_decay_per_s: NonNegative | None = None
    """Small disturbances must decay at least at this rate, in 1/s. This means that the real part of
    every [eigenvalue](stability.md) is at most the negative of this rate."""

    def lasting_hours(self, time: Time) -> float:
        return time.step_hours if self.ride_through_hours is None else self.ride_through_hours


class Contingency(NamedTuple):
    name: str
    kind: str
    """`line`, `pole`, or the kind of the device."""
    lines: tuple[str, ...] = ()
    """The lines that open, or the conductor of one pole."""
    device: str = ""
    pole: str | None = None
    """The one that the device loses, if it keeps the other."""

    def circuit_after(self, circuit: Circuit, security: Security) -> Circuit:
        band_pu = security.emergency_v_min_pu, security.emergency_v_max_pu
        return circuit.in_emergency(self.lines, band_pu, security.emergency_current_ratio)


def named_contingencies(patterns: Iterable[str], site: Site, circuit: Circuit) -> list[Contingency]:
    """In the order of the case. A pattern that names nothing is passed over."""
    possible = list(_possible(site, circuit))
    chosen = {own for pattern in patterns for own in _matching(pattern, possible, site)}
    return [own for own in possible if own in chosen]


def without_void_patterns(security: Security, site: Site, circuit: Circuit) -> Security:
    """For a case that has lost some lines or devices, or has not built them."""
    possible = list(_possible(site, circuit))
    kept = tuple(own for own in security.contingencies if _matching(own, possible, site))
    return security.model_copy(update={"contingencies": kept})


def contingency_problems(
    patterns: Sequence[str], site: Site, circuit: Circuit, offered: Sequence[str] = ()
) -> Iterator[str]:
    """`offered` are the names and the kinds of what a plan may build."""
    if patterns and circuit.has_ac_lines:
        yield "contingencies: are for DC networks, but this one has AC lines"
        return
    possible = list(_possible(site, circuit))
    for pattern in patterns:
        is_offered = any(
            fnmatchcase(own, pattern) or pattern.startswith(f"{own} ") for own in offered
        )
        if not (is_offered or _matching(pattern, possible, site)):
            names = [own.name for own in possible]
            yield f"contingencies: {unknown('line or device', pattern, names)}"
    chosen = named_contingencies(patterns, site, circuit)
    for name, count in Counter(own.name for own in chosen).items():
        if count > 1:
            yield f"contingencies: both a line and a device are named {name!r}"
    for own in (own for own in chosen if own.lines and circuit.has_bipolar_parts):
        try:
            circuit.in_emergency(own.lines, (None, None), 1)
        except InputError as error:
            yield from error.within(f"contingencies: without {own.name!r}")


def limit_problems(security: Security, circuit: Circuit) -> Iterator[str]:
    is_dc = ~circuit.is_ac
    if (low := security.emergency_v_min_pu) and (low > circuit.bus_min_pu[is_dc]).all():
        yield "emergency_v_min_pu: must not be above the lowest voltage of normal operation"
    if (high := security.emergency_v_max_pu) and (high < circuit.bus_max_pu[is_dc]).all():
        yield "emergency_v_max_pu: must not be below the highest voltage of normal operation"


def security_warnings(security: Security | None) -> Iterator[str]:
    if security and not security.contingencies and security.ride_through_hours is not None:
        yield 'security: contingencies: none is named, so none is survived; "*" names them all'


def _possible(site: Site, circuit: Circuit) -> Iterator[Contingency]:
    for line, poles in circuit.poles_of_lines().items():
        yield Contingency(line, LINE, (line,))
        yield from (Contingency(conductor, POLE, (conductor,)) for conductor in poles)
    grids = {grid.name for grid in site.grids}
    for device in site.devices:
        yield Contingency(device.name, device.kind, device=device.name)
        if device.name in grids and circuit.is_on_both(device.bus, device.pole):
            for pole in _POLES:
                yield Contingency(f"{device.name}.{pole}", POLE, (), device.name, pole)


def _matching(pattern: str, possible: list[Contingency], site: Site) -> list[Contingency]:
    """A pattern reaches single poles, and then loads, only if it fits nothing else."""
    numbered = re.compile(rf"{re.escape(pattern)} \(\d+\)")  # further lines of the same name
    if found := [
        own
        for own in possible
        if own.name == pattern or (own.kind == LINE and numbered.fullmatch(own.name))
    ]:
        return found
    if found := [own for own in possible if own.kind == pattern]:
        return found
    demands = {device.name for device in site.devices if device.role == "demand"}
    found = [own for own in possible if fnmatchcase(own.name, pattern)]
    sources = [own for own in found if own.device not in demands]
    return [own for own in sources if own.kind != POLE] or sources or found
