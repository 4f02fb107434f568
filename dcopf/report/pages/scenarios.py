"""The reports of studies over scenarios."""

import math
from collections.abc import Iterator

from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.analyses.stochastic.two_stage_result import TwoStage
from dcopf.report import texts
from dcopf.report.charts.dynamics import droop_chart
from dcopf.report.charts.network import voltage_chart
from dcopf.report.charts.schedule import power_chart, price_chart
from dcopf.report.charts.timeline import Timeline
from dcopf.report.charts.uncertainty import cost_distribution_chart, fan_charts
from dcopf.report.pages.answer import cost_card
from dcopf.report.parts import Card, Facts, Part, Report, Section


def scenario_report(study: Outcomes | TwoStage) -> Report:
    outcomes = study.outcomes if isinstance(study, TwoStage) else study
    table, case, charts = outcomes.table, outcomes.case, list[Part]()
    if outcomes.series:
        charts.append(cost_distribution_chart(outcomes))
        charts += fan_charts(Timeline(case), outcomes) if case else ()
    unsolved = table.loc[table["total_cost"].isna(), ["probability", "status", "reason"]]
    listed = unsolved.sort_values("probability", ascending=False, kind="stable")
    findings, proof = texts.findings_and_proof(study.summary_rows())
    title = f"No schedule: {len(unsolved):,} of {len(table):,} scenarios"
    return Report(
        subject="Two-stage schedule" if isinstance(study, TwoStage) else "Scenarios",
        lead=_lead(outcomes),
        cards=list(_cards(study, outcomes)),
        answer=[Facts(findings), *texts.table_of(title, listed)],
        sections=[Section("The spread of outcomes", charts)],
        proof=[Facts(proof)],
    )


def _lead(outcomes: Outcomes) -> str:
    count = texts.counted(len(outcomes.table), "scenario")
    if math.isnan(outcomes.expected_cost):
        return f"Of {count}, none has a schedule."
    low, high = (
        texts.money(own, outcomes.currency) for own in outcomes.cost_quantiles([0.05, 0.95])
    )
    among = " Scenarios without a schedule do not count." if outcomes.probability_unsolved else ""
    expected = texts.money(outcomes.expected_cost, outcomes.currency)
    return (
        f"Over {count}, the expected cost is {expected}. "
        f"Weighted by probability, at least 90 % of them cost from {low} to {high}.{among}"
    )


def _cards(study: Outcomes | TwoStage, outcomes: Outcomes) -> Iterator[Card]:
    currency = outcomes.currency
    if isinstance(study, TwoStage):
        label = (
            "Expected cost" if math.isclose(study.objective, study.expected_cost) else "Objective"
        )
        yield cost_card(study.objective, currency, study.status, study.gap, label)
        decimals = texts.decimals_for([study.objective])
        for name, amount, note in (
            ("Saving", study.value_of_stochastic_solution, "against planning for the mean"),
            ("Cost of uncertainty", study.value_of_perfect_information, "against foresight"),
            ("CVaR", study.cvar, "the mean cost of the worst scenarios"),
        ):
            if math.isfinite(amount):
                yield Card(name, texts.money(amount, currency, decimals), note)
    elif not math.isnan(outcomes.expected_cost):
        yield Card("Expected cost", texts.money(outcomes.expected_cost, currency))
        high = texts.money(outcomes.cost_quantiles([0.95]).iloc[0], currency)
        yield Card("High cost", high, "the 95 % quantile of the scenarios")
    lost, unsolved = outcomes.probability_of_lost_load, outcomes.probability_unsolved
    if unsolved < 1 - 1e-9:
        yield Card("Risk of lost load", texts.share(lost), is_warning=lost > 0)
    if unsolved:
        yield Card("Risk of no schedule", texts.share(unsolved), is_warning=True)


def droop_report(found: DroopSettings) -> Report:
    name = max(found.probabilities, key=found.probabilities.__getitem__)
    likeliest = found.results[name]
    timeline = Timeline(likeliest.case or found.case)
    charts = [*price_chart(timeline), power_chart(timeline, likeliest)]
    charts += [voltage_chart(timeline, likeliest)] if found.case.network else []
    cost = cost_card(found.expected_cost, found.currency, found.status, found.gap, "Expected cost")
    scenarios = texts.counted(len(found.results), "scenario")
    contingencies = texts.counted(len(found.contingencies), "contingency", "contingencies")
    lost_kwh = float(found.costs["probability"] @ found.costs["lost_load_kwh"])
    return Report(
        subject="Droop settings",
        lead=f"These settings keep all limits in {scenarios} and after {contingencies}.",
        cards=[
            cost,
            Card("Devices tuned", str(len(found.tuned)), "settings.csv holds their set-points"),
            Card("Lost load", texts.energy(lost_kwh), "expected", is_warning=lost_kwh > 1e-3),
        ],
        answer=[
            *texts.table_of("Droops", found.droop_pu_per_kw.to_frame()),
            *texts.table_of("The scenarios", found.costs),
        ],
        sections=[
            Section("The curves", list(droop_chart(found.case, found))),
            Section("The likeliest scenario", charts),
        ],
        proof=[Facts(texts.findings_and_proof(found.summary_rows())[1])],
    )
