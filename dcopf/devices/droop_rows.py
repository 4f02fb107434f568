"""An enforced control as constraints: the incremental model of a piecewise linear function.

Each segment has a share from 0 to 1, which is complementary to what is left of the one before.
With those pairs relaxed, that is the convex hull of the curve.
"""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device, Outputs
from dcopf.devices.control import OpenControl
from dcopf.devices.droop_curve import DroopCurve
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.program import SEGMENT

_NARROWEST_PU = 1e-12
_LEVEL = DroopCurve.straight(0)


class Duty(NamedTuple):
    """When a device follows its control."""

    idle: Expression
    """At least 1 while it is off, and else 0."""
    is_bound: Mask
    """Unless it is idle."""
    is_setting: Mask
    """It is bound, and has a range of powers."""


def formulate(device: Device, model: DeviceModel, outputs: Outputs) -> None:
    control, site, network = device.control, model.site, model.network
    if control is None or isinstance(control, OpenControl):
        return
    duty, port = add_duty(device, model, outputs), droop.port_of(device, network.circuit)
    if control.curve is None and control.voltage_pu is not None:
        error_pu = network.voltage(port) - control.centre_pu(site.time)
        zero_unless_idle(model, "held_by_control", error_pu, duty.idle, duty.is_setting)
        _within_limits(device, model, outputs, duty.idle, duty.is_bound)
        return
    power_kw = device.terminal_injections(outputs)[-1]
    is_running = duty.is_bound & (model.builder.range_of(duty.idle)[1] == 0)
    reach_kw = np.where(is_running, model.builder.range_of(power_kw), [[-np.inf], [np.inf]])
    corners_pu, corners_kw = _corners(device, model, port, reach_kw)
    wanted_kw = Expression(corners_kw[0])
    if control.curve:
        wanted_kw = _on_segments(model, port, corners_pu, corners_kw, duty.is_setting)
    zero_unless_idle(model, "droop", power_kw - wanted_kw, duty.idle, duty.is_bound)


def add_duty(device: Device, model: DeviceModel, outputs: Outputs) -> Duty:
    """With the voltages that it holds, whatever its settings."""
    site, network = model.site, model.network
    idle = 1 - outputs.get(droop.ON, Expression(np.ones(site.time.steps)))
    idle += outputs.get(wiring.CONVERTER_OFF, 0.0)
    is_bound = model.builder.range_of(idle)[0] < 1
    if device.power_transfer():
        is_turned = droop.turned_round(site, network.circuit)[device.name]
        for port in network.circuit.held_positions(device.bus, device.pole) * bool(is_turned.any()):
            error_pu = network.voltage(port) - 1
            zero_unless_idle(model, "held_while_turned_round", error_pu, idle, is_bound & is_turned)
        is_bound &= ~is_turned
    is_setting = is_bound & droop.has_room(device, site)
    poles = network.circuit.held_positions(*wiring.controlled_connection(device))
    if len(poles) > 1 and droop.sets_voltage(device):  # it ties them, as in a power flow
        positive, negative = map(network.voltage, poles)
        zero_unless_idle(model, "balanced_poles", positive - negative, idle, is_setting)
    return Duty(idle, is_bound, is_setting)


def zero_unless_idle(
    model: DeviceModel, name: str, error: Expression, idle: Expression, where: Mask
) -> None:
    """Through a variable, so that one equation is left once the binaries are fixed."""
    if (may_idle := where & (model.builder.range_of(idle)[1] > 0)).any():
        least, most = model.builder.range_of(error)
        least, most = least.clip(max=0) * may_idle, most.clip(min=0) * may_idle
        excused = model.variable(f"{name}_error", most, least)
        model.constrain(f"{name}_from_above", excused <= most * idle, where=may_idle)
        model.constrain(f"{name}_from_below", excused >= least * idle, where=may_idle)
        error -= excused
    model.constrain(name, error == 0, where=where)


def _within_limits(
    device: Device, model: DeviceModel, outputs: Outputs, idle: Expression, where: Mask
) -> None:
    power_kw = device.terminal_injections(outputs)[-1]
    limits_kw = wiring.control_limits_kw(device, model.site)
    for name, sign, limit_kw in zip(("min", "max"), (-1, 1), limits_kw, strict=True):
        excess_kw = sign * (power_kw - limit_kw)
        most_kw = model.builder.range_of(excess_kw)[1]
        is_within = excess_kw <= most_kw * idle
        model.constrain(f"control_{name}_kw", is_within, where=where & (most_kw > 0))


