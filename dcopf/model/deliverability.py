"""A block in which the reserve is called on, so that the lines must carry it.

Demand rises by the reserve, each load by its share. Each holder gives up to what it holds, and
converters pass on what they must. All else keeps its schedule, the grid too.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.base.checks import Check, within
from dcopf.case.security import Contingency, Security
from dcopf.case.series import map_series
from dcopf.data.schema.time import Time
from dcopf.devices import wiring
from dcopf.devices.base import Device, Outputs, Power, Schedule
from dcopf.devices.declarations import Terminal
from dcopf.devices.model import DeviceModel
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.contingencies import at_steps
from dcopf.model.shortfall import Shortfall
from dcopf.model.spec import BlockSpec

if TYPE_CHECKING:
    from dcopf.model.blocks import Model


class Called(Device):
    """Another device, at some of its steps, while the reserve is called on."""

    kind = "_called"

    original: Device
    normal: ModelBlock
    steps: Indices
    rise_kw: Floats
    """Of its demand."""
    most_reserve_kw: Floats

    def _at_steps(self, values: Floats | float) -> Floats:
        return self.normal.site.time.values(values)[self.steps]

    def ratings_kw(self, site: Site) -> tuple[Floats | float, Floats | float]:
        return self.bus_terminals(site)[0][1:3]

    def bus_terminals(self, site: Site) -> Sequence[Terminal]:
        first, *others = (
            own._replace(
                supply_kw=self._at_steps(own[1]), intake_kw=self._at_steps(own[2]), group=""
            )
            for own in wiring.terminals(self.original, self.normal.site)
        )
        supply_kw, intake_kw = (
            first.supply_kw + self.most_reserve_kw,
            first.intake_kw + self.rise_kw,
        )
        return first._replace(supply_kw=supply_kw, intake_kw=intake_kw), *others

    def terminal_injections(self, outputs: Mapping[str, Power]) -> Sequence[Power]:
        return self.original.terminal_injections(outputs)

    def held_voltage_pu(self, site: Site) -> Floats | None:
        held_pu = self.original.held_voltage_pu(self.normal.site)
        return None if held_pu is None else held_pu[self.steps]

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        """It has a converter of its own here only if its power moves, and that loss with it."""
        normal = self.normal
        own = normal.own_outputs(self.original) if self.losses else normal.outputs[self.name]
        count = (normal.site.time.steps,)
        outputs = {key: own[key][self.steps] for key in own if own[key].constant.shape == count}
        outputs["power_kw"] -= self.rise_kw
        if "reserve_kw" in outputs:
            outputs["delivered_reserve_kw"] = given_kw = model.power(self.most_reserve_kw)
            model.constrain("held_reserve", given_kw <= outputs["reserve_kw"])
            outputs["power_kw"] += given_kw
        return outputs

    def audit(self, schedule: Schedule, site: Site) -> Iterator[Check]:
        if "reserve_kw" in schedule:
            given_kw = schedule["delivered_reserve_kw"]
            yield within("limit_kw", "its reserve", given_kw, 0, schedule["reserve_kw"])

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


def add_reserve_call(model: "Model", normal: ModelBlock, needed_kw: Floats) -> None:
    site = normal.site
    demands_kw = _demands_kw(site)
    total_kw = sum(demands_kw.values(), np.zeros(site.time.steps))
    if not len(steps := np.flatnonzero(needed_kw * total_kw)):
        return
    devices, share = list[Device](), needed_kw[steps] / total_kw[steps]
    for device in site.devices:
        rise_kw = share * demands_kw.get(device.name, 0 * total_kw)[steps]
        devices.append(_called(device, normal, steps, rise_kw))
        if model.has_soft_devices and rise_kw.any():
            devices.append(Shortfall.beside(device, rise_kw))
    circuit = Contingency("", "").circuit_after(model.circuit, normal.spec.security or Security())
    called = Site(
        Time.model_construct(step_minutes=site.time.step_minutes, steps=len(steps)),
        tuple(devices),
        site.highest_voltage_pu,
        recourse=Recourse(lambda name, key: normal.outputs[name][key][steps], first_steps=steps),
        circuit=circuit,
    )
    spec = BlockSpec(called, event="when the reserve is called on", circuit=circuit)
    normal.recourse.append(model.add_block(spec, owner_name(normal.name, "reserve_call"), weight=0))


def _demands_kw(site: Site) -> dict[str, Floats]:
    """At a step where no load has any, vehicles and the like count by their ratings."""
    loads_kw = {demand.name: demand.kw for demand in site.demands}
    has_no_load = sum(loads_kw.values(), np.zeros(site.time.steps)) == 0
    return {
        device.name: loads_kw.get(device.name, device.ratings_kw(site)[1] * has_no_load)
        for device in site.devices
        if device.role == "demand"
    }


def _called(device: Device, normal: ModelBlock, steps: Indices, rise_kw: Floats) -> Device:
    if device.power_transfer():
        return map_series(device, partial(at_steps, normal.site.time, steps))
    reserve_kw = normal.outputs[device.name].get("reserve_kw")
    keys: dict[str, Any] = {key: getattr(device, key) for key in ("name", "bus", "pole")}
    return Called.model_construct(
        **keys,
        losses=device.losses if reserve_kw or rise_kw.any() else None,
        original=device,
        normal=normal,
        steps=steps,
        rise_kw=rise_kw,
        most_reserve_kw=normal.builder.range_of(reserve_kw[steps])[1]
        if reserve_kw
        else 0 * rise_kw,
    )
