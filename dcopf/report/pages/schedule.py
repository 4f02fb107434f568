"""The reports of one schedule, of a rolling run and of a front."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dcopf.analyses.results.ageing import battery_ageing
from dcopf.analyses.results.audit import audit
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import percent
from dcopf.analyses.rolling.result import Rolling
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case
from dcopf.report import texts
from dcopf.report.charts import year
from dcopf.report.charts.dynamics import droop_chart
from dcopf.report.charts.front import front_chart
from dcopf.report.charts.network import network_charts
from dcopf.report.charts.schedule import power_chart, schedule_charts
from dcopf.report.charts.timeline import Timeline
from dcopf.report.pages import answer, comparison
from dcopf.report.pages.limits import limit_parts
from dcopf.report.parts import Card, Facts, Paragraph, Part, Report, Section, SideBySide, Table
from dcopf.studies.energy import energy_balance
from dcopf.studies.front import Front

_WEEK_FIRST = (
    "The charts over time first show the week of the highest net load. They hold the whole horizon."
)


def dispatch_report(result: Result) -> Report:
    lead, cost = comparison.cost_of(result)
    if (case := result.case) is None:
        lead += " The result does not hold its case, so there are no charts."
        parts = [answer.cost_table(result), *answer.constraint_tables(result.constraints)]
        proof = _proof(result, result.summary_rows())
        return Report(subject="Schedule", lead=lead, cards=[cost], answer=parts, proof=proof)
    if not (findings := audit(case, result)).passed:
        raise InputError(
            f"the result fails the audit of this case: {listing(findings.failures, 3)}"
        )
    balance, (against, saving) = energy_balance(result), comparison.saving_of(result)
    details = list(detail_tables(case, result))
    return Report(
        subject="Schedule",
        lead=f"{lead} {against}",
        cards=[cost, *filter(None, [saving]), *answer.energy_cards(result, balance)],
        answer=[
            SideBySide([answer.cost_table(result), *answer.energy_tables(balance)]),
            *limit_parts(result),
            *answer.constraint_tables(result.constraints),
        ],
        sections=[*schedule_sections(case, result), Section("Details", details)],
        proof=_proof(replace(result, residuals=findings.residuals), result.summary_rows()),
    )


def rolling_report(run: Rolling) -> Report:
    report = dispatch_report(run.result)
    windows = [row for row in run.summary_rows() if row[0] == "Windows"]
    return replace(report, subject="Rolling operation", proof=[*report.proof, Facts(windows)])


def schedule_sections(case: Case, result: Result, name: str = "Operation") -> list[Section]:
    timeline = Timeline(case)
    first_view = [Paragraph(_WEEK_FIRST)] if timeline.begins_with_a_week else []
    return [
        Section("By month", list(year.monthly_charts(case, result))),
        Section("By day and hour", list(year.heat_maps(case, result))),
        Section(name, [*first_view, *schedule_charts(timeline, result)]),
        Section(
            "Network" if case.network else "Losses and prices",
            [*network_charts(timeline, result), *droop_chart(case, result)],
        ),
    ]


def detail_tables(case: Case, result: Result, planned: Sequence[str] = ()) -> Iterator[Part]:
    """A plan has a better model of the life of the batteries that it builds."""
    if len(bill := result.bill):
        yield texts.money_table(
            "The bill", bill.loc[:, bill.any() | (bill.columns == "total")], case.currency
        )
    if result.security:
        caption = "The last column counts the steps that the cheapest schedule would not survive."
        yield from texts.table_of("Contingencies", result.security.contingencies, caption)
    ageing = battery_ageing(case, result).drop(list(planned), errors="ignore")
    ageing = ageing.dropna(axis=1, how="all")
    caption = "Life used and capacity fade are shares, and hold for this horizon."
    if "assumed" in list(ageing.get("model", ())):
        caption += " An assumed model is a generic curve of cycle life, since the case gives none."
    yield from texts.table_of("Battery ageing, by rainflow counting", ageing, caption)


def _proof(result: Result, summary: list[tuple[str, str]]) -> list[Part]:
    if result.lower_bound is None or result.gap is None:
        claim = "No lower bound on the cost was computed, so a cheaper schedule may exist."
    else:
        verdict = "That is within the gap asked for, so the schedule is optimal."
        if result.status != "optimal":
            verdict = "That is wider than the gap asked for, so it is not proven optimal."
        claim = (
            f"This schedule costs {result.total_cost:.8g}. A relaxation that contains every "
            f"feasible schedule shows that none costs less than {result.lower_bound:.8g}. The "
            f"gap between the two is {percent(result.gap)}. {verdict}"
        )
    kept = ("Status", "Solver", "Security", "Stability")
    residuals = Table(
        "Largest residuals of the audit",
        [texts.heading(kind) for kind in result.residuals],
        [[f"{own:.0e}" if own else "0" for own in result.residuals.values()]],
        [True] * len(result.residuals),
        "The audit recomputed the schedule from the case alone, apart from the optimisation.",
    )
    return [Paragraph(claim), Facts([row for row in summary if row[0] in kept]), residuals]


def front_report(front: Front) -> Report:
    ends = {"cheapest": front.results[0]}
    if len(front.results) > 1:
        ends["cleanest"] = front.results[-1]
    cards = [
        Card(
            f"The {name} schedule",
            texts.money(own.total_cost, front.currency),
            f"emits {texts.number(own.emissions_kg or 0)} kg",
        )
        for name, own in ends.items()
    ]
    lead = "The cheapest schedule is also the cleanest."
    if len(ends) > 1:
        (most_kg, cheapest), (least_kg, dearest) = front.table[
            ["emissions_kg", "total_cost"]
        ].to_numpy()[[0, -1]]
        lead = (
            f"Emissions can fall by {texts.number(most_kg - least_kg)} kg, at an extra cost of "
            f"{texts.money(dearest - cheapest, front.currency)}."
        )
    timeline = Timeline(front.case)
    powers = [power_chart(timeline, own, f"The {name} schedule") for name, own in ends.items()]
    points = front.table[["emissions_kg", "total_cost", "shadow_price_per_kg"]]
    caption = "The shadow price is the cost of emitting one kg less."
    return Report(
        subject="Cost against emissions",
        lead=lead,
        cards=cards,
        answer=texts.table_of("The points", points, caption),
        sections=[Section("The front", [front_chart(front)]), Section("Operation", powers)],
        proof=texts.table_of("The proof of each point", front.table[["status", "gap"]]),
    )
