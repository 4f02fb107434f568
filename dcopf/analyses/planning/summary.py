"""The few lines that tell what a plan comes to."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dcopf.analyses.results.summary import aligned, constraint_rows, figure, part_label, percent

if TYPE_CHECKING:
    from dcopf.analyses.planning.result import Plan

COLUMN_LABELS = {"replay": "validation"}
_STAGES = {"replay": "validate"}


def plan_text(plan: "Plan") -> str:
    """Describe a plan in a few lines of text, as `Plan.summary` does.

    Parameters
    ----------
    plan : Plan
        The result of `plan`.

    Returns
    -------
    str
        The status, what to build, the savings, and a table of the annual costs.

    Examples
    --------
    >>> pv = dcopf.PVCandidate(name="pv", output_per_kw=[0, 1], max_kw=50, investment_per_kw=900)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=720, steps=2),
    ...     devices=[
    ...         dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=0.2),
    ...         dcopf.Load(name="shop", demand_kw=10),
    ...     ],
    ...     plan=dcopf.Planning(years=20, discount_rate=0.05, pv=[pv]),
    ... )
    >>> "10 kW of PV" in dcopf.plan_text(dcopf.plan(case))
    True
    """
    return aligned([("Case", plan.case.name), *summary_rows(plan), ("", ""), *_cost_rows(plan)])


def summary_rows(plan: "Plan") -> list[tuple[str, str]]:
    proof = "no bound" if plan.gap is None else f"gap {percent(plan.gap)}"
    rows = [
        ("Status", f"{plan.status}, {proof}"),
        ("  for", plan.proven_for),
        ("Build", "" if len(plan.built) else "nothing"),
        *_built_rows(plan),
        ("Annual cost", _money(plan.annual_cost)),
    ]
    if plan.worst_case_cost is not None:
        rows.append(("  in the worst hours", _money(plan.worst_case_cost)))
    if math.isfinite(difference := plan.replay_difference):
        share = f" ({difference / abs(plan.annual_cost):+z.2%})" if plan.annual_cost else ""
        rows.append(("  in the validation", _money(plan.annual_cost + difference) + share))
    if plan.estimated_cost is not None:
        rows.append(("  on representative days", _money(plan.estimated_cost)))
    if plan.investment:
        rows.append(("Investment", _money(plan.investment)))
    if len(plan.built) and math.isfinite(plan.annual_saving):
        rows.append(("Saving a year", _money(plan.annual_saving)))
        rows.append(("Net present value", _money(plan.net_present_value)))
    if not math.isnan(years := plan.payback_years):
        rows.append(("Payback", f"{figure(years, 3)} years" if years < math.inf else "never"))
    if math.isfinite(plan.lcoe_per_kwh):
        rows.append(("Cost of a kWh served", figure(plan.lcoe_per_kwh)))
    rows += constraint_rows(plan.constraints)
    rows.append(
        (
            "Time",
            ", ".join(
                f"{s:.1f} s to {_STAGES.get(stage, stage)}"
                for stage, s in plan.seconds.items()
                if s
            ),
        )
    )
    return rows + [("Note", note) for note in plan.notes]


def _money(amount: float) -> str:
    return f"{amount:z,.0f}" if abs(amount) >= 1000 else figure(round(amount, 4))


def _built_rows(plan: "Plan") -> Iterator[tuple[str, str]]:
    lives = plan.life.to_dict("index")
    for name, unit in plan.built.to_dict("index").items():
        texts = [f"{_money(unit['cost_per_year'])} a year"]
        if unit["kind"] == "cable":
            texts.insert(0, f"{figure(unit['cross_section_mm2'])} mm² of {unit['technology']}")
        elif unit["kind"] != "line":
            what = unit["technology"] or part_label(unit["kind"])
            place = f" at bus {unit['bus']}" if unit["bus"] else ""
            texts.insert(0, f"{figure(unit['power_kw'])} kW of {what}{place}")
        if unit["kind"] == "battery":
            texts.insert(1, f"{figure(unit['energy_kwh'])} kWh, to a depth of {unit['depth']:.0%}")
        yield f"  {name}", ", ".join(texts)
        if (life := lives.get(name)) and life["rainflow_years"] < math.inf:
            planned = life["planned_years"]
            budget = f" ({figure(planned, 3)} as planned)" if math.isfinite(planned) else ""
            cycles = f"{figure(life['cycles_per_year'], 3)} cycles a year"
            yield (
                " ",
                f"{cycles}; lasts {figure(life['rainflow_years'], 3)} years by rainflow{budget}",
            )


def _cost_rows(plan: "Plan") -> Iterator[tuple[str, str]]:
    table = plan.costs.dropna(axis=1, how="all")
    rows = {f"  {part_label(str(part))}": values for part, values in table.iterrows()}
    rows |= {"Total": table.sum(), "Unserved energy, kWh": plan.unserved_kwh[table.columns]}
    if plan.emissions_kg.notna().any():
        rows["Emissions, kg"] = plan.emissions_kg[table.columns]
    yield (
        "A year's costs",
        "".join(f"{COLUMN_LABELS.get(name, name):>14}" for name in table.columns),
    )
    for label, values in rows.items():
        yield label, "".join(f"{_money(value):>14}" for value in values)
