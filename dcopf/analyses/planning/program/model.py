"""One model for the sizes, with blocks for the operation of all periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcopf.analyses.dispatch.relaxations import power_slack_amounts, power_slacks
from dcopf.analyses.planning.candidates.design import with_ratings
from dcopf.analyses.planning.candidates.options import Node
from dcopf.analyses.planning.candidates.sizing import Sizes, add_sizes
from dcopf.analyses.planning.candidates.units import sized_device
from dcopf.analyses.planning.days import linking, long_sums
from dcopf.analyses.planning.days.periods import Period
from dcopf.analyses.planning.program import life, robustness, yearly
from dcopf.analyses.planning.program.lines import are_exact, network_of, switches_of
from dcopf.analyses.planning.program.outages import Exposure, add_outages
from dcopf.base.arrays import Indices
from dcopf.case.candidates.equipment import ConverterCandidate
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.case.validation import circuit_for
from dcopf.devices.reactive import SizedRating
from dcopf.model.block import ModelBlock, owner_name
from dcopf.model.blocks import Model
from dcopf.model.spec import spec_of
from dcopf.model.worst_case import add_worst_case, with_forecast_errors
from dcopf.network.description import Network
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem

SHORTFALL = "shortfall"


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    case: Case
    plan: Planning
    periods: Sequence[Period]
    life_margin: float = 1
    """Batteries must last so many times the project, where the validation found more cycles."""
    least: str = ""
    """What is minimised in place of the cost: the use of the budget that has this key, or the
    `SHORTFALL` of power in outages."""

    @property
    def is_whole(self) -> bool:
        return self.periods[0].case.time.steps == self.case.time.steps


@dataclass(eq=False)
class PeriodBlocks:
    """A period's share of the model."""

    period: Period
    normal: ModelBlock
    exposure: Exposure
    worst_case: ModelBlock | None = None


@dataclass(frozen=True, eq=False)
class PlanningModel:
    problem: Problem
    sizes: list[Sizes]
    network: Network | None
    periods: list[PeriodBlocks]
    long_sum_rows: dict[str, int]
    """The row of each of the user's constraints that spans the representative days."""
    optional_batteries: dict[str, Indices]
    """The variables of each that may be left unbuilt."""
    has_exact_lines: bool
    """False where the lines that are still to be chosen obey only some of their equations."""


def model_of(problem: PlanningProblem, node: Node) -> PlanningModel:
    case, plan = problem.case, problem.plan
    network = network_of(case.network, node)
    is_as_given = network is case.network
    model = Model(circuit_of(case) if is_as_given else circuit_for(network, case.devices))
    builder, peak_kw = model.builder, float(np.abs(site_of(case).net_load_kw).max()) or np.inf
    sizes = add_sizes(builder, node, plan, peak_kw)
    model.switches = switches_of(case.network, sizes)
    model.sized_kva = {
        unit.option.name: SizedRating(per_kw * unit.kw, per_kw * unit.scale_kw)
        for unit in sizes
        if (per_kw := unit.option.kva_per_kw) and unit.kw.terms
    }
    periods = [_add_period(model, period, sizes, problem) for period in problem.periods]
    extras = [_add_errors(model, own, plan) for own in periods] if plan.robust else []
    for own in periods:
        builder.minimise(own.period.weight * own.exposure.cost)
    _limit_converters(model, case, sizes)

    runs = [(own.period, own.normal) for own in periods]
    worst_cases = [(own.period, own.worst_case) for own in periods if own.worst_case]
    for by_period in yearly.add_yearly_terms(builder, case, runs, worst_cases):
        extras = [extra + more for extra, more in zip(extras, by_period, strict=True)]
    if plan.robust:
        robustness.minimise_worst_hours(builder, runs, extras, plan.robust)
    linking.link_storage(builder, runs, sizes)
    rows = {} if problem.is_whole else long_sums.add_long_sums(case, runs)
    for unit in sizes:
        with builder.owned_by(unit.option.name):
            life.add_life(builder, unit, plan.life, plan.years * problem.life_margin, runs)
    if problem.least:
        builder.forget_costs()
    for amount in _investments(model, sizes, problem.least):
        builder.minimise(amount)
    batteries = {
        name: builder.columns_of({name, *(owner_name(block.name, name) for block in model.blocks)})
        for name in (
            o.name for o in node if o.kind == "battery" and not (o.is_built and o.is_lumpy)
        )
    }
    is_exact = are_exact(model.circuit, model.switches)
    return PlanningModel(model.problem(), sizes, network, periods, rows, batteries, is_exact)


def _investments(model: Model, sizes: list[Sizes], least: str) -> list[Expression]:
    if least == SHORTFALL:
        return [amount for block in model.blocks for amount in power_slack_amounts(block)]
    return [
        u.priced(u.option.investment if least == "budget" else u.option.per_year) for u in sizes
    ]


def _add_period(
    model: Model, period: Period, sizes: list[Sizes], problem: PlanningProblem
) -> PeriodBlocks:
    case, plan = period.case, problem.plan
    if period.days:
        sizes = [linking.with_own_start(model.builder, unit) for unit in sizes]
    devices = with_ratings(case, ((unit.option, unit.option.kw.most) for unit in sizes))
    devices += filter(None, (sized_device(unit, case) for unit in sizes))
    site = replace(
        site_of(case), devices=tuple(devices), concessions=period.concessions, circuit=model.circuit
    )
    name, weight = f"from_step_{period.steps.start}", 0 if plan.robust else period.weight
    spec = replace(spec_of(case, site), secured_steps=period.secured_steps)
    normal = model.add_block(spec, name, weight)
    if problem.least == SHORTFALL:
        site = replace(site, devices=(*devices, *power_slacks(site, model.circuit)))
    return PeriodBlocks(period, normal, add_outages(model, plan.outage, normal, case.reserve, site))


def _limit_converters(model: Model, case: Case, sizes: list[Sizes]) -> None:
    for unit in sizes:
        if isinstance(given := unit.option.candidate, ConverterCandidate):
            device, rating_kw = case.device(given.device), given.existing_kw + unit.kw
            for block in (block for block in model.blocks if device.name in block.outputs):
                for power_kw in device.converter_powers_kw(block.outputs[device.name]):
                    is_within = power_kw <= rating_kw.repeated(block.site.time.steps)
                    model.builder.constrain("converter_rating", is_within)


def _add_errors(model: Model, own: PeriodBlocks, plan: Planning) -> Expression:
    """Gives what each step costs more if the errors come in it."""
    assert plan.robust is not None
    normal, reserve, errors = own.normal, own.period.case.reserve, robustness.errors_of(plan.robust)
    for _, _, amount in (costs := normal.linear_costs()):
        model.builder.minimise(own.period.weight * amount)
    own.worst_case = add_worst_case(model, normal, errors, reserve)
    adverse = with_forecast_errors(normal.site, errors)
    exposure = add_outages(model, plan.outage, normal, reserve, adverse, "adverse_outage")
    return robustness.extra_cost(own.worst_case, costs) + exposure.cost - own.exposure.cost
