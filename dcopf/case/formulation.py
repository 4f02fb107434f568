"""Turn a case into the program that solvers see, keeping the way back."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dcopf.arrays import Floats, Indices, of_the_others
from dcopf.case.case import Case, circuit_of, rules_of, site_of
from dcopf.devices import wiring
from dcopf.devices.base import Outputs, Rule, Site
from dcopf.devices.model import DeviceModel
from dcopf.network.branch_flow import BranchFlow, BusRanges, add_network
from dcopf.network.circuit import Circuit
from dcopf.program.builder import Builder, Scaling
from dcopf.program.expression import Expression
from dcopf.program.program import Program


@dataclass(frozen=True, eq=False)
class Formulation:
    program: Program
    scaling: Scaling
    network: BranchFlow
    models: dict[str, DeviceModel]
    outputs: dict[str, Outputs]


Aim: TypeAlias = Callable[[Builder, BranchFlow, dict[str, Outputs]], Expression]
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
    return Formulation(*builder.build(), network, models, outputs)


def add_case(
    builder: Builder, site: Site, circuit: Circuit, rules: list[Rule], may_yield: bool = False
) -> tuple[BranchFlow, dict[str, DeviceModel], dict[str, Outputs]]:
    by_device = [wiring.terminals(device, site) for device in site.devices]
    terminals = list(itertools.chain(*by_device))
    buses = np.array([circuit.position(terminal.bus) for terminal in terminals], dtype=np.intp)
    supply_kw, intake_kw = _usable_ratings_kw(terminals, circuit.parts[buses], site, circuit)
    plausible_kw = _plausible_kw(site, np.maximum(supply_kw, intake_kw).max(axis=1))
    supply, intake = np.zeros((2, len(circuit.buses), site.time.steps))
    ranges = BusRanges(supply, intake, held_voltages_pu(site, circuit), plausible_kw)
    np.add.at(ranges.supply_kw, buses, supply_kw)
    np.add.at(ranges.intake_kw, buses, intake_kw)
    network = add_network(builder, circuit, ranges)

    models, outputs = {}, {}
    for device, row in zip(site.devices, np.cumsum([0, *map(len, by_device)]), strict=False):
        supply, intake = supply_kw[row], intake_kw[row]
        scale_kw = min(max(supply.max(), intake.max()) or np.inf, plausible_kw)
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
        )
        models[device.name], outputs[device.name] = model, wiring.formulate(device, model, site)
        for bus, power_kw in wiring.injections(device, outputs[device.name]):
            builder.add_to(network.balances[circuit.position(bus)], power_kw)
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


def _plausible_kw(site: Site, peaks_kw: Floats) -> float:
    """The largest power worth scaling for. Two ratings of 1e9 kW, meant as no limit, cut neither
    one the other, and scaling by them would lose every real flow in the solvers' tolerances.
    """
    firm_kw = sum(float(np.abs(device.left_alone(site).power_kw).max()) for device in site.devices)
    smallest_kw = float(peaks_kw[peaks_kw > 0].min()) if peaks_kw.any() else 1.0
    return 10 * (firm_kw or smallest_kw)


def _usable_ratings_kw(
    terminals: list[wiring.Terminal], parts: Indices, site: Site, circuit: Circuit
) -> tuple[Floats, Floats]:
    """Each terminal's ratings by step, cut to what the others in its part could match.

    A grid tie of 1e9 kW then scales as well as any other. The currents into a network add up to
    zero, so sources give at most V_max/V_min times what sinks take. The margin keeps the cut
    from ever binding, where it would distort the prices.
    """
    supply, intake, absorbed, offered = np.empty((4, len(terminals), site.time.steps))
    for row, terminal in enumerate(terminals):
        supply[row], intake[row] = terminal.supply_kw, terminal.intake_kw
    for rows in (parts == part for part in np.unique(parts)):
        absorbed[rows] = of_the_others(intake[rows]) * circuit.v_max_pu / circuit.v_min_pu
        offered[rows] = of_the_others(supply[rows])
    largest_kw = max(np.minimum(supply, absorbed).max(), np.minimum(intake, offered).max())
    margin_kw = 0.01 * largest_kw or np.inf
    return np.minimum(supply, absorbed + margin_kw), np.minimum(intake, offered + margin_kw)