def _corners(
    device: Device, model: DeviceModel, port: int, reach_kw: Floats
) -> tuple[Floats, Floats]:
    """The voltages and the powers of the curve's corners, with a row for each and a column for each
    step. Only those count that the band of voltages and the range of powers can reach. The last is
    repeated at steps that have fewer.
    """
    site, network = model.site, model.network
    assert device.control is not None
    curve, centre_pu = device.control.curve or _LEVEL, device.control.centre_pu(site.time)
    set_kw, limits_kw = (
        wiring.control_power_kw(device, site),
        wiring.control_limits_kw(device, site),
    )

    def power_kw(voltage_pu: Floats) -> Floats:
        return (set_kw + curve.power_kw(voltage_pu - centre_pu)).clip(*limits_kw)

    lowest_pu, highest_pu = network.lowest_pu[port], network.highest_pu[port]
    candidates = [lowest_pu, highest_pu]
    for first_pu, last_pu, offset_kw, gain in curve.slopes():
        crossings_pu = (set_kw + offset_kw - np.array([*limits_kw, *reach_kw])) / gain
        candidates += list(centre_pu + crossings_pu.clip(first_pu, last_pu))
    voltage_pu = np.sort(np.clip(candidates, lowest_pu, highest_pu), axis=0)
    found_kw = power_kw(voltage_pu)

    steepest = float(curve.gains_kw_per_pu.max())
    rounding_kw = 1e-14 * (steepest + np.abs(found_kw).max())
    is_reached = (found_kw >= reach_kw[0] - rounding_kw) & (found_kw <= reach_kw[1] + rounding_kw)
    is_reached |= ~is_reached.any(axis=0)  # the constraints then show that it is infeasible
    voltage_pu = voltage_pu.clip(
        voltage_pu.min(axis=0, where=is_reached, initial=np.inf),
        voltage_pu.max(axis=0, where=is_reached, initial=0),
    )
    end_pu, kept = voltage_pu[-1], [voltage_pu[0]]
    for row, middle_pu in enumerate(voltage_pu[1:-1], 2):
        later_pu = voltage_pu[row:]
        next_pu = later_pu.min(axis=0, where=later_pu > middle_pu + _NARROWEST_PU, initial=np.inf)
        next_pu = np.minimum(next_pu, end_pu)
        share = (middle_pu - kept[-1]) / (next_pu - kept[-1]).clip(min=_NARROWEST_PU)
        straight_kw = (1 - share) * power_kw(kept[-1]) + share * power_kw(next_pu)
        is_corner = np.abs(power_kw(middle_pu) - straight_kw) > rounding_kw
        kept.append(np.where(is_corner, middle_pu, kept[-1]))
    is_new = np.diff(kept, axis=0, prepend=-1) > 0
    packed_pu = np.sort(np.where(is_new, kept, end_pu), axis=0)[: is_new.sum(axis=0).max()]
    voltage_pu = np.vstack([packed_pu, end_pu])
    return voltage_pu, power_kw(voltage_pu)


def _on_segments(
    model: DeviceModel, port: int, corners_pu: Floats, corners_kw: Floats, where: Mask
) -> Expression:
    """The power of the curve at the voltage of the port."""
    voltage_pu, power_kw = Expression(corners_pu[0]), Expression(corners_kw[0])
    before: Expression | None = None
    widths_pu, rises_kw = np.diff(corners_pu, axis=0), np.diff(corners_kw, axis=0)
    for number, (width_pu, rise_kw) in enumerate(zip(widths_pu, rises_kw, strict=True)):
        is_there = where & (width_pu > 0)
        share = model.variable(f"segment_{number}", floats(is_there))
        voltage_pu, power_kw = voltage_pu + width_pu * share, power_kw + rise_kw * share
        if before is not None:
            left = model.builder.variables(
                0, floats(is_there), name=f"left_before_{number}", guess=SEGMENT
            )
            model.constrain(f"rest_before_{number}", before + left == 1, where=is_there)
            model.builder.cut(f"in_order_{number}", share <= before, where=is_there)
            model.exclusive(left, share)
        before = share
    model.constrain("droop_voltage", model.network.voltage(port) == voltage_pu, where=where)
    return power_kw
