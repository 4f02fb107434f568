"""What a plan costs and saves."""

import math
from collections.abc import Iterator

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.summary import part_label
from dcopf.case.case import Case
from dcopf.data.schema import calendar
from dcopf.report.charts import plotly
from dcopf.report.charts.year import monthly_chart
from dcopf.report.parts import Chart, Json
from dcopf.views.colours import INDIGO, OLIVE, TEAL, WINE
from dcopf.views.studies import PLAN_COLUMNS, duration_curves


def cash_flow_chart(plan: Plan) -> Iterator[Chart]:
    """Without a schedule for building nothing there is no saving, so it shows what is paid."""
    if plan.built.empty or (flows := plan.cash_flow).empty:
        return
    years: Json = {"x": flows.index.tolist()}
    traces = [
        plotly.bars(part, -flows[part], colour, **years)
        for part, colour in (("investment", WINE), ("upkeep", OLIVE))
        if flows[part].any()
    ]
    if math.isfinite(plan.net_present_value):
        saved, running = (
            flows["operation_with_nothing"] - flows["operation"],
            flows["present_value"],
        )
        traces.append(plotly.bars("saved in operation", saved, TEAL, **years))
        label = "present value so far"
        traces.append(plotly.line(label, running.cumsum(), INDIGO, mode="lines+markers", **years))
        caption = (
            "What it saves is counted against building nothing. The curve is the discounted sum, "
            "and ends at the net present value."
        )
    else:
        traces.append(plotly.bars("operation", -flows["operation"], TEAL, **years))
        caption = (
            "With nothing built there is no schedule to compare with, so this is what is paid."
        )
    if flows["investment"].iloc[-1] < 0:
        caption += " In the last year, the remaining value of the equipment comes back."
    layout = plotly.layout(_money(plan), "Year", height=340, barmode="relative")
    yield Chart("Cash flow", traces, layout, caption)


def cost_chart(plan: Plan) -> Chart:
    table = plan.costs.dropna(axis=1, how="all").rename(index=part_label)
    table.loc["total"] = table.sum()
    traces = [plotly.bars(PLAN_COLUMNS[n][0], table[n], PLAN_COLUMNS[n][1]) for n in table.columns]
    layout = plotly.layout(f"{_money(plan)} a year", xaxis=plotly.named_ticks(table.index))
    return Chart("A year's costs", traces, layout)


def peak_chart(plan: Plan) -> Iterator[Chart]:
    if (peaks_kw := plan.monthly_peaks_kw.dropna(axis=1, how="all")).empty:
        return
    traces = [
        plotly.bars(PLAN_COLUMNS[n][0], peaks_kw[n], PLAN_COLUMNS[n][1]) for n in peaks_kw.columns
    ]
    caption = "Each bar is the highest power bought in one step of the month."
    if plan.replay is None and plan.days["steps"].sum() < plan.case.time.steps:
        caption += " Only the days that were planned count."
    title, time = "Monthly peaks before and after", calendar.once(plan.case.time)
    yield monthly_chart(title, "kW", time, traces, caption=caption, bargap=0.3)


def days_chart(case: Case, plan: Plan) -> Iterator[Chart]:
    if len(plan.days) > 1:
        traces = [
            plotly.line(label, net_kw, colour, x=plotly.values(hours), line={"shape": "vh"})
            for label, colour, hours, net_kw in duration_curves(case, plan)
        ]
        layout = plotly.layout("Net load (kW)", "Hours a year")
        caption = "The closer the two duration curves are, the better the days represent the year."
        yield Chart("The representative days against all steps", traces, layout, caption)


def _money(plan: Plan) -> str:
    return plotly.text(plan.currency) or "Money"
