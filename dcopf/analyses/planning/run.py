"""From a case with candidates to a plan: search, audit, validate."""

import math
import time
from dataclasses import replace

import numpy as np

from dcopf.analyses.dispatch.solve import deadline_after, option_problems
from dcopf.analyses.planning.appraisal import audited_year, year_of
from dcopf.analyses.planning.caveats import checked_caveats
from dcopf.analyses.planning.days import first_steps, periods_of, size_of
from dcopf.analyses.planning.design import as_built, final_design
from dcopf.analyses.planning.explanation import refusal
from dcopf.analyses.planning.findings import Findings, plan_of
from dcopf.analyses.planning.lifetime import allowed_cycles_per_year, overuse_of
from dcopf.analyses.planning.options import Node, Span, options_of
from dcopf.analyses.planning.outages import chances_of
from dcopf.analyses.planning.program import PlanningProblem
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.planning.search import DesignSearch, Solved, solve_settled
from dcopf.analyses.planning.validation import Validation, validated
from dcopf.analyses.results.gap import relative_gap
from dcopf.base.defaults import PLAN_GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError
from dcopf.base.progress import status_line
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, case_problems, site_of
from dcopf.solvers.outcome import TIME_LIMIT, Deadline

_MOST_ROUNDS = 4
_MOST_OVERUSE = 1.5
_AFTERWARDS_S = 60
_LAST_RESORT = 100_000


def plan(
    case: Case,
    *,
    gap: float = PLAN_GAP,
    time_limit: float | None = TIME_LIMIT_S,
    validate: bool = True,
    replay: bool = True,
    progress: bool = False,
) -> Plan:
    """What to build, of the candidates in `case.plan`, for the least cost a year.

    The search stops once `gap` is proven, or after `time_limit` seconds with its best plan and its
    true gap. With `validate`, whose other name is `replay`, that is then run over the whole
    horizon. If it fails on some day, or needs more cycles than the batteries have, the search is
    repeated with that day or with a margin.

    Raises InfeasibleError if it is proven that no plan exists, and NoSolutionError if none
    was found.
    """
    if problems := case_problems(case) + option_problems("auto", gap, time_limit):
        raise InputError(*problems)
    if (settings := case.plan) is None:
        raise InputError(f"{case.name} has no [plan], which says what may be built")
    given, case, deadline = case, _grown(case, settings), deadline_after(time_limit)
    caveats = checked_caveats(case, settings)
    for position, outage in enumerate(settings.outage):
        if not chances_of(outage, site_of(case)).any():
            raise InputError(
                f"plan: outage[{position}]: there is no connected step at which it can begin"
            )
    root, needed = options_of(case, settings), dict[int, str]()
    seconds, margin = {"search": 0.0, "replay": 0.0}, 1.0
    for _ in range(_MOST_ROUNDS):
        began = time.perf_counter()
        problem = PlanningProblem(
            case, settings, periods_of(case, settings, len(root), needed), margin
        )
        try:
            found = _search(problem, root, gap, deadline, progress)
        except NoSolutionError:
            if not (needed or margin > 1):
                raise
            break  # the earlier plan stands, with its notes
        except InfeasibleError:
            if margin == 1:
                raise
            break  # the margin was only a guess, so this proves nothing of the case
        seconds["search"] += (searched := time.perf_counter()) - began
        if not (validate and replay):
            break
        outcome = validated(found.built, settings, (gap, time_limit), found.has_choices, progress)
        seconds["replay"] += time.perf_counter() - searched
        final = year_of(case, found.design, [outcome.run]) if outcome.run else None
        found = replace(
            found, validated=final, note=outcome.note, has_failed=bool(outcome.failed_steps)
        )
        days = _unplanned_days(found.problem, outcome)
        overuse = overuse_of(found.design, settings, found.built, final) if final else 1
        if deadline.passed or not (days or overuse > 1.001):
            break
        margin *= min(overuse * 1.01, _MOST_OVERUSE) if overuse > 1 else 1
        needed |= dict.fromkeys(days, "an earlier plan failed on it")
    result = plan_of(found, gap, seconds)
    return replace(result, given_case=given, notes=(*result.notes, *caveats))


