"""Ways to loosen a case until it has a schedule, each with the measure of how far that goes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.case.case import Case, circuit_of, site_of, without_held_voltages
from dcopf.devices import wiring
from dcopf.devices.base import Device, Outputs, Schedule
from dcopf.devices.declarations import Concessions
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model, held_voltages_pu
from dcopf.model.formulation import Formulation
from dcopf.model.spec import spec_of
from dcopf.network.circuit import Circuit
from dcopf.network.soft_limits import excess_beyond
from dcopf.solvers.program.expression import Expression


class PowerSlack(Device):
    """Stands at a bus, and gives the power that it lacks or takes what it has too much of."""

    kind = "_slack"
    most_given_kw: float
    most_taken_kw: float
    unit_kw: float
    """The same for all, so that a kW counts alike at every bus."""

    def ratings_kw(self, site: Site) -> tuple[float, float]:
        return self.most_given_kw, self.most_taken_kw

    def formulate(self, model: DeviceModel, site: Site) -> Outputs:
        given, taken = model.power(model.supply_kw), model.power(model.intake_kw)
        return {"power_kw": given - taken, "slack": (given + taken) / self.unit_kw}

    def audit(self, schedule: Schedule, site: Site) -> tuple[Check, ...]:
        return ()

    def costs(self, schedule: Schedule, site: Site) -> dict[str, Floats]:
        return {}


@dataclass(frozen=True)
class Relaxation:
    """Which kinds of limit may give."""

    power: bool = False
    voltage: bool = False
    current: bool = False
    devices: bool = False
    held_voltage: bool = False
    constraints: bool = False
    """The user's own."""

    def loosened(self, case: Case) -> Case:
        if self.held_voltage:
            case = without_held_voltages(case)
        if case.network and self.voltage:
            circuit = circuit_of(case)
            band: dict[str, float | None] = {
                "v_min_pu": 0.5 * circuit.v_min_pu,
                "v_max_pu": min(1.5 * circuit.v_max_pu, 2),
            }
            band |= {"max_neutral_v": None, "max_unbalance_pu": None}
            buses = [bus.replace(v_min_pu=None, v_max_pu=None) for bus in case.network.buses]
            case = case.replace(network=case.network.replace(buses=buses, **band))
        if case.network and case.network.lines and self.current:
            keys = "max_current_a", "max_neutral_current_a"
            case = case.with_values({f"network.lines.*.{key}": None for key in keys})
        if self.power:
            case = case.replace(
                devices=[*case.devices, *power_slacks(site_of(case), circuit_of(case))]
            )
        return case

    def formulation(self, case: Case, loosened: Case, granted: Concessions) -> Formulation:
        model = Model(
            circuit_of(loosened), soft_devices=self.devices, soft_constraints=self.constraints
        )
        site = replace(site_of(loosened), concessions=granted)
        block, circuit = (
            model.add_block(spec_of(loosened, site).without_security()),
            circuit_of(case),
        )
        excesses: list[Expression] = []
        for section, network in zip(circuit.sections, block.network.by_section, strict=True):
            excesses += network.voltage_excesses(section.circuit) if self.voltage else ()
            excesses += network.current_excesses(section.circuit) if self.current else ()
            if self.held_voltage:
                held = held_voltages_pu(site_of(case), circuit)[section.buses]
                is_held = ~np.isnan(held)
                found, wanted = network.raised_voltages()[is_held], held[is_held]
                wanted **= network.voltage_power
                excesses.append(excess_beyond(model.builder, found, wanted, wanted))
        model.minimise_instead(*excesses, *power_slack_amounts(block))
        return Formulation(model.problem(), block)


def relaxations(case: Case) -> list[Relaxation]:
    """Each kind of limit that the case has, by itself."""
    is_rated = bool(np.isfinite(circuit_of(case).max_current_a).any())
    site = (spec := spec_of(case)).site
    states = (state for device in site.devices for state in device.carried_states(site) or ())
    has_soft_limits = (
        any(device.has_soft_limits for device in site.devices)
        or any(joint.has_soft_limits for joint in spec.joint_constraints)
        or any(state.final is not None for state in states)
    )
    kinds = {
        Relaxation(power=True): True,
        Relaxation(voltage=True): bool(case.network and case.network.lines),
        Relaxation(current=True): is_rated,
        Relaxation(devices=True): has_soft_limits,
        Relaxation(constraints=True): bool(spec.constraints),
    }
    return [relaxation for relaxation, applies in kinds.items() if applies]


def power_slack_amounts(block: ModelBlock) -> list[Expression]:
    return [block.outputs[device.name]["slack"] for device in block.site.all(PowerSlack)]


def power_slacks(site: Site, circuit: Circuit) -> Iterator[PowerSlack]:
    """Power is given only where some device must take it, and taken where one must give it."""
    most_kw = np.zeros((len(circuit.buses), 2))
    for device in site.devices:
        most_kw[circuit.position(device.bus, device.pole)] += wiring.forced_kw(device, site)
    prefix = "~" * max(len(device.name) for device in site.devices)  # longer than any name
    for position in np.flatnonzero(most_kw.any(axis=1)):
        taken_kw, given_kw = 1.01 * most_kw[position]
        bus, pole = circuit.connection(int(position))
        yield PowerSlack(
            name=f"{prefix}{position}",
            bus=bus if len(circuit.buses) > 1 else site.devices[0].bus,
            pole=pole,  # type: ignore[arg-type]
            most_given_kw=given_kw,
            most_taken_kw=taken_kw,
            unit_kw=most_kw.max(),
        )
