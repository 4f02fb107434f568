"""The reactive power of devices on AC feeders.

A load takes its own in proportion to the active power that it is served. A grid gives any, free of
charge. A device with `max_kva` gives or takes what that leaves beside its active power.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal
from dcopf.devices import wiring
from dcopf.devices.base import Device, Outputs, Power, Schedule
from dcopf.devices.declarations import Terminal
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.network.ac.model import AcCopy
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import ReactiveRanges
from dcopf.solvers.program.expression import Expression

_OUTPUTS = "reactive_kvar", "to_reactive_kvar"
"""What a device gives to its `bus`, and to its second one."""
_UNBUILT_SHARE = 1e-8  # of a typical rating: a cone needs one above 0


class SizedRating(NamedTuple):
    """An apparent power that is a variable of a plan, up to the device's `max_kva`."""

    kva: Expression
    typical_kva: float


def _on_feeders(
    device: Device, site: Site, circuit: Circuit
) -> Iterator[tuple[int, int, str, Terminal]]:
    """For each such terminal that has any reactive power: its number, its bus and its output."""
    if (
        device.max_kva is None
        and not is_source(device, site)
        and device.reactive_demand_kvar(site) is None
    ):
        return
    for number, terminal in enumerate(wiring.terminals(device, site)):
        if circuit.on_feeder[bus := circuit.position(terminal.bus)]:
            yield number, bus, _OUTPUTS[min(number, 1)], terminal


def is_source(device: Device, site: Site) -> bool:
    return device.max_kva is not None or device.as_grid_connection(site) is not None


def _is_connected(device: Device, site: Site) -> Floats:
    return floats(~device.is_disconnected(site))


def load_rule(device: Device, site: Site) -> tuple[Floats, Floats]:
    """The kvar that it takes for each kW served, and those at steps with no active demand."""
    kvar, demand = device.reactive_demand_kvar(site), device.forecast_demand(site)
    if kvar is None or demand is None:
        return np.zeros(site.time.steps), np.zeros(site.time.steps)
    per_kw = np.divide(kvar, demand.kw, out=np.zeros(len(kvar)), where=demand.kw > 0)
    return per_kw, kvar * (demand.kw == 0)


def _demand_kvar(device: Device, outputs: Mapping[str, Power], site: Site) -> Power:
    per_kw, idle_kvar = load_rule(device, site)
    served_kvar: Power = wiring.own_schedule(device, outputs)["power_kw"] * per_kw
    return served_kvar - idle_kvar


def ranges_of(site: Site, circuit: Circuit) -> ReactiveRanges:
    rated_kvar, demand_kvar = np.zeros((2, len(circuit.buses), site.time.steps))
    for device in site.devices:
        for _, bus, _, terminal in _on_feeders(device, site, circuit):
            per_kw, idle_kvar = load_rule(device, site)
            served_kvar = per_kw * np.where(per_kw, terminal.intake_kw, 0)  # it may be unlimited
            rated_kvar[bus] += device.max_kva or 0
            demand_kvar[bus] += np.abs(served_kvar + idle_kvar)
    return ReactiveRanges(rated_kvar + demand_kvar, 2 * float(demand_kvar.sum(axis=0).max()))


