"""What the page of each kind of result shows."""

import os
from dataclasses import replace
from functools import singledispatch

import pandas as pd

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.planning.summary import COLUMN_LABELS
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.ageing import battery_ageing
from dcopf.analyses.results.audit import audit
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import part_label
from dcopf.analyses.rolling.result import Rolling
from dcopf.analyses.stability.result import ASSUMPTIONS, Stability
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.analyses.stochastic.two_stage_result import TwoStage
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case
from dcopf.report import figures
from dcopf.report.assumptions import plan_rows
from dcopf.report.page import page_html
from dcopf.studies.front import Front

_MOST_LISTED = 50


def save_report(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """As `result.report(path)`, for a result that does not hold its case."""
    end = case.horizon_end or (result.case and result.case.horizon_end)  # as a rolling run may set
    replace(result, case=case if end == case.horizon_end else case.replace(horizon_end=end)).report(
        path
    )


def save_outcomes(
    case: Case, study: Outcomes | TwoStage, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """As `study.save(folder)`."""
    if isinstance(study, TwoStage):
        replace(study, outcomes=replace(study.outcomes, case=case)).save(folder, report=report)
    else:
        replace(study, case=case).save(folder, report=report)


def save_plan(
    case: Case, plan: Plan, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """As `plan.save(folder)`."""
    replace(plan, given_case=case).save(folder, report=report)


@singledispatch
def page_of(result: BaseResult) -> str:
    return page_html(result.case, result.summary_rows(), (), {})


@page_of.register
def _dispatch(result: Result) -> str:
    return _schedule(result, result.summary_rows())


@page_of.register
def _rolling(run: Rolling) -> str:
    return _schedule(run.result, run.summary_rows())


def _schedule(result: Result, summary: list[tuple[str, str]]) -> str:
    if (case := result.case) is None:
        return page_html(None, summary, (), {}, result=result, residuals=result.residuals)
    if not (findings := audit(case, result)).passed:
        raise InputError(
            f"the result fails the audit of this case: {listing(findings.failures, 3)}"
        )
    ageing, security = battery_ageing(case, result).dropna(axis=1, how="all"), result.security
    tables = (
        {"The bill": result.bill}
        | _dearest(result.constraints)
        | ({"Contingencies": security.contingencies.head(_MOST_LISTED)} if security else {})
        | {"Battery ageing, by rainflow counting": ageing}
    )
    pictures = figures.schedule_figures(case, result)
    return page_html(case, summary, pictures, tables, result=result, residuals=findings.residuals)


def _dearest(constraints: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Of each constraint, the few periods with the highest shadow price."""
    ranked = constraints.sort_values("shadow_price", ascending=False, key=abs, kind="stable")
    shown = ranked.groupby(level=0).head(5).sort_index().head(_MOST_LISTED)
    title = "Your constraints" if len(shown) == len(ranked) else "Your constraints, where dearest"
    return {title: shown}


@page_of.register
def _power_flow(flow: PowerFlow) -> str:
    worst = flow.violations.sort_values("excess", ascending=False).head(_MOST_LISTED)
    tables = {f"Violations: the largest {len(worst)} of {len(flow.violations)}": worst}
    pictures = figures.flow_figures(flow.case, flow) if flow.case else ()
    return page_html(flow.case, flow.summary_rows(), pictures, tables)


@page_of.register
def _contingencies(analysis: ContingencyAnalysis) -> str:
    ranked, broken = analysis.table.head(_MOST_LISTED), analysis.violations
    worst = broken.sort_values("excess", ascending=False).drop_duplicates(["contingency", "rule"])
    rank = worst["contingency"].map(analysis.table.index.get_loc)
    tables = {
        f"The worst {len(ranked)} of {len(analysis.table)}": ranked.dropna(axis=1, how="all"),
        "Before any device is dispatched anew: the largest violations": worst.iloc[
            rank.argsort(kind="stable")
        ].head(_MOST_LISTED),
    }
    pictures = figures.contingency_figures(analysis)
    return page_html(analysis.case, analysis.summary_rows(), pictures, tables)


@page_of.register
def _stability(study: Stability) -> str:
    worst = study.margin.dropna().sort_values("decay_per_s", kind="stable").head(10)
    tables = {"The steps with the least decay": worst, "What sets the voltage": study.regulation}
    if (added := study.added_capacitance_uf) is not None:
        tables["The capacitance to add"] = added.to_frame()
    pictures = figures.stability_figures(study)
    return page_html(study.case, study.summary_rows(), pictures, tables, assumptions=ASSUMPTIONS)


@page_of.register
def _scenarios(study: Outcomes | TwoStage) -> str:
    outcomes = study.outcomes if isinstance(study, TwoStage) else study
    table, case = outcomes.table, outcomes.case
    unsolved = table.loc[table["total_cost"].isna(), ["probability", "status", "reason"]]
    listed = unsolved.sort_values("probability", ascending=False, kind="stable").head(_MOST_LISTED)
    tables = {f"No schedule: {len(listed)} of {len(unsolved)} scenarios": listed}
    pictures = figures.scenario_figures(case, outcomes) if case else ()
    return page_html(case, study.summary_rows(), pictures, tables)


@page_of.register
def _plan(plan: Plan) -> str:
    case, costs = plan.given_case or plan.case, plan.costs.dropna(axis=1, how="all")
    costs = costs.rename(index=part_label)
    costs.loc["total"] = costs.sum()
    costs.loc["unserved energy, kWh"] = plan.unserved_kwh
    if plan.emissions_kg.notna().any():
        costs.loc["emissions, kg"] = plan.emissions_kg
    tables = {
        "A year's costs": costs.rename(columns=COLUMN_LABELS),
        **_dearest(plan.constraints),
        "Cash flow": plan.cash_flow.dropna(axis=1, how="all"),
        "Battery life": plan.life,
        "The periods that were planned": plan.days.set_index("first_step"),
    }
    settings = plan_rows(case.plan) if case.plan else ()
    return page_html(case, plan.summary_rows(), figures.plan_figures(case, plan), tables, settings)


@page_of.register
def _front(front: Front) -> str:
    tables = {"The points": front.table}
    return page_html(front.case, front.summary_rows(), figures.front_figures(front), tables)


@page_of.register
def _droop(found: DroopSettings) -> str:
    tables = {"The scenarios": found.costs, "Droops": found.droop_pu_per_kw.to_frame()}
    return page_html(found.case, found.summary_rows(), figures.droop_figures(found), tables)
