"""The reactive power of devices on AC feeders.

A load takes its own in proportion to the active power that it is served. A grid gives any, free of
charge. A device with `max_kva` gives or takes what that leaves beside its active power.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal
from dcopf.devices import wiring
from dcopf.devices.base import Device, Outputs, Power, Schedule
from dcopf.devices.declarations import Terminal
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.network.ac.circuit import AcCircuit
from dcopf.solvers.program.expression import Expression

_OUTPUTS = "reactive_kvar", "to_reactive_kvar"
"""What a device gives to its `bus`, and to its second one."""


def _on_feeders(
    device: Device, site: Site, circuit: AcCircuit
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


def ratings_kvar(site: Site, circuit: AcCircuit) -> Floats:
    """By bus and step, a bound on the size of all but the grids' reactive power."""
    most_kvar = np.zeros((len(circuit.buses), site.time.steps))
    for device in site.devices:
        for _, bus, _, terminal in _on_feeders(device, site, circuit):
            per_kw, idle_kvar = load_rule(device, site)
            served_kvar = per_kw * np.where(per_kw, terminal.intake_kw, 0)  # it may be unlimited
            most_kvar[bus] += (device.max_kva or 0) + np.abs(served_kvar + idle_kvar)
    return most_kvar


def formulate(
    device: Device, model: DeviceModel, outputs: Outputs, circuit: AcCircuit, enough_kvar: Floats
) -> Iterator[tuple[int, Expression]]:
    """What each bus gets. It is added to the outputs, unless they are copied from another block."""
    site = model.site
    for bus_name, name in zip(wiring.buses(device, site), _OUTPUTS, strict=False):
        if name in outputs:
            yield circuit.position(bus_name), outputs[name]
    if outputs.keys() & set(_OUTPUTS):
        return
    for number, bus, name, _ in _on_feeders(device, site, circuit):
        kvar = Expression(np.zeros(site.time.steps))
        if is_source(device, site):
            most_kvar = np.minimum(device.max_kva or np.inf, enough_kvar) * _is_connected(
                device, site
            )
            scale = min(float(most_kvar.max()) or 1, float(np.max(model.scale_kw)))
            kvar = model.builder.variables(-most_kvar, most_kvar, name=name, scale=scale)
            if "on" in outputs and device.role == "supply":
                model.constrain("reactive_given_while_on", kvar <= outputs["on"] * most_kvar)
                model.constrain("reactive_taken_while_on", -kvar <= outputs["on"] * most_kvar)
        if (most_kva := device.max_kva) is not None:
            power_kw, ends = device.terminal_injections(outputs)[number], site.time.values(most_kva)
            squares = [
                model.builder.square(part, -ends, ends, most_kva, internal=True)
                for part in (power_kw, kvar)
            ]
            model.constrain("apparent_power", squares[0] + squares[1] <= most_kva**2)
        if device.reactive_demand_kvar(site) is not None:
            kvar = kvar + _demand_kvar(device, outputs, site)
        outputs[name] = kvar
        yield bus, kvar


def injected_kvar(site: Site, schedules: Mapping[str, Schedule], circuit: AcCircuit) -> Floats:
    """By step and bus."""
    kvar = np.zeros((site.time.steps, len(circuit.buses)))
    for device in site.devices:
        own = schedules[device.name]
        for bus, name in zip(wiring.buses(device, site), _OUTPUTS, strict=False):
            kvar[:, circuit.position(bus)] += own.get(name, 0)
    return kvar


def audit(device: Device, schedule: Schedule, site: Site, circuit: AcCircuit) -> Iterator[Check]:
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
