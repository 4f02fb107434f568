"""Demand that nobody can tell what has happened: it keeps to what was planned for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check, equal
from dcopf.case.security import Contingency
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import Demand, SetPoint
from dcopf.devices.model import DeviceModel
from dcopf.devices.recourse import Recourse
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.ride_through import Phase, RideThrough
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.program.expression import Expression


def is_planned(device: Device) -> bool:
    return device.role == "demand" and not droop.is_enforced(device)


def relief_kw(device: Device, block: ModelBlock) -> Expression:
    """How much less it draws than it would if left alone: what is shed, cut or moved."""
    usual = device.default_set_point(block.site)
    return block.own_outputs(device)["power_kw"] - _usual_kw(usual, block.models[device.name])


def _usual_kw(usual: SetPoint, model: DeviceModel) -> Expression:
    factor = Expression(np.ones(model.site.time.steps))
    if usual.current_share:
        factor += usual.current_share * (model.voltage() - 1)
    if usual.resistance_share:
        factor += usual.resistance_share * (model.square_voltage() - 1)
    return factor * usual.power_kw


def usual_kw(usual: SetPoint, voltage_pu: Floats) -> Floats:
    """P₀·(p + i·V + z·V²), for the audit."""
    rest = 1 - usual.current_share - usual.resistance_share
    factor = rest + (usual.current_share + usual.resistance_share * voltage_pu) * voltage_pu
    return np.asarray(usual.power_kw * factor)


class PlannedDemand(Device):
    """A demand after a contingency. One that may be shed is lost where no supply can reach it."""

    kind = "_planned_demand"
    role = "demand"

    original: Device
    normal: ModelBlock
    is_fed: Floats
    """1 or 0 at each step."""

    def ratings_kw(self, site: Site) -> tuple[Floats, Floats]:
        wider = replace(self.normal.site, highest_voltage_pu=site.highest_voltage_pu)
        supply_kw, intake_kw = self.original.ratings_kw(wider)
        return supply_kw * self.is_fed, intake_kw * self.is_fed

    def default_set_point(self, site: Site) -> SetPoint:
        usual = self.original.default_set_point(self.normal.site)
        return usual._replace(power_kw=usual.power_kw * self.is_fed)

    def forecast_demand(self, site: Site) -> Demand:
        return Demand(self.name, self.bus, self.ratings_kw(site)[1], True, None)

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        planned_kw = relief_kw(self.original, self.normal) * self.is_fed
        own = dict(self.normal.outputs[self.name])
        own.pop(wiring.CONVERTER_OFF, None)
        power_kw = _usual_kw(self.default_set_point(site), model) + planned_kw
        return own | {"power_kw": power_kw, "relief_kw": planned_kw}

    def audit(self, schedule: Schedule, site: Site) -> list[Check]:
        alone_kw = usual_kw(self.default_set_point(site), schedule["voltage_pu"])
        wanted_kw = alone_kw + schedule["relief_kw"]
        return [equal("balance_kw", "planned demand", schedule["power_kw"], wanted_kw)]

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


@dataclass(eq=False, kw_only=True)
class PlannedRideThrough(RideThrough):
    block: ModelBlock
    added: list[tuple[str, ModelBlock]]
    """Each block that it adds, after the name of its contingency."""

    def add(
        self,
        model: Model,
        contingency: Contingency,
        circuit: Circuit,
        start: Recourse,
        name: str,
        phases: Sequence[Phase] = (),
    ) -> list[ModelBlock]:
        blocks = super().add(model, contingency, circuit, start, name, phases)
        self.added += [(contingency.name, block) for block in blocks]
        return blocks

    def responses(self, phase: Phase) -> list[Device]:
        planned = [self._planned(d) for d in self.normal.site.devices if is_planned(d)]
        return [d for d in super().responses(phase) if not is_planned(d)] + planned

    def _planned(self, device: Device) -> Device:
        return PlannedDemand.model_construct(
            name=device.name,
            bus=device.bus,
            pole=device.pole,
            losses=device.losses,
            original=device,
            normal=self.block,
            is_fed=np.ones(self.normal.site.time.steps),
        )

    def _spec(
        self, contingency: Contingency, phase: Phase, recourse: Recourse, circuit: Circuit
    ) -> BlockSpec:
        spec = super()._spec(contingency, phase, recourse, circuit)
        is_fed = _is_fed(spec.site, circuit)
        sheddable = {demand.name for demand in self.normal.site.demands if not demand.is_firm}
        devices = (
            device.model_copy(update={"is_fed": is_fed[circuit.position(device.bus, device.pole)]})
            if isinstance(device, PlannedDemand) and device.name in sheddable
            else device
            for device in spec.site.devices
        )
        return replace(spec, site=replace(spec.site, devices=tuple(devices)))


def _is_fed(site: Site, circuit: Circuit) -> Floats:
    """By bus and step: 1 where lines and converters join it to a supply that has some power."""
    parts = circuit.parts
    joined, supply_kw = np.eye(parts.max() + 1), np.zeros((parts.max() + 1, site.time.steps))
    for device in site.devices:
        first, *others = (parts[circuit.position(*own)] for own in wiring.connections(device, site))
        joined[first, others] = 1
        if device.role == "supply":
            supply_kw[first] += device.ratings_kw(site)[0]
    groups = connected_components(sparse.csr_array(joined), directed=False)[1]
    return floats(((groups[:, None] == groups) @ supply_kw > 0)[parts])
