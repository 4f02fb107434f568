"""A design with all that is known of its cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dcopf.analyses.planning.appraisal.lifetime import cycle_limit
from dcopf.analyses.planning.appraisal.year import Year, audited_year, year_of
from dcopf.analyses.planning.candidates.design import as_built, final_design
from dcopf.analyses.planning.candidates.options import Node, Span
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.program.model import PlanningProblem
from dcopf.analyses.planning.search.tree import Solved, solve_settled
from dcopf.base.errors import NoSolutionError
from dcopf.case.case import Case
from dcopf.solvers.outcome import Deadline

_AFTERWARDS_S = 120


@dataclass(frozen=True, eq=False)
class Appraisal:
    units: Sequence[Chosen]
    built: Case
    planned: Year
    """On the periods on which the sizes were chosen."""
    is_whole: bool
    """Whether those are all steps."""
    error_cost: float | None = None
    """What forecast errors add to a year at worst."""
    validated: Year | None = None
    note: str = ""
    has_failed: bool = False
    """Whether its validation has no schedule."""

    @property
    def year(self) -> Year:
        """The best audited one over all steps, if there is any."""
        if self.validated is None:
            return self.planned
        is_cheaper = self.is_whole and self.planned.total < self.validated.total
        return self.planned if is_cheaper else self.validated

    @property
    def objective(self) -> float:
        return self.year.total + (self.error_cost or 0)


def appraised(problem: PlanningProblem, solved: Solved, gap: float) -> Appraisal:
    case, plan, worst_case = problem.case, problem.plan, None
    if plan.robust:  # its program settles only the dearer course of each step
        audited_year(case, solved)
        worst_case, solved = solved.cost, _without_errors(problem, solved, gap)
    year = audited_year(case, solved)
    units = final_design(solved.design, plan, case, gap)
    planned = replace(year_of(case, units, year.runs), constraints=year.constraints)
    limits: dict[str, object] = {
        f"{unit.option.name}.{key}": most
        for unit in units
        for key, most in cycle_limit(unit, plan, year, problem.life_margin).items()
    }
    built = planned_case(case, units).with_values(limits)
    error_cost = None if worst_case is None else worst_case - year.total
    return Appraisal(units, built, planned, problem.is_whole, error_cost)


def planned_case(case: Case, units: Sequence[Chosen]) -> Case:
    operated = [terms.as_planned if (terms := d.yearly_terms()) else d for d in case.devices]
    return as_built(case.replace(devices=operated), units)


def _without_errors(problem: PlanningProblem, solved: Solved, gap: float) -> Solved:
    """And without budgets, as what is built is settled."""
    plan = problem.plan.model_copy(update=dict.fromkeys(("robust", "budget", "budget_per_year")))
    deadline = Deadline.after(_AFTERWARDS_S)
    found = solve_settled(replace(problem, plan=plan), _fixed(solved), gap / 2, deadline)[0]
    if found is None:
        raise NoSolutionError("the robust plan was found, but not its schedule without errors")
    return found


def _fixed(solved: Solved) -> Node:
    def just(size: float) -> Span:
        return Span(size * (1 + 1e-8), size * (1 + 1e-8))  # a hair more, to leave an interior

    return tuple(
        replace(u.option, kw=just(u.kw), kwh=just(u.kwh), is_built=True)
        for u in solved.design
        if u.is_used
    )
