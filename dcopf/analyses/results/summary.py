"""The few lines that tell what a result comes to."""

import math

import numpy as np
import pandas as pd

from dcopf.analyses.results.result import Result, relative_gap

_REASONS = {"stalled": ": the gap no longer moved", "time_limit": ": the time limit was reached"}


def summary_rows(result: Result) -> list[tuple[str, str]]:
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
        *(
            [("Converter losses", f"{figure(kwh)} kWh")]
            if (kwh := result.converter_loss_kwh)
            else []
        ),
        ("Lost load", f"{figure(result.lost_load_kwh)} kWh"),
        ("Audit", f"passed; largest imbalance {result.residuals.get('balance_kw', 0):.1g} kW"),
        ("Solver", f"{result.solver}, {result.solve_seconds:.2f} s"),
    ]


def summary_text(result: Result) -> str:
    """Status, cost and its parts, gap, voltage range, losses and lost load, as lines of text."""
    return aligned([("Case", result.case_name), *summary_rows(result)])


def aligned(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join((label.ljust(width) + text).rstrip() for label, text in rows)


def part_label(part: str) -> str:
    return " ".join(word.upper() if word in ("pv", "ev") else word for word in part.split("_"))


def _status(result: Result) -> str:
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
    voltage_pu: pd.DataFrame, loss_kw: pd.DataFrame, step_hours: float
) -> list[tuple[str, str]]:
    if len(voltage_pu.columns) < 2:
        return [("Voltage", "one bus, no network"), ("Line losses", "0 kWh")]
    lowest, highest, total_kw = voltage_pu.min(), voltage_pu.max(), loss_kw.sum(axis=1)
    voltages = (
        f"{lowest.min():.4f} pu (bus {lowest.idxmin()}) "
        f"to {highest.max():.4f} pu (bus {highest.idxmax()})"
    )
    losses = f"{figure(total_kw.sum() * step_hours)} kWh, at most {figure(total_kw.max(), 3)} kW"
    return [("Voltage", voltages), ("Line losses", losses)]
