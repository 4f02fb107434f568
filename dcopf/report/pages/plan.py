"""The report of a plan."""

import math
from collections.abc import Iterator

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.summary import part_label
from dcopf.report import texts
from dcopf.report.assumptions import plan_rows
from dcopf.report.charts import planning
from dcopf.report.pages import answer
from dcopf.report.pages.limits import limit_parts
from dcopf.report.pages.schedule import detail_tables, schedule_sections
from dcopf.report.parts import Card, Facts, Paragraph, Part, Report, Section, SideBySide
from dcopf.studies.energy import energy_balance
from dcopf.views.studies import PLAN_COLUMNS

_OF_THE_PROOF = ("Status", "  for", "Annual cost", "Time")
_OTHER_COSTS = ("  in the worst hours", "  in the validation", "  on representative days")


def plan_report(plan: Plan) -> Report:
    case, currency = plan.given_case or plan.case, plan.currency
    charts = [
        *planning.cash_flow_chart(plan),
        *planning.peak_chart(plan),
        planning.cost_chart(plan),
    ]
    sections = [Section("Costs and savings", charts)]
    energy_cards: list[Card] = []
    if (validation := plan.validation) is not None:
        energy = energy_balance(validation)
        energy_cards = list(answer.energy_cards(validation, energy))
        balance = SideBySide(list(answer.energy_tables(energy)))
        span = Paragraph(
            f"All that follows is for the {texts.horizon(validation.time)} of the case."
        )
        parts = [span, balance, *limit_parts(validation, is_priced=False)]
        pictures = schedule_sections(plan.case, validation, "Operation with the plan")
        sections += [Section("Energy with the plan", parts), *pictures]
    flows = plan.cash_flow.dropna(axis=1, how="all")
    tables: list[Part] = [
        *([texts.money_table("Cash flow", flows, currency)] if len(flows) else []),
        *texts.table_of("Battery life", plan.life),
        *(detail_tables(plan.case, validation, list(plan.life.index)) if validation else ()),
        *planning.days_chart(case, plan),
        *texts.table_of("The periods that were planned", plan.days.set_index("first_step")),
    ]
    return Report(
        subject="Investment plan",
        lead=_lead(plan),
        cards=list(_cards(plan, energy_cards)),
        answer=list(_answer(plan)),
        sections=[*sections, Section("Details", tables)],
        proof=[Facts([r for r in plan.summary_rows() if r[0] in _OF_THE_PROOF + _OTHER_COSTS])],
        settings=list(plan_rows(case.plan)) if case.plan else (),
    )


def _lead(plan: Plan) -> str:
    cost = texts.money(plan.annual_cost, plan.currency)
    if plan.built.empty:
        return f"The best plan that was found builds nothing. The site then costs {cost} a year."
    lead = f"With what this plan builds, the site costs {cost} a year, repayments included."
    if math.isfinite(saving := plan.annual_saving):
        nothing = texts.money(plan.annual_cost + saving, plan.currency)
        lead += f" With nothing built, it costs {nothing}."
    return lead


def _cards(plan: Plan, energy_cards: list[Card]) -> Iterator[Card]:
    currency = plan.currency
    cost = answer.cost_card(plan.annual_cost, currency, plan.status, plan.gap, "Annual cost")
    scope = plan.proven_for.partition(", ")[0]
    yield cost if plan.gap is None else cost._replace(note=f"{cost.note} on {scope}")
    if plan.investment:
        yield Card("Investment", texts.money(plan.investment, currency), "at the start")
    if len(plan.built) and math.isfinite(plan.annual_saving):
        note = "against building nothing"
        yield Card("Saving a year", texts.money(plan.annual_saving, currency), note)
        years = f"over {texts.counted(len(plan.cash_flow) - 1, 'year')}"
        yield Card("Net present value", texts.money(plan.net_present_value, currency), years)
    if not math.isnan(years_back := plan.payback_years):
        payback = f"{texts.number(years_back, 3)} years" if years_back < math.inf else "Never"
        yield Card("Payback", payback, "without discounting")
    if math.isfinite(plan.lcoe_per_kwh):
        price = f"{texts.number(plan.lcoe_per_kwh, 3)} {currency}".strip()
        yield Card("Cost of a kWh", price, "of the energy served")
    yield from (card for card in energy_cards if card.label in ("Self-sufficiency", "Curtailment"))
    if (unserved_kwh := plan.unserved_kwh["plan"]) > 1e-3:
        yield Card("Unserved energy", texts.energy(unserved_kwh), "expected in a year", True)


def _answer(plan: Plan) -> Iterator[Part]:
    built = plan.built.assign(kind=plan.built["kind"].map(part_label))
    built = built.loc[:, (built.notna() & (built != "")).any()]
    money = {name: texts.with_unit(name, plan.currency) for name in ("investment", "cost_per_year")}
    yield from texts.table_of("What to build", built.rename(columns=money))
    yield from (Paragraph(f"Note: {note}.") for note in plan.notes)
    labels = {name: label for name, (label, _) in PLAN_COLUMNS.items()}
    costs = plan.costs.dropna(axis=1, how="all").rename(index=part_label)
    others = {"Unserved energy": (plan.unserved_kwh, "kWh"), "Emissions": (plan.emissions_kg, "kg")}
    captions = [
        f"{quantity} in a year, in the same order: "
        f"{', '.join(f'{texts.number(own)} {unit}' for own in amounts[costs.columns])}."
        for quantity, (amounts, unit) in others.items()
        if (amounts > 1e-3).any()
    ]
    caption = " ".join(captions)
    yield texts.money_table("A year's costs", costs.rename(columns=labels), plan.currency, caption)
    yield from answer.constraint_tables(plan.constraints)
