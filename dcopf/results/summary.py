"""The few lines that tell what a result comes to."""

import math

import numpy as np

from dcopf.results.result import Result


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
        ("Gap", "no bound was computed" if result.gap is None else _percent(result.gap)),
        ("Voltage", _voltage_range(result)),
        ("Line losses", _losses(result)),
        ("Lost load", f"{_figure(result.lost_load_kwh)} kWh"),
        ("Audit", f"passed; largest imbalance {result.residuals.get('balance_kw', 0):.1g} kW"),
        ("Solver", f"{result.solver}, {result.solve_seconds:.2f} s"),
    ]


def summary_text(result: Result) -> str:
    """Status, cost and its parts, gap, voltage range, losses and lost load, as lines of text."""
    rows = [("Case", result.case_name), *summary_rows(result)]
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join(label.ljust(width) + text for label, text in rows)


def part_label(part: str) -> str:
    return "PV" if part == "pv" else part.replace("_", " ")


def _status(result: Result) -> str:
    return "optimal" if result.status == "optimal" else "feasible (not proven to be the cheapest)"


def _percent(share: float) -> str:
    return "below 0.0001 %" if share < 1e-6 else f"{_figure(100 * share, 2)} %"


def _figure(value: float, digits: int = 4) -> str:
    """So many significant digits, and never an exponent."""
    digits = max(digits, len(f"{abs(value):.0f}"))
    return np.format_float_positional(round(value, 9), digits, fractional=False, trim="-")


def _voltage_range(result: Result) -> str:
    lowest, highest = result.voltage_pu.min(), result.voltage_pu.max()
    if len(lowest) == 1:
        return "one bus, no network"
    return (
        f"{lowest.min():.4f} pu (bus {lowest.idxmin()}) "
        f"to {highest.max():.4f} pu (bus {highest.idxmax()})"
    )


def _losses(result: Result) -> str:
    peak_kw = result.loss_kw.to_numpy().sum(axis=1).max()
    return f"{_figure(result.loss_kwh)} kWh, at most {_figure(peak_kw, 3)} kW"
