"""The table of the limits that bind, and of what they cost."""

import math
from collections.abc import Iterator

import pandas as pd

from dcopf.analyses.results.result import Result
from dcopf.base.errors import listing
from dcopf.report import texts
from dcopf.report.pages.comparison import further_time_limit_s
from dcopf.report.parts import Part, Table
from dcopf.studies.limits import binding_limits
from dcopf.views.network import line_label

_LIMITS_S, _MOST_LIMITS_S, _MOST_LIMITS = 0.5, 15, 8
_WIDEST_USEFUL_GAP = 1e-3


def limit_parts(result: Result, *, is_priced: bool = True) -> Iterator[Part]:
    solves = _solves_for_limits(result) if is_priced else 0
    table = binding_limits(result, most_solves=solves, time_limit=further_time_limit_s(result))
    rows = [
        [
            str(label),
            listing(map(line_label, own["where"]), 3),
            f"{texts.number(own['steps'] * result.time.step_hours)} h",
            own["eased_by"],
            _saving_text(own["saving"], own["uncertainty"], result),
        ]
        for label, own in table.iterrows()
    ]
    rows[:0] = requirements = list(_requirement_rows(result))
    if not rows:
        rows = [
            ["None of the ratings and voltage limits that are checked here binds.", "", "", "", ""]
        ]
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