def formulate(
    device: Device,
    model: DeviceModel,
    outputs: Outputs,
    sized: SizedRating | None,
) -> None:
    """Inject it, and add it to the outputs unless they are copied from another block."""
    site, circuit = model.site, model.network.circuit
    for bus_name, name in zip(wiring.buses(device, site), _OUTPUTS, strict=False):
        if name in outputs:
            feeders, at = _feeders_at(model, circuit.position(bus_name))
            feeders.reactive_injections.append((at, outputs[name]))
    if outputs.keys() & set(_OUTPUTS):
        return
    for number, bus, name, _ in _on_feeders(device, site, circuit):
        kvar, (feeders, at) = Expression(np.zeros(site.time.steps)), _feeders_at(model, bus)
        if is_source(device, site):
            most_kvar = np.minimum(device.max_kva or np.inf, feeders.most_kvar)
            most_kvar *= _is_connected(device, site)
            scale = min(float(most_kvar.max()) or 1, float(np.max(model.scale_kw)))
            kvar = model.builder.variables(-most_kvar, most_kvar, name=name, scale=scale)
            if "on" in outputs and device.role == "supply":
                model.constrain("reactive_given_while_on", kvar <= outputs["on"] * most_kvar)
                model.constrain("reactive_taken_while_on", -kvar <= outputs["on"] * most_kvar)
        if sized is not None:
            _keep_within_size(model, (device.terminal_injections(outputs)[number], kvar), sized)
        elif (most_kva := device.max_kva) is not None:
            power_kw, ends = device.terminal_injections(outputs)[number], site.time.values(most_kva)
            squares = [
                model.builder.square(part, -ends, ends, most_kva, internal=True)
                for part in (power_kw, kvar)
            ]
            model.constrain("apparent_power", squares[0] + squares[1] <= most_kva**2)
        if device.reactive_demand_kvar(site) is not None:
            kvar = kvar + _demand_kvar(device, outputs, site)
        outputs[name] = kvar
        feeders.reactive_injections.append((at, kvar))


def _feeders_at(model: DeviceModel, bus: int) -> tuple[AcCopy, int]:
    feeders, position = model.network.at_bus(bus)
    assert isinstance(feeders, AcCopy)
    return feeders, position


def _keep_within_size(model: DeviceModel, powers: Sequence[Expression], sized: SizedRating) -> None:
    """P² + Q² ≤ S² with a variable S, as P²/S + Q²/S ≤ S. Each ratio is the cone of a line."""
    builder, scale = model.builder, sized.typical_kva
    share = sized.kva.repeated(model.site.time.steps) / scale
    most = builder.range_of(share)[1]
    divisor = builder.variables(
        _UNBUILT_SHARE, 1.01 * most + _UNBUILT_SHARE, name="rating", scale=1.0, internal=True
    )
    model.constrain("size_of_rating", divisor == share + _UNBUILT_SHARE)
    ratios = []
    for power in powers:
        root = builder.variables(-1.01 * most, 1.01 * most, name="root", scale=1.0, internal=True)
        ratios.append(builder.variables(0, 1.01 * most, name="square", scale=1.0, internal=True))
        model.constrain("root_of_square", root == power / scale)
        builder.lines(root, ratios[-1], divisor)
    model.constrain("apparent_power", ratios[0] + ratios[1] <= share)


def injected_kvar(site: Site, schedules: Mapping[str, Schedule], circuit: Circuit) -> Floats:
    """By step and bus."""
    kvar = np.zeros((site.time.steps, len(circuit.buses)))
    for device in site.devices:
        own = schedules[device.name]
        for bus, name in zip(wiring.buses(device, site), _OUTPUTS, strict=False):
            kvar[:, circuit.position(bus)] += own.get(name, 0)
    return kvar


def audit(device: Device, schedule: Schedule, site: Site, circuit: Circuit) -> Iterator[Check]:
    powers_kw: Sequence[Floats] = device.terminal_injections(schedule)
    ends = list(_on_feeders(device, site, circuit))
    if not ends and "reactive_kvar" in schedule and not device.kind.startswith("_"):
        yield equal("balance_kw", "reactive power", schedule["reactive_kvar"], 0)
    for number, _, name, _ in ends:
        kvar = schedule[name]
        if device.reactive_demand_kvar(site) is not None:
            kvar = kvar - _demand_kvar(device, schedule, site)
        is_on = _is_connected(device, site) * is_source(device, site)
        if device.role == "supply" and "on" in schedule:
            is_on = is_on * (schedule["on"] > 0.5)
        yield Check("limit_kw", "reactive power", np.abs(kvar) * (1 - is_on))
        if device.max_kva is not None:
            yield Check("limit_kw", "max_kva", np.hypot(powers_kw[number], kvar) - device.max_kva)
