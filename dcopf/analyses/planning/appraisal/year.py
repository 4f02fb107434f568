"""A year's costs and unserved energy, from audited schedules."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import audited
from dcopf.analyses.planning.candidates.design import as_built
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.days.long_sums import audited_long_sums
from dcopf.analyses.planning.days.periods import on_representative_day
from dcopf.analyses.planning.program.model import PeriodBlocks
from dcopf.analyses.planning.search.tree import Solved
from dcopf.analyses.results.constraint_table import INDEX, no_constraints
from dcopf.analyses.results.extraction import (
    lower_loose_costs,
    solution_of,
    unproven_result,
)
from dcopf.analyses.results.recourse import audit_recourse
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, circuit_of, objectives_of, site_of
from dcopf.data.schema import calendar
from dcopf.model.formulation import Formulation
from dcopf.model.spec import spec_of


@dataclass(frozen=True, eq=False)
class Run:
    """An audited schedule of some steps of the horizon."""

    result: Result
    steps: slice
    weight: float
    outage_cost: float
    outage_kwh: float


@dataclass(frozen=True, eq=False)
class Year:
    runs: Sequence[Run]
    costs: dict[str, float]
    unserved_kwh: float
    served_kwh: float
    """To loads, or where there are none to the grid."""
    device_costs: dict[str, float]
    """What each device's own prices come to, without the user's objectives."""
    constraints: pd.DataFrame | None = None
    """How the user's own fared, on the periods that were planned."""

    @property
    def emissions_kg(self) -> float:
        amounts = [(run.weight, run.result.emissions_kg) for run in self.runs]
        return sum(weight * (math.nan if kg is None else kg) for weight, kg in amounts)

    @property
    def total(self) -> float:
        return sum(self.costs.values())


def year_of(case: Case, design: Sequence[Chosen], runs: Sequence[Run]) -> Year:
    costs: dict[str, float] = {}

    def pay(part: str, amount: float) -> None:
        costs[part] = costs.get(part, 0) + float(amount)

    for unit in design:
        for part, prices in unit.option.yearly.items():
            pay(part, float(prices @ unit.amounts))
    served_kwh, sold_kwh, by_device = 0.0, 0.0, defaultdict[str, float](float)
    objectives = {objective.name for objective in objectives_of(case)}
    for owner, part, amount in _operating_costs(case, runs):
        pay(part, amount)
        by_device[owner] += 0 if part in objectives else amount
    for run in runs:
        pay("outages", run.weight * run.outage_cost)
        hours, power_kw = run.weight * case.time.step_hours, run.result.power_kw
        served_kwh -= hours * sum(
            power_kw[d.name].sum() for d in case.devices if d.role == "demand"
        )
        served_kwh -= run.weight * run.outage_kwh
        sold_kwh += hours * sum(
            own["export_kw"].sum() for own in run.result.details.values() if "export_kw" in own
        )
    unserved_kwh = sum(run.weight * (run.result.lost_load_kwh + run.outage_kwh) for run in runs)
    return Year(
        runs, costs, unserved_kwh, served_kwh if served_kwh > 0 else sold_kwh, dict(by_device)
    )


def _operating_costs(case: Case, runs: Sequence[Run]) -> Iterator[tuple[str, str, float]]:
    """Each with its owner and its part."""
    yearly = list(_yearly_costs(case, runs))
    parts = {part for _, part, _ in yearly}
    for run in runs:
        for part, amounts in run.result.device_costs.items():
            if part not in parts:
                yield from ((str(n), str(part), run.weight * own) for n, own in amounts.items())
    yield from yearly


def _yearly_costs(case: Case, runs: Sequence[Run]) -> Iterator[tuple[str, str, float]]:
    def over_horizon(name: str, output: str) -> Floats:
        values = np.zeros(case.time.steps)
        for run in runs:
            values[run.steps] = run.result.details[name][output]
        return values

    counts = np.zeros(case.time.steps)
    for run in runs:
        counts[run.steps] += run.weight * calendar.years(case.time)
    for device in case.devices:
        if terms := device.yearly_terms():
            costs = terms.costs(partial(over_horizon, device.name), counts, site_of(case))
            yield from ((device.name, part, amount) for part, amount in costs.items())


def audited_year(case: Case, solved: Solved) -> Year:
    """Each period must pass as a schedule of an ordinary case that holds what is built."""
    for own in solved.model.periods:
        audit_recourse(Formulation(solved.model.problem, own.normal), solved.outcome)
    runs = [_run(own, solved) for own in solved.model.periods]
    return replace(year_of(case, solved.design, runs), constraints=_constraints(case, solved, runs))


def _run(own: PeriodBlocks, solved: Solved) -> Run:
    period, point = own.period, solved.point
    solution = solution_of(Formulation(solved.model.problem, own.normal), solved.outcome)
    for unit in solved.design:
        if unit.option.kind == "battery":
            outputs = solution.outputs[unit.option.name]
            outputs["soc"] = outputs["energy_kwh"] / (unit.kwh or np.inf)
            before_kwh = own.normal.models[unit.option.name].linked["previous_energy_kwh"]
            if period.days:
                outputs["soc_initial"] = before_kwh.value(point) / (unit.kwh or np.inf)
    case = as_built(period.case, solved.design)
    if period.days:
        case = on_representative_day(case)
    costs = own.normal.costs_at(point)
    if own.worst_case:  # only the dearer course of each step was minimised
        lower_loose_costs(costs, solution, spec_of(case), circuit_of(case))
    result = audited(case, unproven_result(case, solution, costs, "auto"))
    cost, kwh = (
        float(e.value(point).sum()) for e in (own.exposure.cost, own.exposure.unserved_kwh)
    )
    return Run(result, period.steps, period.weight, cost, kwh)


def _constraints(case: Case, solved: Solved, runs: Sequence[Run]) -> pd.DataFrame:
    model, duals = solved.model, solved.outcome.duals
    scaling = model.problem.scaling
    long_duals = {
        name: math.nan if duals is None else duals[row] / scaling.rows[row] * scaling.cost
        for name, row in model.long_sum_rows.items()
    }
    days = [(own.period, run.result) for own, run in zip(model.periods, runs, strict=True)]
    tables = list(audited_long_sums(case, days, long_duals))
    for run in (run for run in runs if len(run.result.constraints)):
        table = run.result.constraints.reset_index()
        table["first_step"] += run.steps.start
        tables.append(table.set_index(INDEX))
    return pd.concat(tables).sort_index() if tables else no_constraints()
