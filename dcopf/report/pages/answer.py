"""The answer that a schedule gives: its cost, its saving, its energy and its limits."""

import math
from collections.abc import Iterator

import pandas as pd

from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import part_label, percent
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError, listing
from dcopf.report import texts
from dcopf.report.parts import Card, Part, Table
from dcopf.studies.energy import EnergyBalance
from dcopf.studies.limits import binding_limits
from dcopf.studies.saving import flexibility_saving
from dcopf.views.colours import kind_label

_SUPPLIED = {
    "grid": "grid purchases",
    "battery": "battery discharge",
    "ev": "vehicle discharge",
}
_USED = {"grid": "grid sales", "battery": "battery charging", "ev": "vehicle charging"}
_LEAST_TIME_LIMIT_S, _MOST_TIME_LIMIT_S = 5, 60
_LIMITS_S, _MOST_LIMITS_S, _MOST_LIMITS = 0.5, 15, 8
_WIDEST_USEFUL_GAP = 1e-3
_NOISE = 1e-6  # of the whole; a solver leaves less than this where it means nothing


def cost_card(cost: float, currency: str, status: str, gap: float | None, label: str) -> Card:
    if status == "optimal":
        note = "proven optimal"
    elif gap is None:
        note = "not proven optimal"
    else:
        note = f"proven within {percent(gap)} of the optimum"
    return Card(label, texts.money(cost, currency), note)


def saving_of(result: Result) -> tuple[str, Card | None]:
    """A sentence and a card. The baseline gets about as much time as the schedule had."""
    without = "Without storage and flexible demand"
    try:
        saving = flexibility_saving(result, time_limit=_time_limit_s(result))
    except InfeasibleError:
        sentence = f"{without}, the site could not meet its demand within its limits."
        return sentence, Card("Flexibility", "Essential", "no schedule exists without it")
    except NoSolutionError:
        return f"{without}, no schedule was found in the time allowed for this report.", None
    except InputError as error:
        return f"{without}, the case is not valid: {listing(error.problems, 1)}.", None
    kept = ""
    if saving.kept_storage:
        kept = f" The comparison keeps the storage of {listing(saving.kept_storage)}."
    if not saving.changed:
        return kept.strip() or "The site has no storage and no flexible demand.", None
    baseline, currency = saving.baseline, result.currency
    decimals = texts.decimals_for([baseline.total_cost, result.total_cost])
    verb, amount = texts.cost_or_income(baseline.total_cost, currency, decimals)
    sentence = f"{without}, the site would {verb} {amount}"
    if (lost_kwh := baseline.lost_load_kwh - result.lost_load_kwh) > 1e-3:
        sentence += f", which includes the value of {texts.energy(lost_kwh)} more lost load"
    if baseline.status != "optimal":
        gap = "no bound" if baseline.gap is None else f"a gap of {percent(baseline.gap)}"
        sentence += f" (found with {gap})"
    note = "against no storage and no flexibility"
    if min(baseline.total_cost, result.total_cost) > 0:
        note = f"{texts.share(saving.amount / baseline.total_cost)} {note}"
    shown = round(baseline.total_cost, decimals) - round(result.total_cost, decimals)
    return f"{sentence}.{kept}", Card("Saving", texts.money(shown, currency, decimals), note)


def energy_cards(result: Result, balance: EnergyBalance) -> Iterator[Card]:
    if not math.isnan(balance.self_sufficiency):
        note = "of the consumption is not bought"
        yield Card("Self-sufficiency", texts.share(balance.self_sufficiency), note)
    if not math.isnan(balance.curtailed_share):
        note = f"{texts.share(balance.curtailed_share)} of the available PV and wind energy"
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


