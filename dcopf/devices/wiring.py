"""Devices as their buses see them: behind their own converters, and on one bus or two."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.checks import Check, equal, in_state
from dcopf.base.errors import InputError
from dcopf.devices import states
from dcopf.devices.base import Device, Outputs, Power, Schedule
from dcopf.devices.control import Control
from dcopf.devices.converter import Converter
from dcopf.devices.declarations import Terminal
from dcopf.devices.emissions import emission_checks, emitted_kg
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.supplied import is_dark, lacks_grid, may_black_out, spared_kw
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.solvers.program.expression import Expression

CONVERTER_OFF = "converter_off"
Connection = tuple[str | None, str | None]


def terminals(device: Device, site: Site) -> Sequence[Terminal]:
    """With the losses of its own converter, which a `power_transfer` includes already."""
    own = device.bus_terminals(site)
    if device.pole is not None:
        own = (own[0]._replace(pole=device.pole), *own[1:])
    if device.losses is None or device.power_transfer():
        return own
    intake_kw = own[0].intake_kw
    return (own[0]._replace(intake_kw=intake_kw + device.losses.at(intake_kw)), *own[1:])


def buses(device: Device, site: Site) -> list[str | None]:
    """Those of its terminals."""
    if type(device).bus_terminals is Device.bus_terminals:  # which spares working out its ratings
        return [device.bus]
    return [terminal.bus for terminal in device.bus_terminals(site)]


def connections(device: Device, site: Site) -> list[Connection]:
    """The bus and the pole of each of its terminals."""
    if type(device).bus_terminals is Device.bus_terminals:
        return [(device.bus, device.pole)]
    return [(terminal.bus, terminal.pole) for terminal in terminals(device, site)]


def controlled_connection(device: Device) -> Connection:
    """Where its held voltage and its `control` apply."""
    transfer = device.power_transfer()
    return (transfer.to_bus, transfer.to_pole) if transfer else (device.bus, device.pole)


def tied_poles(site: Site, circuit: BipolarCircuit) -> Mask:
    """By bipolar bus and step: whether a device that is on both poles is connected there."""
    is_tied = np.zeros((len(circuit.is_bipolar), site.time.steps), dtype=np.bool_)
    for device in site.devices:
        if any(circuit.is_on_both(*own) for own in connections(device, site)):
            for bus, supply_kw, intake_kw, _, pole in terminals(device, site):
                if circuit.is_on_both(bus, pole):
                    is_tied[circuit.plain.position(bus)] |= np.add(supply_kw, intake_kw) > 0
    return is_tied[circuit.is_bipolar]


def controlled_ratings_kw(device: Device, site: Site) -> tuple[Floats | float, Floats | float]:
    """The most that it gives and takes there, before its losses."""
    return transfer.limits_kw if (transfer := device.power_transfer()) else device.ratings_kw(site)


def controlled_kw(device: Device, own_kw: Floats, site: Site) -> Floats:
    """What that bus gets when the device gives this."""
    if device.losses is None or device.power_transfer():
        return own_kw
    return own_kw - device.losses.at(own_kw) + spared_kw(device, site)


def control_limits_kw(device: Device, site: Site) -> tuple[Floats, Floats]:
    """Where its droop ends, on the side of the bus. An enforced one ends within its ratings."""
    control, values = device.control or Control(), site.time.values
    supply_kw, intake_kw = map(values, controlled_ratings_kw(device, site))
    rated_kw = controlled_kw(device, -intake_kw, site), controlled_kw(device, supply_kw, site)
    min_kw, max_kw = (
        values(rated if given is None else given)
        for given, rated in zip((control.min_kw, control.max_kw), rated_kw, strict=True)
    )
    if control.enforced:
        return min_kw.clip(*rated_kw), max_kw.clip(*rated_kw)
    return min_kw, max_kw


def control_power_kw(device: Device, site: Site) -> Floats:
    """The set-point to which its droop adds."""
    control, values = device.control or Control(), site.time.values
    if control.power_kw is not None or control.curve_kw:
        return values(0.0 if control.power_kw is None else control.power_kw)
    return controlled_kw(device, values(device.default_set_point(site).power_kw), site)


def headroom_kw(device: Device, schedule: Schedule, site: Site) -> tuple[Floats, Floats]:
    least_kw, most_kw = device.headroom_range_kw(own_schedule(device, schedule), site)
    return controlled_kw(device, least_kw, site), controlled_kw(device, most_kw, site)


def forced_kw(device: Device, site: Site) -> tuple[float, float]:
    given_kw, taken_kw = device.forced_kw(site)
    return given_kw, taken_kw + (float(device.losses.at(taken_kw)) if device.losses else 0)


def conflicts(device: Device, site: Site) -> Iterator[str]:
    if (losses := device.losses) is not None:
        if len(buses(device, site)) > 1 and not isinstance(device, Converter):
            yield "losses: a device with several terminals must model its own"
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
            (bus, pole), (own_bus, own_pole) = map(controlled_connection, (other, device))
            if bus == own_bus and {pole, own_pole} != {"positive", "negative"}:
                other_pu = other.held_voltage_pu(site)
                if other_pu is not None and (np.abs(other_pu - held_pu) > 0).any():
                    yield f"voltage_pu: {other.name!r} holds the same bus at another voltage"


def formulate(device: Device, model: DeviceModel, site: Site) -> Outputs:
    for part, amount in device.costs_per_day().items():
        model.pay_per_day(part, amount)
    if (losses := device.losses) is None:
        return _own_outputs(device, model, site)
    eta = _efficiency(device)
    needed_kw = eta * losses.own_kw(model.supply_kw, eta)
    supply_kw, intake_kw = device.ratings_kw(site)
    given, taken = np.minimum(supply_kw, needed_kw), np.minimum(intake_kw, model.intake_kw)
    model.supply_kw, model.intake_kw = given, taken
    outputs = _own_outputs(device, model, site)
    through_kw = outputs["power_kw"]
    if isinstance(device, Converter):
        through_kw = outputs["delivered_kw"]
        given, taken = taken * device.efficiency, given / device.efficiency
    loss_kw = losses.formulate(model, through_kw, given, taken)
    if (is_off := _switched_off(device, model, through_kw, (given, taken))) is not None:
        loss_kw -= losses.standby_kw * is_off
        outputs[CONVERTER_OFF] = is_off
    return outputs | {"power_kw": outputs["power_kw"] - loss_kw, "converter_loss_kw": loss_kw}


def _switched_off(
    device: Device, model: DeviceModel, through_kw: Expression, most_kw: tuple[Floats, Floats]
) -> Expression | None:
    """1 where its converter carries nothing and draws nothing. None if it never is so."""
    site, is_choice = model.site, np.zeros(model.site.time.steps)
    is_off = Expression(floats(dark := is_dark(device, site)))
    has_standby = device.losses is not None and device.losses.standby_kw > 0
    if has_standby and may_black_out(site):
        # A control is followed for the whole of a step, or not at all.
        share = model.binary if device.control and device.control.enforced else model.variable
        is_off += share(CONVERTER_OFF, is_choice := floats(~dark))
    elif has_standby and site.concessions.switches_off:
        is_off += model.binary(CONVERTER_OFF, is_choice := floats(lacks_grid(site) & ~dark))
    if not (may_be_off := dark | (is_choice > 0)).any():
        return None
    for name, sign, limit_kw in zip(("given", "taken"), (1, -1), most_kw, strict=True):
        is_idle = sign * through_kw <= limit_kw * (1 - is_off)
        model.constrain(f"nothing_{name}_while_off", is_idle, where=may_be_off & (limit_kw > 0))
    return is_off


def _own_outputs(device: Device, model: DeviceModel, site: Site) -> Outputs:
    model.states = states.starting_states(device, site)
    outputs = device.formulate(model, site)
    if problems := [
        f"{device.label(device)}: {text}" for text in states.misdeclared(model, outputs)
    ]:
        raise InputError(*problems)
    outputs |= emitted_kg(device, outputs, site)
    return outputs | model.linked if site.recourse and site.recourse.previous else outputs


def own_schedule(device: Device, schedule: Mapping[str, Power]) -> Mapping[str, Power]:
    """With `power_kw` on the device's side of its converter."""
    if device.losses is None:
        return schedule
    return {**schedule, "power_kw": schedule["power_kw"] + schedule["converter_loss_kw"]}


