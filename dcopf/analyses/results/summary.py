"""The few lines that tell what a result comes to."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dcopf.analyses.results.constraint_table import is_slack
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.network_state import unbalance_rows
from dcopf.case.case import site_of

if TYPE_CHECKING:
    from dcopf.analyses.results.result import Result

_MOST_CONSTRAINTS = 12
_REASONS = {"stalled": ": the gap no longer moved", "time_limit": ": the time limit was reached"}


def summary_rows(result: "Result") -> list[tuple[str, str]]:
    """Labels and texts. A label that begins with a space is a part of the one above."""
    amounts = [("Total cost", result.total_cost)] + [
        (f"  {part_label(str(part))}", amount) for part, amount in result.costs.items() if amount
    ]
    if result.lower_bound is not None:
        amounts.append(("Lower bound", result.lower_bound))
    largest = max(abs(amount) for _, amount in amounts) or 1
    decimals = int(np.clip(5 - math.floor(math.log10(largest)), 2, 8))
    texts = [f"{amount:z,.{decimals}f}" for _, amount in amounts]
    width = max(map(len, texts))
    return [
        ("Status", _status(result)),
        *((label, text.rjust(width)) for (label, _), text in zip(amounts, texts, strict=True)),
        ("Gap", "no bound was computed" if result.gap is None else percent(result.gap)),
        *network_rows(result.voltage_pu, result.loss_kw, result.time.step_hours),
        *unbalance_rows(result),
        *(
            [("Converter losses", f"{figure(kwh)} kWh")]
            if (kwh := result.converter_loss_kwh)
            else []
        ),
        *_operation_rows(result),
        ("Lost load", f"{figure(result.lost_load_kwh)} kWh"),
        *([] if (kg := result.emissions_kg) is None else [("Emissions", f"{figure(kg)} kg")]),
        *constraint_rows(result.constraints),
        *_security_rows(result, decimals),
        *_stability_rows(result, decimals),
        ("Audit", f"passed; largest imbalance {result.residuals.get('balance_kw', 0):.1g} kW"),
        ("Solver", f"{result.solver}, {result.solve_seconds:.2f} s"),
    ]


def negligible_kw(result: "Result") -> float:
    """Less than this is the noise of a solver."""
    return 1e-4 * float(np.abs(result.power_kw.to_numpy()).max())


def _operation_rows(result: "Result") -> Iterator[tuple[str, str]]:
    """What storage, shifting and islanding came to, where there was any."""
    hours, least_kw = result.time.step_hours, negligible_kw(result)
    for label, output, verb in (
        ("Storage", "discharge_kw", "discharged"),
        ("Shifted load", "shifted_out_kw", "moved in time"),
    ):
        total_kw = np.sum(result._details(output), axis=0)
        if np.max(total_kw) > least_kw:
            yield label, f"{figure(float(total_kw.sum()) * hours)} kWh {verb}"
    if result.case and (site := site_of(result.case)).grids and site.islanded.any():
        yield "Islanded", f"{figure(site.islanded.sum() * hours)} h"


def _stability_rows(result: "Result", decimals: int) -> list[tuple[str, str]]:
    if (price := result.price_of_stability) is None or (decay := result.least_decay_per_s) is None:
        return []
    text = f"every mode decays by at least {figure(round(decay, 3) + 0.0)} per s"
    return [
        ("Stability", text if round(decay, 3) else "no mode grows, but one is at the limit"),
        ("  its price", f"{price:,.{decimals}f}"),
    ]


def _security_rows(result: "Result", decimals: int) -> list[tuple[str, str]]:
    if (security := result.security) is None:
        return []
    count = len(security.contingencies)
    return [
        ("Security", f"survives {count} contingenc{'y' if count == 1 else 'ies'} at every step"),
        ("  its price", f"{result.price_of_security:,.{decimals}f}"),
        ("  binding", security.binding_text()),
    ]


def summary_text(result: "Result") -> str:
    """Give the summary of a schedule, as `result.summary()` does.

    Parameters
    ----------
    result : Result
        The schedule.

    Returns
    -------
    str
        Lines with the status, the cost and its parts, the gap, the voltages and the losses.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> dcopf.summary_text(result).splitlines()[0].split()
    ['Case', 'six_bus_outage']
    """
    return result.summary()


def constraint_rows(table: pd.DataFrame) -> list[tuple[str, str]]:
    """A line for each of the user's constraints."""
    names = table.index.get_level_values(0).unique()
    rows = [
        (f"  {name}", _constraint_text(table.loc[[name]])) for name in names[:_MOST_CONSTRAINTS]
    ]
    if len(names) > _MOST_CONSTRAINTS:
        rows.append((f"  and {len(names) - _MOST_CONSTRAINTS} more", ""))
    return [("Constraints", ""), *rows] if rows else []


def _constraint_text(periods: pd.DataFrame) -> str:
    values, prices = periods["value"], periods["shadow_price"].abs()
    size = float(values.abs().max()) or 1
    count = int((~is_slack(*periods[["value", "at_least", "at_most"]].to_numpy().T)).sum())
    low, high = (figure(round(end / size, 6) * size + 0.0) for end in (values.min(), values.max()))
    text = low if low == high else f"{low} to {high}"
    if not count:
        return f"{text}, within its limits"
    is_single = len(periods) == 1
    text += (
        ", at its limit" if is_single else f", at its limit in {count} of {len(periods)} periods"
    )
    if prices.notna().any():
        text += f"; shadow price {'' if is_single else 'up to '}{figure(prices.max(), 3)}"
    return text


def aligned(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join((label.ljust(width) + text).rstrip() for label, text in rows)


def part_label(part: str) -> str:
    return " ".join(word.upper() if word in ("pv", "ev") else word for word in part.split("_"))


def _status(result: "Result") -> str:
    if result.status == "optimal":
        return "optimal"
    return f"feasible (not proven to be the cheapest{_REASONS.get(result.stop_reason, '')})"


def progress_text(cost: float, bound: float) -> str:
    """The two ends of a search that is running."""
    parts = [f"cost {figure(cost, 6)}" if math.isfinite(cost) else "no schedule yet"]
    if math.isfinite(bound):
        parts.append(f"bound {figure(bound, 6)}")
    if math.isfinite(cost) and math.isfinite(bound):
        parts.append(f"gap {percent(relative_gap(cost, bound))}")
    return ", ".join(parts)


def percent(share: float) -> str:
    return "below 0.0001 %" if share < 1e-6 else f"{figure(100 * share, 2)} %"


def figure(value: float, digits: int = 4) -> str:
    """So many significant digits, and never an exponent."""
    digits = max(digits, len(f"{abs(value):.0f}"))
    return np.format_float_positional(round(value, 9), digits, fractional=False, trim="-")


def network_rows(
    voltage_pu: pd.DataFrame, loss_kw: pd.DataFrame, step_hours: float | None
) -> list[tuple[str, str]]:
    if len(voltage_pu.columns) < 2:
        return [("Voltage", "one bus, no network"), ("Line losses", "0 kWh")]
    lowest, highest, total_kw = voltage_pu.min(), voltage_pu.max(), loss_kw.sum(axis=1)
    voltages = (
        f"{lowest.min():.4f} pu (bus {lowest.idxmin()}) "
        f"to {highest.max():.4f} pu (bus {highest.idxmax()})"
    )
    losses = f"at most {figure(total_kw.max(), 3)} kW"
    if step_hours:
        losses = f"{figure(total_kw.sum() * step_hours)} kWh, {losses}"
    return [("Voltage", voltages), ("Line losses", losses)]
