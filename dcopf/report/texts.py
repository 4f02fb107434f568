"""Numbers and tables as a reader of the report sees them."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dcopf.analyses.results.summary import figure, part_label
from dcopf.data.schema.time import Time
from dcopf.report.parts import Rows, Table

MOST_ROWS = 50
_UNITS = {
    "_pu_per_kw": "pu/kW",
    "_per_kwh": "per kWh",
    "_per_kg": "per kg",
    "_per_s": "per s",
    "_kwh": "kWh",
    "_kw": "kW",
    "_pu": "pu",
    "_a": "A",
    "_kg": "kg",
    "_hz": "Hz",
    "_uf": "µF",
    "_mm2": "mm²",
    "_hours": "h",
}
_OF_THE_PROOF = ("Status", "Lower bound", "Gap", "Audit", "Solver", "Time", "Windows", "Counts")


def decimals_for(amounts: Iterable[float]) -> int:
    """Cents, but none for large sums, and more for tiny ones."""
    largest = max((abs(own) for own in amounts if math.isfinite(own)), default=0)
    if largest >= 10_000:
        return 0
    return min(1 - math.floor(math.log10(largest)), 6) if 1e-6 <= largest < 0.1 else 2


def money(amount: float, currency: str = "", decimals: int | None = None) -> str:
    if not math.isfinite(amount):
        return ""
    digits = decimals_for([amount]) if decimals is None else decimals
    text = f"{amount:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return f"{text} {currency}".strip()


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "\N{MINUS SIGN}∞"
    text = f"{value:,.0f}" if abs(value) >= 1000 else figure(round(value, 8) + 0.0, digits)
    return text.replace("-", "\N{MINUS SIGN}")


def cost_or_income(cost: float, currency: str, decimals: int | None = None) -> tuple[str, str]:
    """The verb and the amount."""
    return "earn" if cost < 0 else "cost", money(abs(cost), currency, decimals)


def energy(kwh: float) -> str:
    return f"{number(round(kwh, 3), 3)} kWh"


def share(fraction: float) -> str:
    """A share is not rounded to all or nothing unless it nearly is so."""
    percent = 100 * fraction
    to_an_end = min(abs(percent), abs(100 - percent))
    if 1e-4 < to_an_end < 0.05:
        return "below 0.1 %" if percent < 50 else "above 99.9 %"
    return f"{percent:z.1f} %" if 0.05 <= to_an_end < 10 else f"{percent:z,.0f} %"


def duration(hours: float) -> str:
    if hours < 1:
        return f"{number(60 * hours)} min"
    is_in_days = hours > 48 and round(hours / 24, 6).is_integer()
    return f"{number(hours / 24)} days" if is_in_days else f"{number(hours)} h"


def horizon(time: Time) -> str:
    return duration(time.steps * time.step_hours)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def per_kwh(currency: str) -> str:
    return f"{currency} per kWh".strip()


def table_of(title: str, frame: pd.DataFrame, caption: str = "") -> list[Table]:
    """The first rows of a frame, with its index if that has a name. An empty one gives no table."""
    if frame.empty:
        return []
    flat = frame.head(MOST_ROWS).reset_index(drop=frame.index.names == [None])
    if len(frame) > MOST_ROWS:
        caption = f"These are the first {MOST_ROWS} of {len(frame):,} rows. {caption}".strip()
    rows = [[_cell(cell) for cell in row] for row in flat.itertuples(index=False)]
    is_number = [own.kind in "iuf" for own in flat.dtypes]
    return [Table(title, [heading(str(name)) for name in flat.columns], rows, is_number, caption)]


def money_table(title: str, frame: pd.DataFrame, currency: str, caption: str = "") -> Table:
    """All amounts have the same decimals, and a last row adds them up."""
    amounts = frame.to_numpy(np.float64)
    if has_total := len(frame) > 1:
        amounts = np.vstack([amounts, amounts.sum(axis=0)])
    decimals, labels = decimals_for(amounts.ravel()), [*map(str, frame.index), "total"]
    rows = [
        [label, *(money(amount, "", decimals) for amount in row)]
        for label, row in zip(labels, amounts, strict=False)
    ]
    header = [str(frame.index.name or ""), *(part_label(str(name)) for name in frame.columns)]
    is_number = [False, *[True] * len(frame.columns)]
    return Table(with_unit(title, currency), header, rows, is_number, caption, has_total)


def findings_and_proof(rows: Rows) -> tuple[Rows, Rows]:
    """Of a summary, the rows about the site, and those about the computation."""
    findings, proof = list[tuple[str, str]](), list[tuple[str, str]]()
    current = findings
    for label, text in rows:
        if not label.startswith(" "):
            current = proof if label in _OF_THE_PROOF else findings
        current.append((label, text))
    return findings, proof


def heading(name: str) -> str:
    """A column's name in words, with its unit in brackets."""
    suffix = next((own for own in _UNITS if name.endswith(own)), "")
    return with_unit(part_label(name.removesuffix(suffix)), _UNITS.get(suffix, ""))


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    return number(value) if isinstance(value, float) else str(value)