def limit_parts(result: Result, *, is_priced: bool = True) -> Iterator[Part]:
    solves = _solves_for_limits(result) if is_priced else 0
    table = binding_limits(result, most_solves=solves, time_limit=_time_limit_s(result))
    rows = [
        [
            str(label),
            listing((name.replace("->", "→") for name in own["where"]), 3),
            f"{texts.number(own['steps'] * result.time.step_hours)} h",
            own["eased_by"],
            _saving_text(own["saving"], own["uncertainty"], result),
        ]
        for label, own in table.iterrows()
    ]
    rows[:0] = requirements = list(_requirement_rows(result))
    if not rows:
        rows = [["No limit of the network or of a device binds.", "", "", "", ""]]
    header = ["limit", "where", "binds for", "if eased by", "the cost falls by"]
    is_number, title = [False, False, True, True, True], "Limits that bind"
    if table["saving"].isna().all() and not requirements:
        header, is_number, rows = header[:3], is_number[:3], [row[:3] for row in rows]
    elif is_priced:
        title += ", and what they cost"
    yield Table(title, header, rows, is_number, _limit_caption(table, result, is_priced=is_priced))


def _limit_caption(table: pd.DataFrame, result: Result, *, is_priced: bool) -> str:
    sentences = []
    if table["saving"].notna().any():
        sentences.append("Each saving comes from a further solve with only that limit eased.")
    least_shown = 10.0 ** -texts.decimals_for([result.total_cost]) / 2
    if (table["saving"] < -table["uncertainty"].clip(lower=least_shown)).any():
        sentences.append(
            "It is negative where a larger device adds more to the cost than it saves."
        )
    if table["saving"].isna().any() and is_priced:
        sentences.append(
            "Limits have no price where the schedule is not proven optimal."
            if result.lower_bound is None
            else "Some limits are not priced, because that takes long or needs a finer gap. "
            "dcopf.studies.binding_limits prices them."
        )
    return " ".join(sentences)


def _requirement_rows(result: Result) -> Iterator[list[str]]:
    """The solve itself has found what security and stability cost."""
    decimals = texts.decimals_for([result.total_cost])
    if (security := result.security) and (price := result.price_of_security) is not None:
        hours = int(security.binding.any(axis=1).sum()) * result.time.step_hours
        if hours or round(price, decimals):
            where = listing(security.binding.columns, 3)
            amount = texts.money(price, result.currency, decimals)
            yield ["security", where, f"{texts.number(hours)} h", "leaving it out", amount]
    if price := result.price_of_stability:
        amount = texts.money(price, result.currency, decimals)
        yield ["margin of stability", "", "", "leaving it out", amount]


def _saving_text(saving: float, uncertainty: float, result: Result) -> str:
    if not math.isfinite(saving + uncertainty):
        return "not priced"
    decimals = texts.decimals_for([result.total_cost])
    unit = 10.0**-decimals
    if abs(saving) < max(uncertainty, unit / 2):
        most = math.ceil((abs(saving) + uncertainty) / unit) * unit
        return f"less than {texts.money(max(most, unit), result.currency, decimals)}"
    return texts.money(saving, result.currency, decimals)


def _solves_for_limits(result: Result) -> int:
    """They may take half a second, or three times the schedule's time up to 15 s."""
    if result.gap is None or result.gap > _WIDEST_USEFUL_GAP:
        return 0
    each_s = max(result.solve_seconds, 1e-3)
    allowed_s = max(_LIMITS_S, min(3 * each_s, _MOST_LIMITS_S))
    return min(int(allowed_s / each_s + 1e-9), _MOST_LIMITS)


def _time_limit_s(result: Result) -> float:
    return min(max(1.5 * result.solve_seconds, _LEAST_TIME_LIMIT_S), _MOST_TIME_LIMIT_S)


def constraint_tables(constraints: pd.DataFrame) -> list[Table]:
    """Of each constraint, the few periods with the highest shadow price."""
    ranked = constraints.sort_values("shadow_price", ascending=False, key=abs, kind="stable")
    shown = ranked.groupby(level=0).head(5).sort_index()
    caption = "The shadow price is what it would cost to tighten the limit by one unit."
    if len(shown) < len(ranked):
        caption += " Only the periods with the highest price are listed."
    return texts.table_of("Your constraints", shown.dropna(axis=1, how="all"), caption)
