"""Find the table among a file's titles, preambles and footers, by the column that is wanted."""

import itertools
import math
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing, unknown
from dcopf.data.files.cells import Cells, Row, is_datum
from dcopf.data.files.numbers import decimal_evidence, is_missing, parse_number
from dcopf.data.files.units import is_unit, without_unit

_MOST_PREAMBLE_ROWS = 300
_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|somme|mean|average)\W*", re.IGNORECASE)


def header_key(text: str) -> str:
    """Letter case, spaces and punctuation do not tell headers apart."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("ω", "ohm")
    return re.sub(r"[\W_]+", "", plain) or plain


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    header: list[str]
    units: list[str]
    """A row of units below the header, if there is one."""
    rows: list[Row]
    preamble: list[Row]
    separator: str
    decimal: str | None

    @cached_property
    def _positions(self) -> list[dict[str, list[int]]]:
        """By the whole header, by its key, and by that of its words before any unit."""
        found: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
        for position, text in enumerate(self.header):
            for by, key in zip(
                found, (text, header_key(text), header_key(without_unit(text))), strict=True
            ):
                by[key].append(position)
        return found

    def find(self, column: str) -> int | None:
        for by, key in zip(self._positions, (column, *[header_key(column)] * 2), strict=True):
            if len(positions := by.get(key, [])) > 1:
                names = listing(repr(self.header[position]) for position in positions)
                raise InputError(f"{self.name}: more than one column fits {column!r}: {names}")
            if positions:
                return positions[0]
        return None

    def position(self, column: str) -> int:
        if (position := self.find(column)) is None:
            raise InputError(f"{self.name}: {unknown('column', column, filter(None, self.header))}")
        return position

    def cells(self, position: int) -> list[str]:
        return [row.cells[position] if position < len(row.cells) else "" for row in self.rows]

    def numbers(self, position: int) -> tuple[Floats, dict[int, str]]:
        """The values, NaN where missing or unreadable, and what is wrong in each unreadable row."""
        cells, decimal = self.cells(position), self.decimal_of(position)
        parsed = {cell: parse_number(cell, decimal) for cell in dict.fromkeys(cells)}
        values = np.array([math.nan if parsed[cell] is None else parsed[cell] for cell in cells])
        faults = {
            row: f"{cell[:40]!r} on line {self.rows[row].line}"
            for row, cell in enumerate(cells)
            if parsed[cell] is None
        }
        faults |= {row: text for row, text in self._short_rows.items() if cells[row]}
        values[list(faults)] = math.nan
        return values, faults

    @cached_property
    def _short_rows(self) -> dict[int, str]:
        """A cell left out in the middle would move the rest into the wrong columns."""
        widths = Counter(min(row.width, len(self.header)) for row in self.rows)
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        return {
            at: f"line {row.line}, which has {row.width} cells where others have {usual}"
            for at, row in enumerate(self.rows)
            if row.width < usual and self.separator
        }

    def decimal_of(self, position: int) -> str:
        if self.decimal:
            return self.decimal
        place = f"{self.name}, column {self.header[position]!r}"
        advice = 'set decimal = "," or decimal = "."'
        found = decimal_evidence(self.cells(position))
        if "." in found and "," in found:
            raise InputError(f"{place}: it mixes {found['.']!r} and {found[',']!r}; {advice}")
        if "." in found or "," in found or not found:
            return "," if "," in found else "."
        if len(marks := self._marks_in_any_column) == 1:
            return marks[0]
        if "." in found["either"] and self.separator in (",", "") and not marks:
            return "."
        raise InputError(
            f"{place}: {found['either']!r} is ambiguous, since its mark may be the decimal one "
            f"or stand for thousands; {advice}"
        )

    @cached_property
    def _marks_in_any_column(self) -> list[str]:
        found = decimal_evidence(cell for row in self.rows for cell in row.cells)
        return [mark for mark in ".," if mark in found]


@dataclass(eq=False)
class Sheet:
    """The cells of a file, which may hold several tables."""

    cells: Cells
    decimal: str | None
    _tables: dict[tuple[int, bool], Table] = field(default_factory=dict)

    @cached_property
    def _rows_by_key(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for number, row in enumerate(self.cells.rows[:_MOST_PREAMBLE_ROWS]):
            if _is_comment(row) or (number and is_datum(row.cells[0])):
                continue
            for key in {
                header_key(form) for cell in row.cells for form in (cell, without_unit(cell))
            }:
                found[key].append(number)
        return found

    def table(self, *columns: str, is_series: bool = True) -> Table:
        """The table with any of these columns, or else the likeliest one.

        A series may lose any last rows that do not begin with a number or a time, since its length
        is checked afterwards. Other tables lose only lone remarks and totals.
        """
        if not self.cells.rows:
            raise InputError(f"{self.cells.name} holds no table")
        starts = sorted(
            {row for name in columns for row in self._rows_by_key.get(header_key(name), ())}
        )
        ends = [*starts[1:], len(self.cells.rows)]
        if not starts:
            start = self._likeliest_header()
        else:  # a title may repeat a column's name, and a long table its header
            start, _ = max(zip(starts, ends, strict=True), key=lambda span: span[1] - span[0])
            start = next(
                row for row in starts if self.cells.rows[row].cells == self.cells.rows[start].cells
            )
        if (start, is_series) not in self._tables:
            self._tables[start, is_series] = self._table_at(start, is_series)
        return self._tables[start, is_series]

    def _likeliest_header(self) -> int:
        is_data = (
            any(map(is_datum, row.cells)) and not _is_comment(row) for row in self.cells.rows[:2000]
        )
        runs = [
            (flag, [n for n, _ in run])
            for flag, run in itertools.groupby(enumerate(is_data), lambda p: p[1])
        ]
        longest = max((run for flag, run in runs if flag), key=len, default=[1])
        return max(longest[0] - 1, 0)

    def _table_at(self, start: int, is_series: bool) -> Table:
        header, name = self.cells.rows[start].cells, self.cells.name
        rows = [
            row
            for row in self.cells.rows[start + 1 :]
            if row.cells != header and not _is_comment(row)
        ]
        below = list(itertools.takewhile(lambda row: not any(map(is_datum, row.cells)), rows[:3]))
        units = next((row.cells for row in reversed(below) if _holds_units(row, len(header))), [])
        rows = rows[len(below) :] if units else rows
        is_keyed = is_series and bool(rows) and is_datum(rows[0].cells[0])
        while len(rows) > 1 and _is_footer(rows[-1], len(header), is_keyed):
            rows.pop()
        if len(header) == 1 and self.cells.separator == ",":  # lone numbers with decimal commas
            rows = [Row(row.line, [",".join(row.cells)]) for row in rows]
        for line, cells, _ in rows:
            if len(cells) > len(header):
                raise InputError(
                    f"{name}, line {line}: {len(cells)} cells, but the header on line "
                    f"{self.cells.rows[start].line} has {len(header)}"
                )
        preamble = [
            row
            for row in self.cells.rows[:start]
            if not _is_comment(row) or re.match(r"#\W*(units?|time ?zone)\b", row.cells[0].lower())
        ]
        return Table(name, header, units, rows, preamble, self.cells.separator, self.decimal)


def _is_comment(row: Row) -> bool:
    """A lone # heads a column of row numbers, and #N/A or #DIV/0! is a spreadsheet's error."""
    first = row.cells[0]
    if first == "#":
        return len(row.cells) == 1
    return first.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+", first)


def _holds_units(row: Row, width: int) -> bool:
    return any(map(is_unit, row.cells)) or (width > 1 and row.cells == ["-"] * width)


def _is_footer(row: Row, width: int, is_keyed: bool) -> bool:
    first = row.cells[0]
    if is_datum(first) or is_missing(first):
        return False
    is_remark = len(row.cells) == 1 < width
    return is_keyed or is_remark or (_TOTALS.fullmatch(first) is not None and "" in row.cells)
