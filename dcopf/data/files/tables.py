"""A table of text cells, and its columns as numbers."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing, unknown
from dcopf.data.files.cells import Row
from dcopf.data.files.numbers import (
    decimal_evidence,
    is_marker,
    looks_like_number,
    parse_number,
    split_affix,
)
from dcopf.data.files.units import before_any_bracket, is_currency, without_unit

_SAMPLE_ROWS = 50


def header_key(text: str) -> str:
    """Letter case, spaces and punctuation do not tell headers apart."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("ω", "ohm")
    # A meter's registers A+ and A- are not one.
    signed = re.sub(
        r"(?<=\b[apqr])[-+−](?!\w)", lambda m: "plus" if m[0] == "+" else "minus", plain
    )
    return re.sub(r"[\W_]+", "", signed) or plain


def header_keys(text: str) -> list[str]:
    """By which a header may be named: the whole, and its words before a unit."""
    return [header_key(form) for form in (text, without_unit(text), before_any_bracket(text))]


def _value_key(cell: str) -> str:
    """A spreadsheet's 1.0 is 1."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", cell).casefold())


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    header: list[str]
    units: list[str]
    """A row of units below the header, if there is one."""
    rows: list[Row]
    remarks: list[Row]
    """Titles, preambles, comments and footers."""
    separator: str
    decimal: str | None
    left_out: str = ""
    """Says where a block with another header begins, if one does."""

    @cached_property
    def _positions(self) -> list[dict[str, list[int]]]:
        """By the whole header, by its key, and by that of its words before any unit."""
        found: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(4)]
        for position, text in enumerate(self.header):
            for by, key in zip(found, (text, *header_keys(text)), strict=True):
                by[key].append(position)
        return found

    def find(self, column: str) -> int | None:
        for by, key in zip(self._positions, (column, *[header_key(column)] * 3), strict=True):
            if len(positions := by.get(key, [])) > 1:
                names = listing(f"{self.header[at]!r} at position {at + 1}" for at in positions)
                raise InputError(
                    f"{self.name}: more than one column fits {column!r}: {names}; choose one, as "
                    f"in position = {positions[-1] + 1}"
                )
            if positions:
                return positions[0]
        return None

    def position(self, column: str) -> int:
        if (position := self.find(column)) is None:
            raise InputError(f"{self.name}: {unknown('column', column, filter(None, self.header))}")
        return position

    def cells(self, position: int) -> list[str]:
        return [row.cells[position] if position < len(row.cells) else "" for row in self.rows]

    def unit_cell(self, position: int) -> str:
        return self.units[position] if position < len(self.units) else ""

    @cached_property
    def numeric_columns(self) -> list[int]:
        """Those with a number in one of the first rows."""
        return sorted(
            {
                at
                for row in self.rows[:_SAMPLE_ROWS]
                for at, cell in enumerate(row.cells[: len(self.header)])
                if looks_like_number(split_affix(cell)[0])
            }
        )

    def with_rows(self, rows: Iterable[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows])

    def where(self, wanted: Mapping[str, Iterable[str]]) -> "Table":
        """The rows that have one of the wanted values in each of these columns."""
        table = self
        for column, values in wanted.items():
            cells = table.cells(table.position(column))
            keys = {cell: _value_key(cell) for cell in dict.fromkeys(cells)}
            for value in values:
                if _value_key(value) not in keys.values():
                    raise InputError(
                        f"{self.name}: where: column {column!r}: {unknown('value', value, keys)}"
                    )
            chosen = set(map(_value_key, values))
            table = table.with_rows(at for at, cell in enumerate(cells) if keys[cell] in chosen)
        return table

    def split_cells(self, position: int) -> tuple[list[str], list[str]]:
        """The cells without the currency or unit that is written in them, and those."""
        cells = self.cells(position)
        split = {cell: split_affix(cell) for cell in dict.fromkeys(cells)}
        affixes = {affix for _, affix in split.values() if affix}
        currencies = set(filter(is_currency, affixes))
        # Beside "5 kW", a bare 3 may have any unit.
        is_partial = affixes != currencies and any(
            not affix and re.search("[1-9]", cell) and looks_like_number(cell)
            for cell, affix in split.values()
        )
        if is_partial or len(currencies) > 1:
            return cells, [""] * len(cells)
        return [split[cell][0] for cell in cells], [split[cell][1] for cell in cells]

    def markers(self, position: int, rows: Iterable[int]) -> dict[int, str]:
        """Of these rows that have no number, the ones whose cell may mark a missing value."""
        cells = self.cells(position)
        return {r: cells[r] for r in rows if is_marker(cells[r]) and r not in self._uneven_rows}

    def numbers(self, position: int) -> tuple[Floats, dict[int, str]]:
        """The values, NaN where missing or unreadable, and what is wrong in each unreadable row."""
        cells = self.split_cells(position)[0]
        decimal = self._decimal_of(position, cells)
        parsed = {cell: parse_number(cell, decimal) for cell in dict.fromkeys(cells)}
        values = np.array([math.nan if parsed[cell] is None else parsed[cell] for cell in cells])
        faults = {
            row: f"{cell[:40]!r} on line {self.rows[row].line}"
            for row, cell in enumerate(cells)
            if parsed[cell] is None
        }
        faults |= {row: text for row, text in self._uneven_rows.items() if cells[row]}
        values[list(faults)] = math.nan
        return values, faults

    @cached_property
    def _uneven_rows(self) -> dict[int, str]:
        """A cell left out or added in the middle would move the rest into the wrong columns."""
        widths = Counter(min(row.width, len(self.header)) for row in self.rows)
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        return {
            at: f"line {row.line}, which has {row.width} cells where others have {usual}"
            for at, row in enumerate(self.rows)
            if (row.width < usual and self.separator) or len(row.cells) > len(self.header)
        }

    def decimal_of(self, position: int) -> str:
        return self._decimal_of(position, self.split_cells(position)[0])

    def _decimal_of(self, position: int, cells: list[str]) -> str:
        if self.decimal:
            return self.decimal
        place = f"{self.name}, column {self.header[position]!r}"
        advice = 'set decimal = "," or decimal = "."'
        found = decimal_evidence(dict.fromkeys(cells))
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
