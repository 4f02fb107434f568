"""The functions that save a result together with a case that is given apart from it."""

import os
from dataclasses import replace

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.result import Result
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.analyses.stochastic.two_stage_result import TwoStage
from dcopf.case.case import Case


def save_report(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """Write the report of a schedule, as `result.report(path)` does.

    Parameters
    ----------
    case : Case
        The case that was solved. The result need not hold it.
    result : Result
        Its schedule, which is audited against the case first.
    path : str or path
        The HTML file to write.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> dcopf.save_report(case, dcopf.solve(case), "report.html")
    """
    end = case.horizon_end or (result.case and result.case.horizon_end)  # as a rolling run may set
    replace(result, case=case if end == case.horizon_end else case.replace(horizon_end=end)).report(
        path
    )


def save_outcomes(
    case: Case, study: Outcomes | TwoStage, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """Save what scenarios came to, as `study.save(folder)` does.

    Parameters
    ----------
    case : Case
        The case of which they are scenarios.
    study : Outcomes or TwoStage
        The result of `solve_scenarios` or of `solve_two_stage`.
    folder : str or path
        Where the files go.
    report : bool
        Whether to write `report.html` too.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> outcomes = dcopf.solve_scenarios(case, dcopf.draw_scenarios(case, 2), workers=1)
    >>> dcopf.save_outcomes(case, outcomes, "results", report=False)
    """
    if isinstance(study, TwoStage):
        replace(study, outcomes=replace(study.outcomes, case=case)).save(folder, report=report)
    else:
        replace(study, case=case).save(folder, report=report)


def save_plan(
    case: Case, plan: Plan, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """Save a plan, as `plan.save(folder)` does.

    Parameters
    ----------
    case : Case
        The case that was planned, with its candidates.
    plan : Plan
        The result of `dcopf.plan`.
    folder : str or path
        Where the files go.
    report : bool
        Whether to write `report.html` too.

    Examples
    --------
    >>> case = dcopf.load_case("plan_demand_charge")
    >>> dcopf.save_plan(case, dcopf.plan(case), "results")  # doctest: +SKIP
    """
    replace(plan, given_case=case).save(folder, report=report)
