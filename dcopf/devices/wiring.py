"""Devices as their buses see them: behind their own converters, and on one bus or two."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal
from dcopf.devices.base import Device, Outputs, Schedule, Site
from dcopf.devices.converter import Converter
from dcopf.devices.model import DeviceModel
from dcopf.devices.trade.partner import Partner
from dcopf.solvers.program.expression import Expression

_Power = TypeVar("_Power", Floats, Expression)


class Terminal(NamedTuple):
    """The most that a device can give to a bus and take from it."""

    bus: str | None
    supply_kw: Floats | float
    intake_kw: Floats | float
    group: str = ""
    """Terminals of one group never give power to each other."""


def terminals(device: Device, site: Site) -> list[Terminal]:
    """That at its `bus` comes first."""
    supply_kw, intake_kw = device.ratings_kw(site)
    if isinstance(device, Converter):
        limits_kw = device.delivery_limits_kw
        near = Terminal(device.bus, supply_kw, device.total_drawn_kw(floats(limits_kw[0])))
        return [near, Terminal(device.to_bus, *limits_kw)]
    if device.losses:
        return [Terminal(device.bus, supply_kw, intake_kw + device.losses.at(intake_kw))]
    group = device.connection(site).name if isinstance(device, Partner) else ""
    return [Terminal(device.bus, supply_kw, intake_kw, group)]


def injections(device: Device, outputs: Mapping[str, _Power]) -> list[tuple[str | None, _Power]]:
    """Each bus of a device, with the power that it gets."""
    if not isinstance(device, Converter):
        return [(device.bus, outputs["power_kw"])]
    delivered_kw = outputs["delivered_kw"]
    return [(device.bus, outputs["power_kw"] - delivered_kw), (device.to_bus, delivered_kw)]


def controlled_bus(device: Device) -> str | None:
    """Where its held voltage and its `control` apply."""
    return device.to_bus if isinstance(device, Converter) else device.bus


def controlled_kw(device: Device, own_kw: Floats) -> Floats:
    """What that bus gets when the device gives this."""
    if device.losses is None or isinstance(device, Converter):
        return own_kw
    return own_kw - device.losses.at(own_kw)


def headroom_kw(device: Device, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
    least_kw, most_kw = device.headroom_kw(own_schedule(device, schedule), site)
    return controlled_kw(device, least_kw), controlled_kw(device, most_kw)


def forced_kw(device: Device, site: Site) -> tuple[float, float]:
    given_kw, taken_kw = device.forced_kw(site)
    return given_kw, taken_kw + (float(device.losses.at(taken_kw)) if device.losses else 0)


def conflicts(device: Device, site: Site) -> Iterator[str]:
    if (losses := device.losses) is not None:
        rating_kw = float(np.max(_largest_kw(device, site)))
        if losses.linear_share + 2 * losses.quadratic_per_kw * rating_kw >= _efficiency(device):
            yield (
                f"losses: at the rating of {rating_kw:g} kW, more power in would "
                "give less out; lower the losses or the rating"
            )
    if (held_pu := device.held_voltage_pu(site)) is not None:
        for other in site.devices:
            if other is device:
                break
            if controlled_bus(other) == controlled_bus(device):
                other_pu = other.held_voltage_pu(site)
                if other_pu is not None and (np.abs(other_pu - held_pu) > 0).any():
                    yield f"voltage_pu: {other.name!r} holds the same bus at another voltage"


def formulate(device: Device, model: DeviceModel, site: Site) -> Outputs:
    for part, amount in device.costs_per_day().items():
        model.pay_per_day(part, amount)
    if (losses := device.losses) is None:
        return device.formulate(model, site)
    eta = _efficiency(device)
    needed_kw = eta * losses.own_kw(model.supply_kw, eta)
    supply_kw, intake_kw = device.ratings_kw(site)
    given, taken = np.minimum(supply_kw, needed_kw), np.minimum(intake_kw, model.intake_kw)
    model.supply_kw, model.intake_kw = given, taken
    outputs = device.formulate(model, site)
    through_kw = outputs["power_kw"]
    if isinstance(device, Converter):
        through_kw = outputs["delivered_kw"]
        given, taken = taken * device.efficiency, given / device.efficiency
    loss_kw = losses.formulate(model, through_kw, given, taken)
    return outputs | {"power_kw": outputs["power_kw"] - loss_kw, "converter_loss_kw": loss_kw}


def own_schedule(device: Device, schedule: Mapping[str, _Power]) -> Mapping[str, _Power]:
    """With `power_kw` on the device's side of its converter."""
    if device.losses is None:
        return schedule
    return {**schedule, "power_kw": schedule["power_kw"] + schedule["converter_loss_kw"]}


def following(device: Device, controlled_kw: Floats, plan: Schedule, site: Site) -> Schedule:
    """The device's own schedule if its controlled bus gets this, in place of the plan."""
    if (losses := device.losses) is None:
        return device.following(controlled_kw, plan, site)
    own_kw = controlled_kw if isinstance(device, Converter) else losses.own_kw(controlled_kw)
    return {**device.following(own_kw, plan, site), "converter_loss_kw": losses.at(own_kw)}


def audit(device: Device, own: Schedule, site: Site) -> Iterator[Check]:
    yield from device.audit(own, site)
    if device.losses:
        through_kw = own["delivered_kw" if isinstance(device, Converter) else "power_kw"]
        yield equal(
            "loss_kw", "converter loss", own["converter_loss_kw"], device.losses.at(through_kw)
        )


def costs(device: Device, own: Schedule, site: Site) -> dict[str, Floats]:
    days = site.time.values(site.time.step_hours / 24)
    fixed = {part: amount * days for part, amount in device.costs_per_day().items()}
    return fixed | device.costs(own, site)


def _largest_kw(device: Device, site: Site) -> Floats:
    first, second = (
        device.delivery_limits_kw if isinstance(device, Converter) else device.ratings_kw(site)
    )
    return np.asarray(np.maximum(first, second), dtype=np.float64)


def _efficiency(device: Device) -> float:
    return device.efficiency if isinstance(device, Converter) else 1
