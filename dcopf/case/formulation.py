"""Turn a case into the program that solvers see, keeping the way back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dcopf.arrays import Floats
from dcopf.case.case import Case, circuit_of, rules_of, site_of
from dcopf.case.ratings import plausible_kw, usable_ratings
from dcopf.devices import wiring
from dcopf.devices.base import Outputs, Rule, Site
from dcopf.devices.model import DeviceModel
from dcopf.network.circuit import Circuit
from dcopf.network.estimates import BusRanges
from dcopf.network.model import NetworkCopy, add_network
from dcopf.program.builder import Builder
from dcopf.program.expression import Expression
from dcopf.program.problem import Problem


@dataclass(frozen=True, eq=False)
class Formulation:
    problem: Problem
    network: NetworkCopy
    models: dict[str, DeviceModel]
    outputs: dict[str, Outputs]


Aim: TypeAlias = Callable[[Builder, NetworkCopy, dict[str, Outputs]], Expression]
"""Gives what to minimise in place of the cost, and may add rows of its own."""


def formulate(case: Case, aim: Aim | None = None, *, may_yield: bool = False) -> Formulation:
    site = site_of(case)
    return formulate_site(site, circuit_of(case), rules_of(case, site), aim, may_yield=may_yield)


def formulate_site(
    site: Site, circuit: Circuit, rules: list[Rule], aim: Aim | None, *, may_yield: bool = False
) -> Formulation:
    """With `may_yield`, devices may pass their soft limits, and that is minimised with the aim."""
    builder = Builder()
    network, models, outputs = add_case(builder, site, circuit, rules, may_yield)
    if aim is not None:
        builder.forget_costs()
        for strain in (strain for model in models.values() for strain in model.strains):
            builder.minimise(strain)
        builder.minimise(aim(builder, network, outputs))
    return Formulation(Problem.of(builder), network, models, outputs)


def add_case(
    builder: Builder,
    site: Site,
    circuit: Circuit,
    rules: list[Rule],
    may_yield: bool = False,
    *,
    weight: float = 1,
) -> tuple[NetworkCopy, dict[str, DeviceModel], dict[str, Outputs]]:
    buses, supply_kw, intake_kw, first_rows = usable_ratings(site, circuit)
    likely_kw = plausible_kw(site, np.maximum(supply_kw, intake_kw).max(axis=1))
    supply, intake = np.zeros((2, len(circuit.buses), site.time.steps))
    ranges = BusRanges(supply, intake, held_voltages_pu(site, circuit), likely_kw)
    np.add.at(ranges.supply_kw, buses, supply_kw)
    np.add.at(ranges.intake_kw, buses, intake_kw)
    network = add_network(builder, circuit, ranges)

    models, outputs = {}, {}
    for device, row in zip(site.devices, first_rows, strict=True):
        supply, intake = supply_kw[row], intake_kw[row]
        scale_kw = min(max(supply.max(), intake.max()) or np.inf, likely_kw)
        model = DeviceModel(
            device.name,
            builder,
            network,
            buses[row],
            site.time.step_hours,
            supply,
            intake,
            scale_kw,
            may_yield,
            weight,
        )
        models[device.name], outputs[device.name] = model, wiring.formulate(device, model, site)
        for bus, power_kw in wiring.injections(device, outputs[device.name]):
            network.inject(np.array([circuit.position(bus)]), power_kw[None])
    for rule in rules:
        rule.formulate(models, outputs, site)
    return network, models, outputs


def held_voltages_pu(site: Site, circuit: Circuit) -> Floats:
    """By bus and step; NaN where no device holds the voltage."""
    voltages = np.full((len(circuit.buses), site.time.steps), np.nan)
    for device in site.devices:
        if (held := device.held_voltage_pu(site)) is not None:
            bus = circuit.position(wiring.controlled_bus(device))
            voltages[bus] = np.fmax(voltages[bus], held)
    return voltages
