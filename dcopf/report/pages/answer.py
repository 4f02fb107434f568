"""The answer that a schedule gives: its cost, its energy and the user's constraints."""

import math
from collections.abc import Iterator

import pandas as pd

from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import part_label, percent
from dcopf.report import texts
from dcopf.report.parts import Card, Table
from dcopf.studies.energy import EnergyBalance
from dcopf.views.colours import kind_label

_SUPPLIED = {
    "grid": "grid purchases",
    "battery": "battery discharge",
    "ev": "vehicle discharge",
}
_USED = {"grid": "grid sales", "battery": "battery charging", "ev": "vehicle charging"}
UNPAID_PARTS = ("interruptibility", "contract_weighting")
"""Parts of the total cost that only steer contracts."""
_NOISE = 1e-6  # of the whole; a solver leaves less than this where it means nothing


def cost_card(cost: float, currency: str, status: str, gap: float | None, label: str) -> Card:
    if status == "optimal":
        note = "proven optimal"
    elif gap is None:
        note = "not proven optimal"
    else:
        note = f"proven within {percent(gap)} of the optimum"
    return Card(label, texts.money(cost, currency), note)


def energy_cards(result: Result, balance: EnergyBalance) -> Iterator[Card]:
    if not math.isnan(balance.self_sufficiency):
        note = "of the consumption is not bought"
        yield Card("Self-sufficiency", texts.share(balance.self_sufficiency), note)
    if not math.isnan(balance.curtailed_share):
        note = f"{texts.share(balance.curtailed_share)} of the available renewable energy"
        curtailed_kwh = balance.curtailed_kwh if balance.curtailed_share > _NOISE else 0
        yield Card("Curtailment", texts.energy(curtailed_kwh), note)
    if result.lost_load_kwh > 1e-3:
        yield Card(
            "Lost load", texts.energy(result.lost_load_kwh), "is not served", is_warning=True
        )
    else:
        yield Card("Lost load", "None", "no load is shed")
    if (kg := result.emissions_kg) is not None:
        yield Card("Emissions", f"{texts.number(kg, 3)} kg")


def cost_table(result: Result) -> Table:
    costs = result.costs.rename(index=part_label)
    shown = costs[costs.abs() > 1e-7 * costs.abs().max()]
    frame = (shown if len(shown) else pd.Series({"total": 0.0})).to_frame("amount")
    caption = "Income is negative." if (shown < 0).any() else ""
    if unpaid := [part_label(part) for part in UNPAID_PARTS if result.costs.get(part)]:
        caption = f"Nobody pays the {' and the '.join(unpaid)}. Other negative parts are income."
    return texts.money_table("Cost", frame.rename_axis("part"), result.currency, caption)


def energy_tables(balance: EnergyBalance) -> Iterator[Table]:
    total_kwh = float(balance.supplied_kwh.sum())
    decimals = max(texts.decimals_for([total_kwh]) - 1, 0)
    for title, heading, energy_kwh, labels in (
        ("Energy supplied", "from", balance.supplied_kwh, _SUPPLIED),
        ("Energy used", "for", balance.used_kwh, _USED),
    ):
        shown = energy_kwh[energy_kwh > _NOISE * total_kwh].sort_values(ascending=False)
        named = [
            (labels.get(str(kind)) or kind_label(str(kind)), kwh) for kind, kwh in shown.items()
        ]
        rows = [
            [label, f"{kwh:,.{decimals}f}", f"{100 * kwh / total_kwh:.1f}"]
            for label, kwh in (*named, ("total", float(energy_kwh.sum())))
            if total_kwh > 0
        ]
        if rows:
            header = [heading, "kWh", "%"]
            yield Table(title, header, rows, [False, True, True], has_total=True)


def constraint_tables(constraints: pd.DataFrame) -> list[Table]:
    """Of each constraint, the few periods with the highest shadow price."""
    ranked = constraints.sort_values("shadow_price", ascending=False, key=abs, kind="stable")
    shown = ranked.groupby(level=0).head(5).sort_index()
    caption = "The shadow price is what it would cost to tighten the limit by one unit."
    if len(shown) < len(ranked):
        caption += " Only the periods with the highest price are listed."
    return texts.table_of("Your constraints", shown.dropna(axis=1, how="all"), caption)
