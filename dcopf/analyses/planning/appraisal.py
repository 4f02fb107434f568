"""A year's costs and unserved energy, from audited schedules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcopf.analyses.dispatch.solve import audited
from dcopf.analyses.planning.design import as_built
from dcopf.analyses.planning.program import Operation
from dcopf.analyses.planning.search import Solved
from dcopf.analyses.planning.sizing import Chosen
from dcopf.analyses.planning.yearly import demand_charges
from dcopf.analyses.results.extraction import solution_of, unproven_result
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case, site_of
from dcopf.devices.trade.grid import Grid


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
    served_kwh = sold_kwh = 0.0
    for run in runs:
        for name, amount in run.result.costs.drop("demand_charges", errors="ignore").items():
            pay(str(name), run.weight * amount)
        pay("outages", run.weight * run.outage_cost)
        hours, power_kw = run.weight * case.time.step_hours, run.result.power_kw
        served_kwh -= hours * sum(
            power_kw[d.name].sum() for d in case.devices if d.role == "demand"
        )
        served_kwh -= run.weight * run.outage_kwh
        sold_kwh += hours * sum(
            own["export_kw"].sum() for own in run.result.details.values() if "export_kw" in own
        )
    for tie in site_of(case).all(Grid):
        if tie.demand_charge:
            import_kw = np.zeros(case.time.steps)
            for run in runs:
                import_kw[run.steps] = run.result.details[tie.name]["import_kw"]
            pay("demand_charges", demand_charges(tie.demand_charge, import_kw, case.time))
    unserved_kwh = sum(run.weight * (run.result.lost_load_kwh + run.outage_kwh) for run in runs)
    return Year(runs, costs, unserved_kwh, served_kwh if served_kwh > 0 else sold_kwh)


def audited_year(case: Case, solved: Solved) -> Year:
    """Each period must pass as a schedule of an ordinary case that holds what is built."""
    model = solved.model
    for operation in model.operations:
        for branch in operation.others:
            branch.audit(model.network, model.problem, solved.outcome)
    return year_of(case, solved.design, [_run(operation, solved) for operation in model.operations])


def _run(operation: Operation, solved: Solved) -> Run:
    period, normal, model = operation.period, operation.normal, solved.model
    formulation, point = (
        normal.formulation(model.problem),
        solved.point,
    )
    solution = solution_of(formulation, solved.outcome, period.case.time.step_hours)
    for unit in solved.design:
        own = solution.outputs.get(unit.option.name, {})
        if unit.option.kind == "battery":
            own["soc"] = own["energy_kwh"] / (unit.kwh or np.inf)
        elif unit.option.kind == "pv":
            own["curtailed_kw"] = own.pop("spare_kw")
    case = as_built(period.case, solved.design)
    costs = formulation.devices.costs_at(point)
    result = audited(case, unproven_result(case, solution, costs, "auto"))
    exposure = operation.exposure
    cost, kwh = (
        float(amounts.value(point).sum()) for amounts in (exposure.cost, exposure.unserved_kwh)
    )
    return Run(result, period.steps, period.weight, cost, kwh)
