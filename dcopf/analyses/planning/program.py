"""One model for the sizes, with blocks for the operation of all periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dcopf.analyses.planning import long_sums, robustness, yearly
from dcopf.analyses.planning.days import Period
from dcopf.analyses.planning.design import sized_battery, sized_pv, with_lines
from dcopf.analyses.planning.options import Node
from dcopf.analyses.planning.outages import Exposure, add_outages
from dcopf.analyses.planning.sizing import Sizes, add_sizes
from dcopf.case.candidates.equipment import BatteryCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.case.validation import circuit_for
from dcopf.devices.base import Device
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.spec import spec_of
from dcopf.model.worst_case import add_worst_case, with_forecast_errors
from dcopf.network.description import Network
from dcopf.solvers.program.problem import Problem


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    case: Case
    plan: Planning
    periods: Sequence[Period]
    life_margin: float = 1
    """Batteries must last so many times the project, where the validation found more cycles."""
    least: str = ""
    """The key of a budget, whose use is then minimised in place of the cost."""

    @property
    def is_whole(self) -> bool:
        return self.periods[0].case.time.steps == self.case.time.steps


@dataclass(eq=False)
class PeriodBlocks:
    """A period's share of the model."""

    period: Period
    normal: ModelBlock
    exposure: Exposure
    others: list[ModelBlock] = field(default_factory=list)
    """Its outages, its worst case, and the outages of that."""
    worst_case: ModelBlock | None = None


@dataclass(frozen=True, eq=False)
class PlanningModel:
    problem: Problem
    sizes: list[Sizes]
    network: Network | None
    periods: list[PeriodBlocks]
    long_sum_rows: dict[str, int]
    """The row of each of the user's constraints that spans the representative days."""


def model_of(problem: PlanningProblem, node: Node) -> PlanningModel:
    case, plan = problem.case, problem.plan
    network = with_lines(case.network, node)
    is_as_given = network is None or network is case.network
    model = Model(circuit_of(case) if is_as_given else circuit_for(network, ()))
    builder, peak_kw = model.builder, float(np.abs(site_of(case).net_load_kw).max()) or np.inf
    sizes = add_sizes(builder, node, plan, peak_kw)
    periods = [_add_period(model, period, sizes, plan) for period in problem.periods]
    if plan.robust:
        _add_errors(model, periods, plan)
    else:
        for own in periods:
            builder.minimise(own.period.weight * own.exposure.cost)

    lines = [unit for unit in sizes if unit.option.kind == "line"]
    for position, line in enumerate(lines, start=len(model.circuit.line_names) - len(lines)):
        for block in model.blocks if line.built.terms else ():
            block.network.branch_flow.switch(builder, position, line.built)
    runs = [(own.period, own.normal) for own in periods]
    worst_cases = [(own.period, own.worst_case) for own in periods if own.worst_case]
    yearly.add_yearly_terms(builder, case, runs, worst_cases)
    rows = {} if problem.is_whole else long_sums.add_long_sums(case, runs)
    for unit in sizes:
        yearly.add_life(builder, unit, plan.life, plan.years * problem.life_margin, runs)
    if problem.least:
        builder.forget_costs()
    for unit in sizes:
        prices = unit.option.investment if problem.least == "budget" else unit.option.per_year
        builder.minimise(unit.priced(prices))
    return PlanningModel(model.problem(), sizes, network, periods, rows)


def _add_period(model: Model, period: Period, sizes: list[Sizes], plan: Planning) -> PeriodBlocks:
    case, weight = period.case, 0 if plan.robust else period.weight
    devices = (*case.devices, *_candidates(case, sizes))
    site = replace(
        site_of(case), devices=devices, concessions=period.concessions, circuit=model.circuit
    )
    normal = model.add_block(spec_of(case, site), f"from_step_{period.steps.start}", weight)
    for unit in sizes:
        if isinstance(given := unit.option.candidate, BatteryCandidate):
            end_kwh = unit.start_kwh if given.soc_final is None else given.soc_final * unit.kwh
            last_kwh = normal.outputs[unit.option.name]["energy_kwh"][-1:]
            model.builder.constrain("final_energy", last_kwh == end_kwh)
    exposure = add_outages(model, plan.outage, normal, case.reserve)
    return PeriodBlocks(period, normal, exposure, list(exposure.blocks))


def _candidates(case: Case, sizes: list[Sizes]) -> Iterator[Device]:
    """As devices whose ratings are variables."""
    for unit in sizes:
        if unit.option.kind == "pv":
            yield sized_pv(unit, case)
        elif unit.option.kind == "battery":
            yield sized_battery(unit)


def _add_errors(model: Model, periods: list[PeriodBlocks], plan: Planning) -> None:
    assert plan.robust is not None
    builder, errors, extras, sizes = model.builder, robustness.errors_of(plan.robust), [], []
    for own in periods:
        normal, period, reserve = own.normal, own.period, own.period.case.reserve
        costs = normal.linear_costs()
        amounts = [amount for _, _, amount in costs]
        for amount in (*amounts, own.exposure.cost):
            builder.minimise(period.weight * amount)
        own.worst_case = add_worst_case(model, normal, errors, reserve)
        adverse = with_forecast_errors(normal.site, errors)
        exposure = add_outages(model, plan.outage, normal, reserve, adverse)
        own.others += [own.worst_case, *exposure.blocks]
        extra = robustness.extra_cost(own.worst_case, costs) + exposure.cost - own.exposure.cost
        extras.append((period.weight, extra))
        sizes += [size for amount in amounts if (size := np.abs(builder.range_of(amount)).mean())]
    steps_per_year = plan.robust.hours_per_year / periods[0].normal.site.time.step_hours
    robustness.minimise_worst_hours(builder, extras, steps_per_year, float(np.median(sizes or [1])))
