"""A block in which each step meets the worst forecast errors.

Whatever links steps, storage above all, keeps the schedule of normal operation. Any mix of steps
from the two blocks is therefore feasible.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.case.constraints.records import Constraint
from dcopf.devices import wiring
from dcopf.devices.base import AS_SCHEDULED, Device, Outputs, Power, Schedule
from dcopf.devices.declarations import ForecastErrors, Terminal
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.model import DeviceModel
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.blocks import Model
from dcopf.model.contingencies import keep_first_stage
from dcopf.model.spec import BlockSpec, among_devices
from dcopf.model.time_coupling import links_steps
from dcopf.solvers.program.expression import Expression


class Scheduled(Device):
    """Does what another device does in normal operation."""

    kind = "_scheduled"

    original: Device
    normal: ModelBlock

    def ratings_kw(self, site: Site) -> tuple[Floats | float, Floats | float]:
        first = self.bus_terminals(site)[0]
        return first.supply_kw, first.intake_kw

    def bus_terminals(self, site: Site) -> Sequence[Terminal]:
        return wiring.terminals(self.original, self.normal.site)

    def terminal_injections(self, outputs: Mapping[str, Power]) -> Sequence[Power]:
        return self.original.terminal_injections(outputs)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        return {**self.normal.outputs[self.name], **self.normal.models[self.name].linked}

    def reserve_limits(
        self, outputs: Mapping[str, Expression], site: Site, hours: float, enough_kw: Floats
    ) -> tuple[Expression, ...]:
        own = {**self.normal.own_outputs(self.original), **self.normal.models[self.name].linked}
        return self.original.reserve_limits(own, self.normal.site, hours, enough_kw)

    def reserve_kw(self, schedule: Schedule, site: Site, hours: float) -> Floats:
        own = wiring.own_schedule(self.original, schedule)
        return self.original.reserve_kw(own, self.normal.site, hours)

    def audit(self, schedule: Schedule, site: Site) -> tuple[()]:
        return ()

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


def with_forecast_errors(site: Site, errors: ForecastErrors) -> Site:
    return replace(site, devices=tuple(d.with_forecast_errors(errors, site) for d in site.devices))


def add_worst_case(
    model: Model, normal: ModelBlock, errors: ForecastErrors, reserve: Reserve | None
) -> ModelBlock:
    """Of the user's constraints, those on one step by itself hold in it too."""
    by_name = {device.name: device for device in normal.site.devices}
    recourse = Recourse(lambda name, output: normal.own_outputs(by_name[name])[output])
    devices = (part for d in normal.site.devices for part in _responses(d, errors, normal))
    site = replace(normal.site, devices=tuple(devices), recourse=recourse)
    joint = among_devices(site)
    if reserve:
        needed_kw = reserve.needed_kw(with_forecast_errors(normal.site, errors))
        joint.append(Reserve(required_kw=needed_kw, duration_hours=reserve.duration_hours))
    spec = BlockSpec(
        site,
        joint,
        list(filter(holds_in_worst_case, normal.spec.constraints)),
        normal.spec.objectives,
        normal_devices=normal.site.devices,
    )
    block = model.add_block(spec, owner_name(normal.name, "worst_case"), weight=0)
    keep_first_stage(model, block, normal.outputs, np.arange(site.time.steps))
    normal.recourse.append(block)
    return block


def holds_in_worst_case(constraint: Constraint) -> bool:
    return constraint.per == "step" and not constraint.delay_steps


def _responses(device: Device, errors: ForecastErrors, normal: ModelBlock) -> Iterator[Device]:
    site = normal.site
    if (parts := device.in_worst_case(errors, site)) is None:
        if (states := device.carried_states(site)) is None:
            is_free = not links_steps(normal, device.name)
        else:
            is_free = all(state.output in device.first_stage for state in states)
        parts = [device.with_forecast_errors(errors, site) if is_free else AS_SCHEDULED]
    keys: dict[str, Any] = {
        "name": device.name,
        "bus": device.bus,
        "pole": device.pole,
        "control": device.control,
        "original": device,
    }
    for part in parts:
        yield Scheduled.model_construct(**keys, normal=normal) if isinstance(part, str) else part
