"""Numbers as people write them: with a decimal point or comma, and with thousands marks."""

import math
import re
import unicodedata
from collections.abc import Iterable

from dcopf.data.files.units import is_currency, is_only_a_unit

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
_SENTINELS = (-999, -999.9, -999.99, -9900, -9999, -9999.9, -99999)
_FLAGS = {"true": 1.0, "false": 0.0}
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(?=\{decimal}?\d)([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d*)"
        rf"(\{decimal}\d*)?([eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_WITH_AFFIX = re.compile(
    r"(?P<sign>[-+(]?)(?P<before>[^\d\s,+(-]{0,4}?) ?"
    r"(?P<number>[-+]?[.,]?\d(?:[\d.,'’ ]*\d)?) ?(?P<after>[^\d\s.,:()+/-][^()]{0,15})?\)?"
)
_LONGEST_MARKER = 16


class Exact(str):
    """A spreadsheet's own number, which no convention of writing affects."""

    __slots__ = ()


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")


def parse_number(cell: str, decimal: str) -> float | None:
    """The number, NaN if the cell marks a missing one, and None if it is anything else."""
    text, decimal = _plain(cell), "." if isinstance(cell, Exact) else decimal
    if not _PATTERNS[decimal].fullmatch(text):
        return math.nan if text.lower() in _MISSING else _FLAGS.get(text.lower())
    marks = ", '’" if decimal == "." else ". '’"
    value = float("".join(sign for sign in text if sign not in marks).replace(",", "."))
    return math.nan if value in _SENTINELS else value if math.isfinite(value) else None


def looks_like_number(cell: str) -> bool:
    """A sum of money does too."""
    text = _plain(cell)
    if any(pattern.fullmatch(text) for pattern in _PATTERNS.values()):
        return True
    return is_currency(split_affix(cell)[1])


def split_affix(cell: str) -> tuple[str, str]:
    """The number, and the currency or unit that is written with it. Other cells stay whole."""
    if debt := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell):  # as accountants write it
        return f"-{debt[1] or debt[2]}", ""
    if (match := _WITH_AFFIX.fullmatch(_plain(cell))) is None:
        return cell, ""
    before, after = match["before"], match["after"] or ""
    if (before and not is_currency(before)) or not (affix := before + after):
        return cell, ""
    if not (is_currency(affix) or is_only_a_unit(affix)):
        return cell, ""
    sign = "-" if match["sign"] in ("-", "(") else ""
    return sign + match["number"], affix


def is_marker(cell: str) -> bool:
    """Whether it may stand for a missing value: it is short, and no damaged number."""
    is_error = re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", cell) is not None  # of a spreadsheet
    return is_error or (len(cell) <= _LONGEST_MARKER and not re.search(r"\d", cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_evidence(cells: Iterable[str]) -> dict[str, str]:
    """A cell that only a decimal `.` explains, one that only `,` does, and one that is `either`."""
    found: dict[str, str] = {}
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact):
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_plain(cell))]
            if fits:
                found.setdefault(fits[0] if len(fits) == 1 else "either", cell)
    return found
