"""One program for the sizes and for the operation of all periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from dcopf.analyses.planning import robustness, yearly
from dcopf.analyses.planning.branch import Branch
from dcopf.analyses.planning.days import Period, net_load_kw
from dcopf.analyses.planning.design import battery_of, pv_of, with_lines
from dcopf.analyses.planning.options import Node
from dcopf.analyses.planning.outages import Exposure, add_outages
from dcopf.analyses.planning.sizing import Sizes, add_sizes
from dcopf.analyses.planning.stand_ins import SizedBattery, SizedPV
from dcopf.case.candidates.equipment import BatteryCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, joint_constraints_of, site_of
from dcopf.devices.base import Device
from dcopf.devices.storage.battery import Room
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    case: Case
    plan: Planning
    periods: Sequence[Period]
    life_margin: float = 1
    """Batteries must last so many times the project, where a replay found more cycles."""
    least: str = ""
    """The key of a budget, whose use is then minimised in place of the cost."""

    @property
    def is_whole(self) -> bool:
        return self.periods[0].case.time.steps == self.case.time.steps


@dataclass(eq=False)
class Operation:
    """A period's share of the program."""

    period: Period
    normal: Branch
    exposure: Exposure
    others: list[Branch] = field(default_factory=list)
    """Its outages, its twin with forecast errors, and the outages of that."""
    twin: Branch | None = None


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    sizes: list[Sizes]
    network: Network | None
    operations: list[Operation]


def model_of(problem: PlanningProblem, node: Node) -> Model:
    case, plan, builder = problem.case, problem.plan, Builder()
    peak_kw = float(np.abs(net_load_kw(case)).max()) or np.inf
    sizes = add_sizes(builder, node, plan, peak_kw)
    network = with_lines(case.network, node)
    circuit = (
        circuit_of(case) if network is None or network is case.network else Circuit.of(network)
    )
    operations = [_operation(builder, period, circuit, sizes, plan) for period in problem.periods]
    if plan.robust:
        _add_errors(builder, operations, plan)
    else:
        for operation in operations:
            builder.minimise(operation.period.weight * operation.exposure.cost)

    lines = [unit for unit in sizes if unit.option.kind == "line"]
    for position, line in enumerate(lines, start=len(circuit.line_names) - len(lines)):
        for operation in operations if line.built.terms else ():
            for branch in (operation.normal, *operation.others):
                branch.network.branch_flow.switch(builder, position, line.built)
    runs = [(operation.period, operation.normal) for operation in operations]
    twins = [(operation.period, operation.twin) for operation in operations if operation.twin]
    yearly.add_demand_charges(builder, case, [*runs, *twins])
    yearly.add_cycle_limits(builder, case, runs)
    for unit in sizes:
        yearly.add_life(builder, unit, plan.life, plan.years * problem.life_margin, runs)
    if problem.least:
        builder.forget_costs()
    for unit in sizes:
        is_up_front = problem.least == "budget"
        builder.minimise(
            unit.priced(unit.option.investment if is_up_front else unit.option.per_year)
        )
    return Model(Problem.of(builder), sizes, network, operations)


def _operation(
    builder: Builder, period: Period, circuit: Circuit, sizes: list[Sizes], plan: Planning
) -> Operation:
    case = period.case
    site = replace(site_of(case), devices=(*case.devices, *_stand_ins(case, sizes)))
    weight = 0 if plan.robust else period.weight
    normal = Branch.added(builder, site, circuit, joint_constraints_of(case, site), weight)
    for unit in sizes:
        if isinstance(given := unit.option.candidate, BatteryCandidate):
            end_kwh = unit.start_kwh if given.soc_final is None else given.soc_final * unit.kwh
            builder.require_zero(normal.outputs[unit.option.name]["energy_kwh"][-1:] - end_kwh)
    exposure = add_outages(builder, plan.outage, normal, site, case.reserve)
    return Operation(period, normal, exposure, list(exposure.branches))


def _stand_ins(case: Case, sizes: list[Sizes]) -> Iterable[Device]:
    for unit in sizes:
        option = unit.option
        if option.kind == "pv":
            available_kw = pv_of(option, option.kw.most, case).ratings_kw(site_of(case))[0]
            yield SizedPV.model_construct(
                name=option.name,
                bus=option.bus,
                available_kw=available_kw,
                share=unit.kw / option.kw.most,
            )
        elif option.kind == "battery":
            widest = battery_of(option, option.kw.most, option.kwh.most, option.depths[-1], 1)
            yield SizedBattery.of(widest, partial(_room, unit, widest.soc_max), unit.scale_kwh)


def _room(unit: Sizes, soc_max: float, energy_kwh: Expression) -> Room:
    steps = len(energy_kwh.constant)
    start_kwh, ceiling_kwh, usable_kwh, kw = (
        size.repeated(steps)
        for size in (unit.start_kwh, soc_max * unit.kwh, unit.usable_kwh, unit.kw)
    )
    before_kwh = energy_kwh.delayed(1) + start_kwh * np.eye(1, steps)[0]
    return Room(before_kwh, ceiling_kwh - usable_kwh, ceiling_kwh, kw)


def _add_errors(builder: Builder, operations: list[Operation], plan: Planning) -> None:
    assert plan.robust is not None
    extras, sizes = [], []
    for operation in operations:
        normal, period = operation.normal, operation.period
        costs = {name: model.linear_costs() for name, model in normal.models.items()}
        amounts = [amount for own in costs.values() for _, amount in own]
        for amount in (*amounts, operation.exposure.cost):
            builder.minimise(period.weight * amount)
        adverse = robustness.adverse_site(normal.site, plan.robust)
        operation.twin = twin = robustness.add_twin(builder, normal, adverse, period.case.reserve)
        exposure = add_outages(builder, plan.outage, normal, adverse, period.case.reserve)
        operation.others += [twin, *exposure.branches]
        extra = robustness.extra_cost(twin, costs) + exposure.cost - operation.exposure.cost
        extras.append((period.weight, extra))
        sizes += [size for amount in amounts if (size := np.abs(builder.range_of(amount)).mean())]
    steps_per_year = plan.robust.hours_per_year / operations[0].normal.site.time.step_hours
    robustness.minimise_worst_hours(builder, extras, steps_per_year, float(np.median(sizes or [1])))
