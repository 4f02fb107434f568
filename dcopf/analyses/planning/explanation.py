"""Why no plan exists: the limits that would give it one if they were lifted."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dcopf.analyses.dispatch.solve import solve
from dcopf.analyses.planning.candidates.design import as_built
from dcopf.analyses.planning.candidates.options import Node, options_of
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.program.model import SHORTFALL, PlanningProblem
from dcopf.analyses.planning.search.tree import DesignSearch, Solved
from dcopf.analyses.planning.shortfalls import outage_findings
from dcopf.analyses.results.summary import figure
from dcopf.base.errors import DcopfError, InfeasibleError, infeasible, listing
from dcopf.case.case import Case, constraints_of, objectives_of, site_of
from dcopf.solvers.outcome import ANY_GAP, Deadline

_GAP = 1e-3


def refusal(problem: PlanningProblem, deadline: Deadline) -> InfeasibleError:
    found = (*_remedies(problem, deadline), *_outages(problem, deadline))
    if problem.case.security or not found:
        found += tuple(_with_all_built(problem, deadline))
    message = f"{problem.case.name} is infeasible: it is proven that no plan meets every limit."
    if not problem.is_whole:
        message = (
            f"{problem.case.name} is infeasible on its {len(problem.periods)} representative days: "
            'it is proven that no plan meets every limit on them. With days = "all", one may.'
        )
    return infeasible(message, found)


def _best(
    problem: PlanningProblem, gap: float, deadline: Deadline, **changes: object
) -> Solved | None:
    plan = problem.plan.model_copy(update=changes)
    until = Deadline.after(deadline.seconds_left / 2)
    search = DesignSearch(replace(problem, plan=plan), gap, until, lambda _cost, _bound: None)
    search.run(options_of(problem.case, plan))
    return search.best


def _remedies(problem: PlanningProblem, deadline: Deadline) -> Iterator[str]:
    plan = problem.plan
    budgets = {k: v for k in ("budget", "budget_per_year") if (v := getattr(plan, k)) is not None}
    for key, budget in budgets.items():
        if least := _best(replace(problem, least=key), _GAP, deadline, **{key: None}):
            built = listing(_described(unit) for unit in least.design if unit.is_used)
            yield (
                f"{key} is {figure(budget, 6)}, but the least that meets every limit is "
                f"{figure(least.cost, 4)}, for {built}"
            )
    firm = [demand.name for demand in site_of(problem.case).demands if demand.is_firm]
    if firm and _best(_changed(problem, _sheddable), ANY_GAP, deadline):
        when = ", in outages too" if plan.outage else ""
        yield f"the critical load of {listing(map(repr, firm))} must always be served{when}"
    for constraint in constraints_of(problem.case):
        if _best(_changed(problem, partial(_without, constraint.name)), ANY_GAP, deadline):
            yield f"{constraint.label(constraint)} cannot be met, whatever is built"
    lifted: list[tuple[bool, dict[str, object], str]] = [
        (bool(plan.outage), {"outage": ()}, "the outages cannot be ridden through"),
        (bool(plan.robust), {"robust": None}, "the forecast errors of `robust` cannot be met"),
        (
            plan.life != "ignored" and bool(plan.battery),
            {"life": "ignored"},
            f"the batteries cannot last {plan.years} years of the cycling that is needed",
        ),
    ]
    yield from (
        text
        for applies, changes, text in lifted
        if applies and _best(problem, ANY_GAP, deadline, **changes)
    )


def _outages(problem: PlanningProblem, deadline: Deadline) -> Iterator[str]:
    """Where the plan that comes nearest still falls short."""
    if not problem.plan.outage:
        return
    nearest = replace(problem, least=SHORTFALL)
    if found := _best(nearest, _GAP, deadline, robust=None):
        yield from outage_findings(problem.case.time, problem.plan, found)


def _described(unit: Chosen) -> str:
    sizes = [
        f"{figure(size)} {name}" for size, name in ((unit.kw, "kW"), (unit.kwh, "kWh")) if size
    ]
    return unit.option.name + (f" ({', '.join(sizes)})" if sizes else "")


def _changed(problem: PlanningProblem, change: Callable[[Case], Case]) -> PlanningProblem:
    periods = [replace(period, case=change(period.case)) for period in problem.periods]
    return replace(problem, case=change(problem.case), periods=periods)


def _sheddable(case: Case) -> Case:
    return case.replace(devices=[device.with_sheddable_demand() for device in case.devices])


def _without(name: str, case: Case) -> Case:
    others = [constraint for constraint in constraints_of(case) if constraint.name != name]
    return case.replace(emissions=None, constraints=others, objectives=objectives_of(case))


def _with_all_built(problem: PlanningProblem, deadline: Deadline) -> Iterator[str]:
    """What the first period that fails lacks even then."""
    node: Node = options_of(problem.case, problem.plan)
    largest = [
        Chosen(
            replace(o, depths=o.depths[-1:]),
            1,
            o.kw.most,
            o.kwh.most,
            np.empty(0),
            0.75 * o.kwh.most,
            np.eye(len(o.cables.lines))[-1] if o.cables else np.empty(0),
        )
        for o in node
    ]
    for period in problem.periods:
        try:
            solve(
                as_built(period.case, largest),
                gap=ANY_GAP,
                time_limit=max(deadline.seconds_left, 1),
            )
        except InfeasibleError as error:
            where = (
                f"with every candidate at its largest, in the period from step {period.steps.start}"
            )
            yield from (f"{where}, {remedy}" for remedy in error.remedies)
            return
        except DcopfError:
            return
