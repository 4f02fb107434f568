"""What the report of each kind of result holds."""

from collections.abc import Callable
from typing import Any

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.result import Result
from dcopf.analyses.rolling.result import Rolling
from dcopf.analyses.stability.result import Stability
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.analyses.stochastic.two_stage_result import TwoStage
from dcopf.report.page import page_html
from dcopf.report.pages import network, plan, scenarios, schedule
from dcopf.report.parts import Facts, Report
from dcopf.studies.front import Front

_REPORTS: dict[type[BaseResult], Callable[[Any], Report]] = {
    Result: schedule.dispatch_report,
    Rolling: schedule.rolling_report,
    Front: schedule.front_report,
    Plan: plan.plan_report,
    Outcomes: scenarios.scenario_report,
    TwoStage: scenarios.scenario_report,
    DroopSettings: scenarios.droop_report,
    PowerFlow: network.power_flow_report,
    ContingencyAnalysis: network.contingency_report,
    Stability: network.stability_report,
}


def page_of(result: BaseResult) -> str:
    case = (result.given_case if isinstance(result, Plan) else None) or result.case
    return page_html(case, report_of(result))


def report_of(result: BaseResult) -> Report:
    for kind, report in _REPORTS.items():
        if isinstance(result, kind):
            return report(result)
    return Report(subject="Study", answer=[Facts(result.summary_rows())])
