"""Turn a case into the program that solvers see, keeping the way back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dcopf.base.arrays import Floats, row_sums
from dcopf.case.case import Case, circuit_of, joint_constraints_of, site_of
from dcopf.devices import wiring
from dcopf.devices.base import JointConstraints, Outputs, Site
from dcopf.devices.fleet import fleets_of
from dcopf.devices.model import DeviceModel
from dcopf.model.formulated import FormulatedDevices, FormulatedFleet
from dcopf.model.ratings import plausible_kw, usable_ratings
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.model import NetworkCopy, add_network
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem


@dataclass(frozen=True, eq=False)
class Formulation:
    problem: Problem
    network: NetworkCopy
    devices: FormulatedDevices


Objective: TypeAlias = Callable[[Builder, NetworkCopy, Mapping[str, Outputs]], Expression]
"""Gives what to minimise in place of the cost, and may add rows of its own."""


def formulate(
    case: Case, objective: Objective | None = None, *, may_yield: bool = False
) -> Formulation:
    site = site_of(case)
    return formulate_site(
        site, circuit_of(case), joint_constraints_of(case, site), objective, may_yield=may_yield
    )


def formulate_site(
    site: Site,
    circuit: Circuit,
    rules: list[JointConstraints],
    objective: Objective | None,
    *,
    may_yield: bool = False,
) -> Formulation:
    """With `may_yield`, devices may pass their soft limits, and that is minimised with the aim."""
    builder = Builder()
    network, devices = add_case(builder, site, circuit, rules, may_yield)
    if objective is not None:
        builder.forget_costs()
        for strain in (strain for model in devices.models.values() for strain in model.slacks):
            builder.minimise(strain)
        builder.minimise(objective(builder, network, devices.outputs))
    return Formulation(Problem.of(builder), network, devices)


def add_case(
    builder: Builder,
    site: Site,
    circuit: Circuit,
    rules: list[JointConstraints],
    may_yield: bool = False,
    *,
    weight: float = 1,
) -> tuple[NetworkCopy, FormulatedDevices]:
    fleets = fleets_of(site, may_join=not may_yield)
    buses, supply_kw, intake_kw, first_rows = usable_ratings(site, fleets, circuit)
    peaks_kw = np.maximum(supply_kw, intake_kw).max(axis=1)
    likely_kw = plausible_kw(site, fleets, peaks_kw)
    scales_kw = np.where(peaks_kw > 0, np.minimum(peaks_kw, likely_kw), likely_kw)
    by_bus = (row_sums(kw, buses, len(circuit.buses)) for kw in (supply_kw, intake_kw))
    held_pu = held_voltages_pu(site, circuit)
    network = add_network(
        builder, circuit, BusRanges(next(by_bus), next(by_bus), held_pu, likely_kw)
    )

    formulated = []
    for fleet, first in zip(fleets, first_rows, strict=True):
        device, rows = fleet.device, slice(first, first + len(fleet.members))
        own = first if fleet.is_alone else rows
        model = DeviceModel(
            device.name,
            builder,
            network,
            buses[rows],
            site.time.step_hours,
            supply_kw[own],
            intake_kw[own],
            float(scales_kw[first]) if fleet.is_alone else scales_kw[rows, None],
            may_yield,
            weight,
        )
        formulated.append(
            FormulatedFleet(fleet, model, outputs := wiring.formulate(device, model, site))
        )
        for bus, power_kw in wiring.injections(device, outputs):
            network.inject(
                fleet.buses(circuit, bus), power_kw[None] if fleet.is_alone else power_kw
            )
    devices = FormulatedDevices(site.devices, formulated)
    for rule in rules:
        rule.formulate(devices.models, devices.outputs, site)
    return network, devices


def held_voltages_pu(site: Site, circuit: Circuit) -> Floats:
    """By bus and step; NaN where no device holds the voltage."""
    voltages = np.full((len(circuit.buses), site.time.steps), np.nan)
    for device in site.devices:
        if (held := device.held_voltage_pu(site)) is not None:
            bus = circuit.position(wiring.controlled_bus(device))
            voltages[bus] = np.fmax(voltages[bus], held)
    return voltages