def following(device: Device, controlled_kw: Floats, plan: Schedule, site: Site) -> Schedule:
    """The device's own schedule if its controlled bus gets this, in place of the plan."""
    losses, own_kw, unused_kw = device.losses, controlled_kw, spared_kw(device, site)
    if losses and not device.power_transfer():
        own_kw = losses.own_kw(controlled_kw - unused_kw)
    own = dict(device.following(own_kw, plan, site))
    if losses:
        own["converter_loss_kw"] = losses.at(own_kw) - unused_kw
        own[CONVERTER_OFF] = floats(unused_kw > 0)
    return own | emitted_kg(device, own, site)


def audit(device: Device, own: Schedule, site: Site) -> Iterator[Check]:
    yield from device.audit(states.with_previous(device, own, site), site)
    yield from states.final_checks(device, own, site)
    yield from emission_checks(device, own, site)
    if device.losses:
        through_kw = own["delivered_kw" if isinstance(device, Converter) else "power_kw"]
        loss_kw = device.losses.at(through_kw)
        if (is_off := own.get(CONVERTER_OFF)) is not None:
            loss_kw = loss_kw - device.losses.standby_kw * is_off
            if not may_black_out(site):
                yield from in_state("switched on", 1 - is_off, np.abs(through_kw))
            may_be_off = floats(lacks_grid(site) | is_dark(device, site) | may_black_out(site))
            yield Check("commitment", "converter off beside a grid", is_off - may_be_off)
        yield equal("loss_kw", "converter loss", own["converter_loss_kw"], loss_kw)


def costs(device: Device, own: Schedule, site: Site) -> dict[str, Floats]:
    days = site.time.values(site.time.step_hours / 24)
    fixed = {part: amount * days for part, amount in device.costs_per_day().items()}
    return (
        fixed
        | states.final_costs(device, own, site)
        | device.costs(states.with_previous(device, own, site), site)
    )


def _largest_kw(device: Device, site: Site) -> Floats:
    first, second = controlled_ratings_kw(device, site)
    return np.asarray(np.maximum(first, second), dtype=np.float64)


def _efficiency(device: Device) -> float:
    return device.efficiency if isinstance(device, Converter) else 1
