"""Check a schedule against an enforced control, from its keys and apart from the program."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal, within
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device, Schedule
from dcopf.devices.control import Control, OpenControl
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit


def control_checks(
    device: Device, schedule: Schedule, voltage_pu: Floats, site: Site, circuit: Circuit
) -> Iterator[Check]:
    """`voltage_pu` has a row for each step, and a column for each bus."""
    if (
        (control := device.control) is None
        or not control.enforced
        or isinstance(control, OpenControl)
    ):
        return
    is_running = site.time.values(schedule.get(droop.ON, 1.0)) > 0.5
    is_running &= site.time.values(schedule.get(wiring.CONVERTER_OFF, 0.0)) < 0.5
    if device.power_transfer():
        is_turned = droop.turned_round(site, circuit)[device.name]
        for port in circuit.held_positions(device.bus, device.pole):
            error_pu = np.abs(voltage_pu[:, port] - 1) * (is_turned & is_running)
            yield Check("voltage_pu", "the voltage that it holds when turned round", error_pu)
        is_running &= ~is_turned
    power_kw, limits_kw = (
        device.terminal_injections(schedule)[-1],
        wiring.control_limits_kw(device, site),
    )
    own_pu = voltage_pu[:, droop.port_of(device, circuit)]
    is_setting = is_running & (limits_kw[0] < limits_kw[1])
    if droop.sets_voltage(device):
        poles_pu = voltage_pu[:, circuit.held_positions(*wiring.controlled_connection(device))]
        yield Check("voltage_pu", "the balance of its poles", np.ptp(poles_pu, axis=1) * is_setting)
    if control.voltage_pu is not None and not control.droop_pu_per_kw:
        error_pu = np.abs(own_pu - site.time.values(control.voltage_pu)) * is_setting
        yield Check("voltage_pu", "the voltage of its control", error_pu)
        check = within("limit_kw", "the limits of its control", power_kw, *limits_kw)
    else:
        wanted_kw = wiring.control_power_kw(device, site) + _droop_kw(control, own_pu, site)
        check = equal("limit_kw", "its droop curve", power_kw, wanted_kw.clip(*limits_kw))
    yield check._replace(excess=check.excess * is_running)


def _droop_kw(control: Control, voltage_pu: Floats, site: Site) -> Floats:
    if control.curve_kw:
        points_pu, points_kw = np.transpose(control.curve_kw)
        return np.asarray(np.interp(voltage_pu, points_pu, points_kw))
    if not control.droop_pu_per_kw:
        return np.zeros(len(voltage_pu))
    sag_pu = site.time.values(control.voltage_pu) - voltage_pu
    beyond_pu: Floats = np.sign(sag_pu) * (np.abs(sag_pu) - control.dead_band_pu).clip(min=0)
    return beyond_pu / control.droop_pu_per_kw
