"""Set-points and gains as variables, and the curves that tie every state to them.

A device gives clip(set-point − gain·rise), where the rise is that of its voltage above its own
set-point and beyond any dead band. Each clip is two complementarity constraints.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dcopf.analyses.droop.choice import Gains
from dcopf.analyses.droop.states import States
from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.devices import droop, droop_rows, wiring
from dcopf.devices.base import Device
from dcopf.devices.control import Control, OpenControl
from dcopf.devices.model import DeviceModel
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression

_RISE_SCALE_PU = 0.02
_FIRST_DROOP_PU = 0.05
_FAR = 1e4  # times a device's usual power: no schedule comes near such a limit


class Clip(NamedTuple):
    """The columns of its variables, each with a row for the upper and one for the lower limit."""

    room: Indices
    """What the clipped value lacks to that limit."""
    excess: Indices
    """What the limit cuts off."""


class Follower(NamedTuple):
    """A device in one state."""

    block: ModelBlock
    device: Device
    duty: droop_rows.Duty
    limits: Clip
    dead_band: Clip | None


class Setting(NamedTuple):
    power_kw: Expression
    voltage_pu: Expression | None = None
    gain_kw_per_pu: Expression | None = None
    """These two are None for a device that does not droop."""


class Settings:
    def __init__(self, states: States, gains: Mapping[str, Gains]) -> None:
        self._builder, self._gains, self._first = states.model.builder, gains, states.scenarios[0]
        networks = [block.network for block in states.blocks]
        self._span_pu = max(own.highest_pu.max() for own in networks) - min(
            own.lowest_pu.min() for own in networks
        )
        self.followers: list[Follower] = []
        self._bilinear = [np.empty((0, 3), dtype=np.intp)]
        self._scales_kw: dict[str, float] = {}
        self._widths_kw: dict[str, float] = {}
        self.by_device = {
            device.name: self._add_setting(device, states)
            for device in self._first.site.devices
            if isinstance(device.control, OpenControl)
        }
        for block in states.blocks:
            for device in block.site.devices:
                with block.owned_by(device.name):
                    if device.name in self.by_device:
                        self._add_curve(block, device)
                    elif device.power_transfer() and not device.control:  # it may turn round
                        droop_rows.add_duty(device, block.models[device.name], {})
        self._size = self._builder.size

    @property
    def bilinear(self) -> Indices:
        """For each product, its column, and those of the gain and of the rise."""
        return np.vstack(self._bilinear)

    def start_from(self, free: Floats) -> Floats:
        """A point of all variables so far, from those of the states under free redispatch."""
        point = np.pad(free, (0, self._size - len(free)))
        for device in self._first.site.devices:
            if setting := self.by_device.get(device.name):
                power_kw = device.terminal_injections(self._first.outputs[device.name])[-1]
                point[setting.power_kw.columns] = power_kw.value(point)
                if gain := setting.gain_kw_per_pu:
                    point[gain.columns] = self._scales_kw[device.name] / _FIRST_DROOP_PU
        return point

    def control_at(self, device: Device, point: Floats) -> Control | None:
        if (setting := self.by_device.get(device.name)) is None or device.control is None:
            return device.control
        keys: dict[str, Any] = dict(device.control) | {"power_kw": setting.power_kw.value(point)}
        if setting.voltage_pu and setting.gain_kw_per_pu:
            keys["voltage_pu"] = setting.voltage_pu.value(point)
            keys["droop_pu_per_kw"] = 1 / float(setting.gain_kw_per_pu.value(point)[0])
        return Control.model_construct(**keys)

    def _add_setting(self, device: Device, states: States) -> Setting:
        """With no dead band, any point of the line would do as its set-point. That at the voltage
        of the first scenario keeps the products small.
        """
        name, builder, network = device.name, self._builder, self._first.network
        gains, steps = self._gains.get(name), self._first.site.time.steps
        powers_kw = [
            builder.range_of(device.terminal_injections(block.outputs[name])[-1])
            for block in states.blocks
            if name in block.outputs
        ]
        largest_kw = float(np.abs(powers_kw).max()) or 1.0
        self._scales_kw[name] = scale_kw = min(largest_kw, network.ranges.plausible_kw)
        width_kw = 1.1 * largest_kw + (gains.most_kw_per_pu * self._span_pu if gains else 0)
        self._widths_kw[name] = width_kw
        with builder.owned_by(name):
            most_kw = np.full(steps, width_kw)
            power_kw = builder.variables(-most_kw, most_kw, name="set_point_kw", scale=scale_kw)
            if gains is None:
                return Setting(power_kw)
            gain = builder.variables(
                gains.least_kw_per_pu,
                np.full(1, gains.most_kw_per_pu),
                name="gain_kw_per_pu",
                scale=scale_kw / _RISE_SCALE_PU,
            )
            voltage_pu = network.voltage(droop.port_of(device, network.circuit))
            if band_pu := device.control and device.control.dead_band_pu:
                most_pu = np.full(steps, band_pu + self._span_pu)
                voltage_pu += builder.variables(-most_pu, most_pu, scale=_RISE_SCALE_PU)
        return Setting(power_kw, voltage_pu, gain)

    def _add_curve(self, block: ModelBlock, device: Device) -> None:
        model, outputs = block.models[device.name], block.outputs[device.name]
        duty, setting = droop_rows.add_duty(device, model, outputs), self.by_device[device.name]
        scale_kw, wanted_kw, dead_band = self._scales_kw[device.name], setting.power_kw, None
        if setting.voltage_pu and setting.gain_kw_per_pu:
            port = droop.port_of(device, block.network.circuit)
            rise_pu = block.network.voltage(port) - setting.voltage_pu
            if band_pu := device.control and device.control.dead_band_pu:
                most_pu = band_pu * floats(duty.is_setting)
                inside_pu = self._builder.variables(-most_pu, most_pu, scale=_RISE_SCALE_PU)
                sizes = _RISE_SCALE_PU, 2 * self._span_pu + band_pu
                beyond_pu, dead_band = _clip(
                    model, "dead_band", inside_pu, (-most_pu, most_pu), duty.is_setting, *sizes
                )
                is_split = inside_pu + beyond_pu == rise_pu
                model.constrain("dead_band", is_split, where=duty.is_setting)
                rise_pu = beyond_pu
            wanted_kw -= self._product(model, setting.gain_kw_per_pu, rise_pu, duty.is_setting)
        power_kw = device.terminal_injections(outputs)[-1]
        limits_kw = wiring.control_limits_kw(device, block.site)
        given_kw = power_kw
        if (self._builder.range_of(duty.idle)[1] > 0).any() or not duty.is_setting.all():
            least_kw, most_kw = limits_kw
            given_kw = self._builder.variables(
                least_kw.clip(min=-_FAR * scale_kw),
                most_kw.clip(max=_FAR * scale_kw),
                scale=scale_kw,
            )
            error_kw = power_kw - given_kw
            droop_rows.zero_unless_idle(model, "droop_power", error_kw, duty.idle, duty.is_bound)
        sizes = scale_kw, 4 * self._widths_kw[device.name]
        cut_kw, limits = _clip(model, "limit", given_kw, limits_kw, duty.is_setting, *sizes)
        model.constrain("droop", given_kw + cut_kw == wanted_kw, where=duty.is_setting)
        self.followers.append(Follower(block, device, duty, limits, dead_band))

    def _product(
        self, model: DeviceModel, gain: Expression, rise_pu: Expression, where: Mask
    ) -> Expression:
        builder, most_pu = self._builder, 3.0 * self._span_pu * where
        rise = builder.variables(-most_pu, most_pu, name="rise_pu", scale=_RISE_SCALE_PU)
        model.constrain("rise", rise == rise_pu, where=where)
        most_kw = most_pu * builder.range_of(gain)[1]
        scale_kw = builder.scale_of(gain) * _RISE_SCALE_PU
        product = builder.variables(-most_kw, most_kw, name="droop_kw", scale=scale_kw)
        columns = product.columns, gain.repeated(len(where)).columns, rise.columns
        self._bilinear.append(np.column_stack(columns)[where])
        return product


def _clip(
    model: DeviceModel,
    name: str,
    value: Expression,
    limits: tuple[Floats, Floats],
    where: Mask,
    scale: float,
    most_excess: float,
) -> tuple[Expression, Clip]:
    """Keeps the value within limits, and gives what may be cut off while it is at one of them."""
    builder, cut, rooms, excesses = model.builder, Expression(np.zeros(len(where))), [], []
    for sign, limit in ((1, limits[1]), (-1, limits[0])):
        left = sign * (limit - value)
        least, most = builder.range_of(left)
        is_near = where & (least < 1e-9 * scale) & (np.abs(limit) < _FAR * scale)
        # Other rows bound the room, and a second bound would leave the multipliers open.
        room = builder.variables(0, (most.clip(min=0) + scale) * is_near, scale=scale)
        excess = builder.variables(0, most_excess * floats(is_near), scale=scale)
        model.constrain(f"room_to_{name}", room == left, where=is_near)
        model.exclusive(room, excess)
        cut += sign * excess
        rooms.append(room.columns)
        excesses.append(excess.columns)
    return cut, Clip(np.array(rooms), np.array(excesses))
