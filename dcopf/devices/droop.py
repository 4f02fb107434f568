"""Where and when a device must follow its `control`, if that is enforced."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Mask, floats
from dcopf.base.errors import listing
from dcopf.devices import wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.control import Control
from dcopf.devices.site import Site
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.bipolar.newton import unreferenced
from dcopf.network.circuit import Circuit

ON = "on"
"""The output that is 0 while a unit is off, and so follows no curve."""


def is_enforced(device: Device) -> bool:
    return device.control is not None and device.control.enforced


def sets_voltage(device: Device) -> bool:
    """Whether it has an enforced control that droops, or holds a voltage."""
    if (control := device.control) is None or not control.enforced:
        return False
    return control.voltage_pu is not None or control.curve_kw is not None


def port_of(device: Device, circuit: Circuit) -> int:
    """The position of the voltage that its control sees."""
    return circuit.position(*wiring.controlled_connection(device))


def is_on_ac(device: Device, circuit: Circuit) -> bool:
    return bool((circuit.is_ac | circuit.on_feeder)[port_of(device, circuit)])


def has_room(device: Device, site: Site) -> Mask:
    """The steps at which its control has a range of powers."""
    return np.asarray(np.less(*wiring.control_limits_kw(device, site)))


def set_buses(site: Site, circuit: Circuit) -> Mask:
    """Those whose voltage an enforced control sets, even if they have no line."""
    is_set = np.zeros(len(circuit.buses), dtype=np.bool_)
    is_set[[port_of(device, circuit) for device in site.devices if sets_voltage(device)]] = True
    return is_set


def _may_set_voltage(device: Device) -> bool:
    if is_enforced(device):
        return sets_voltage(device)
    return device.role == "supply" or device.power_transfer() is not None


def turned_round(site: Site, circuit: Circuit) -> dict[str, Mask]:
    """By converter, the steps at which nothing else can set the voltage of its `bus`.

    As in a power flow, it then leaves its control, and holds that bus at 1 pu.
    """
    is_set = np.zeros((site.time.steps, len(circuit.buses)), dtype=np.bool_)
    for device in filter(_may_set_voltage, site.devices):
        is_set[:, port_of(device, circuit)] |= has_room(device, site)
    if isinstance(circuit, BipolarCircuit):
        is_adrift = unreferenced(circuit, is_set, wiring.tied_poles(site, circuit).T)
    else:
        is_adrift = np.equal(circuit.part_totals(floats(is_set)), 0)
    turned = {}
    for device in site.devices:
        if device.power_transfer():
            port = circuit.position(device.bus, device.pole)
            turned[device.name] = is_adrift[:, port].copy()
            is_adrift[:, circuit.parts == circuit.parts[port]] = False
    return turned


def as_committed(device: Device, schedule: Schedule, site: Site) -> Control:
    """Its enforced control for a power flow, which does not know when a unit is off."""
    assert device.control is not None
    is_off = floats(site.time.values(schedule.get(ON, 1.0)) < 0.5)
    return device.control.model_copy(update={"off": is_off if is_off.any() else 0.0})


def problems(site: Site, circuit: Circuit) -> list[str]:
    enforced = filter(is_enforced, site.devices)
    return [f"{d.label(d)}: {cause}" for d in enforced for cause in _conflicts(d, site, circuit)]


def _conflicts(device: Device, site: Site, circuit: Circuit) -> Iterator[str]:
    if len(wiring.buses(device, site)) > 1 and not device.power_transfer():
        yield "control.enforced: it has several terminals, so this needs its power_transfer"
        return
    if len(crossed := np.flatnonzero(np.greater(*wiring.control_limits_kw(device, site)))):
        yield f"control: min_kw is above max_kw at step {listing(crossed)}"
    if device.held_voltage_pu(site) is not None:
        yield "control.enforced: it cannot also hold a voltage_pu of its own; leave that key out"
    if sets_voltage(device):
        port = port_of(device, circuit)
        if is_on_ac(device, circuit):
            yield "control.enforced: only a DC voltage can be followed, but its bus is AC"
        elif circuit.bus_min_pu[port] == circuit.bus_max_pu[port]:
            yield "control.enforced: needs a [network] in which the voltage of its bus can move"