def _grown(case: Case, settings: Planning) -> Case:
    site = site_of(case)
    if not any(growth := [settings.growth_of(device.name) for device in case.devices]):
        return case
    pairs = zip(case.devices, growth, strict=True)
    return case.replace(devices=[d.with_demand_scaled(1 + g, site) if g else d for d, g in pairs])


def _unplanned_days(problem: PlanningProblem, outcome: Validation) -> set[int]:
    if problem.is_whole:
        return set()
    firsts, planned = first_steps(problem.case.time), {p.steps.start for p in problem.periods}
    days = np.searchsorted(firsts, outcome.failed_steps, side="right") - 1
    return {int(day) for day in days if firsts[day] not in planned}


def _search(
    problem: PlanningProblem, root: Node, gap: float, deadline: Deadline, progress: bool
) -> Findings:
    with status_line("Planning", is_shown=progress) as show:

        def watch(cost: float, bound: float) -> None:
            proof = f", gap {relative_gap(cost, bound):.2%}" if math.isfinite(cost - bound) else ""
            show(f"best {cost:,.0f} a year{proof}" if cost < math.inf else "no plan yet")

        search = DesignSearch(problem, gap, deadline, watch)
        nothing = search.try_leaf(())
        search.run(root)
    if search.bound == math.inf:
        size = size_of(problem.case, problem.plan, len(root))
        if not problem.is_whole and problem.plan.days is None and size <= _LAST_RESORT:
            every_day = problem.plan.model_copy(update={"days": "all"})  # storage may bridge days
            whole = replace(problem, periods=periods_of(problem.case, every_day, len(root), {}))
            return _search(whole, root, gap, deadline, progress)
        raise refusal(problem, deadline)
    if (best := search.best) is None:
        cause = TIME_LIMIT if deadline.passed else "the search met no point on the exact equations"
        raise NoSolutionError(
            f"no plan was found for {problem.case.name}: {cause}. "
            "It is not proven that none exists."
        )

    case, settings = problem.case, problem.plan
    worst_case = None
    if settings.robust:  # its program settles only the dearer course of each step
        audited_year(case, best)
        worst_case = best.cost
        nothing = _operated(problem, (), gap)
        if (best := _operated(problem, _fixed(best), gap)) is None:
            raise NoSolutionError("the robust plan was found, but not its schedule without errors")
    planned = audited_year(case, best)
    design = final_design(best.design, settings, case)
    values: dict[str, object] = {
        f"{unit.option.name}.max_full_cycles_per_year": allowed_cycles_per_year(
            unit, settings, planned, problem.life_margin
        )
        for unit in design
        if unit.option.kind == "battery"
    }
    operated = [terms.as_planned if (terms := d.yearly_terms()) else d for d in case.devices]
    return Findings(
        problem=problem,
        design=design,
        built=as_built(case.replace(devices=operated), design).with_values(values),
        planned=replace(year_of(case, design, planned.runs), constraints=planned.constraints),
        nothing=audited_year(case, nothing) if nothing else None,
        worst_case=worst_case,
        bound=search.bound,
        has_choices=bool(best.model.problem.program.binary.any()),
    )


def _operated(problem: PlanningProblem, node: Node, gap: float) -> Solved | None:
    """Without forecast errors, and without budgets, as what is built is settled."""
    unlimited = problem.plan.model_copy(
        update=dict.fromkeys(("robust", "budget", "budget_per_year"))
    )
    return solve_settled(
        replace(problem, plan=unlimited), node, gap / 2, Deadline.after(_AFTERWARDS_S)
    )[0]


def _fixed(solved: Solved) -> Node:
    def just(size: float) -> Span:
        return Span(size * (1 + 1e-8), size * (1 + 1e-8))  # a hair more, to leave an interior

    return tuple(
        replace(u.option, kw=just(u.kw), kwh=just(u.kwh), is_built=True)
        for u in solved.design
        if u.is_used
    )
