"""The reports of the analyses that judge a network: power flow, contingencies and stability."""

import math
from collections.abc import Iterator

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.stability.result import ASSUMPTIONS, Stability
from dcopf.case.case import site_of
from dcopf.case.security import Security
from dcopf.report import texts
from dcopf.report.charts.contingencies import contingency_charts
from dcopf.report.charts.dynamics import stability_charts
from dcopf.report.charts.network import network_charts
from dcopf.report.charts.timeline import Timeline
from dcopf.report.parts import Card, Facts, Report, Section


def power_flow_report(flow: PowerFlow) -> Report:
    worst, case = flow.violations.sort_values("excess", ascending=False), flow.case
    steps = texts.counted(worst["step"].nunique(), "step")
    lead = f"Limits are violated at {steps}." if len(worst) else "No limit is violated."
    return Report(
        subject="Power flow",
        lead=lead,
        cards=list(_flow_cards(flow)),
        answer=[Facts(flow.summary_rows()), *texts.table_of("The largest violations", worst)],
        sections=[Section("Network", list(network_charts(Timeline(case), flow)) if case else [])],
    )


def _flow_cards(flow: PowerFlow) -> Iterator[Card]:
    lowest, highest = flow.voltage_pu.min(), flow.voltage_pu.max()
    yield Card("Lowest voltage", f"{lowest.min():.4f} pu", f"at bus {lowest.idxmin()}")
    yield Card("Highest voltage", f"{highest.max():.4f} pu", f"at bus {highest.idxmax()}")
    most_kw = float(flow.loss_kw.sum(axis=1).max())
    yield Card("Line losses", f"{texts.number(most_kw, 3)} kW", "at their highest")
    count = len(flow.violations)
    yield Card("Violations", f"{count:,}" if count else "None", is_warning=count > 0)


def contingency_report(analysis: ContingencyAnalysis) -> Report:
    table, broken = analysis.table, analysis.violations
    worst = broken.sort_values("excess", ascending=False).drop_duplicates(["contingency", "rule"])
    rank = worst["contingency"].map(table.index.get_loc)
    insecure = int((table["insecure_steps"] > 0).sum())
    tried = texts.counted(len(table), "contingency", "contingencies")
    hours = (analysis.case.security or Security()).lasting_hours(analysis.case.time)
    lead = f"The schedule survives all of {tried} at every step."
    if insecure:
        lead = f"Of {tried}, the schedule does not survive {insecure:,} at some step."
    lead += f" To survive, it must serve all firm demand for {texts.duration(hours)}."
    if not any(demand.is_firm for demand in site_of(analysis.case).demands):
        lead += " No demand of this case is firm, since all of it may be shed."
    cards = [
        Card("Secure", "No" if insecure else "Yes", f"against {tried}", is_warning=insecure > 0),
        Card("Load lost at once", f"{texts.number(table['lost_kw'].max(), 3)} kW", "at worst"),
    ]
    if math.isfinite(least_hours := table["ride_through_hours"].min()):
        note = "until storage runs empty, at worst"
        cards.append(Card("Ride-through", f"{texts.number(least_hours, 3)} h", note))
    ranked = table.dropna(axis=1, how="all")
    caption = "These arise before any device is dispatched anew."
    violations = texts.table_of(
        "The largest violations", worst.iloc[rank.argsort(kind="stable")], caption
    )
    return Report(
        subject="Contingency analysis",
        lead=lead,
        cards=cards,
        answer=texts.table_of("The worst contingencies", ranked.head(10)),
        sections=[
            Section("Over time", list(contingency_charts(analysis))),
            Section(
                "Details", [*texts.table_of("Further contingencies", ranked[10:]), *violations]
            ),
        ],
    )


def stability_report(study: Stability) -> Report:
    worst = study.margin.dropna().sort_values("decay_per_s", kind="stable").head(10)
    (_, verdict), *findings = study.summary_rows()
    label = "Keeps its margin" if study.min_decay_per_s else "Stable"
    cards = [Card(label, "Yes" if study.keeps_margin else "No", "", not study.keeps_margin)]
    if len(worst):
        decay, frequency = worst[["decay_per_s", "frequency_hz"]].iloc[0]
        cards.append(Card("Least decay", f"{texts.number(round(decay, 3))} per s", "of any mode"))
        cards.append(Card("Its frequency", f"{texts.number(frequency)} Hz"))
    added = study.added_capacitance_uf
    cure = [] if added is None else texts.table_of("The capacitance to add", added.to_frame())
    details = texts.table_of("The steps with the least decay", worst)
    details += texts.table_of("What sets the voltage", study.regulation)
    return Report(
        subject="Small-signal stability",
        lead=f"The verdict: {verdict}.",
        cards=cards,
        answer=[Facts(findings), *cure],
        sections=[Section("The modes", list(stability_charts(study))), Section("Details", details)],
        assumptions=ASSUMPTIONS,
    )
