"""Find the table among a file's titles, preambles and footers, by the column that is wanted."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from dcopf.base.errors import InputError
from dcopf.data.files.cells import Cells, Row, is_datum
from dcopf.data.files.layouts.blocks import joined_blocks, without_tables
from dcopf.data.files.numbers import is_missing
from dcopf.data.files.tables import Table, header_key, header_keys
from dcopf.data.files.times.stamps import looks_like_date
from dcopf.data.files.units import is_currency, is_unit

MOST_PREAMBLE_ROWS = 300
_MOST_TABLES = 4
_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|somme|mean|average)\W*", re.IGNORECASE)
_UNIT_OF_LINES = re.compile(r"[mkµu]?(ohms?|ω|Ω)(/\w+)?|k?m|mm[2²]|ft|ka|p\.?u\.?", re.IGNORECASE)


@dataclass(eq=False)
class Sheet:
    """The cells of a file, which may hold several tables."""

    cells: Cells
    decimal: str | None
    _tables: dict[tuple[int, bool], Table] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """NumPy and some weather services write the header as a comment."""
        rows = self.cells.rows
        if rows and is_comment(rows[0]) and self.seems_to_lack_header:
            start = self._first_data_row or 0
            line, cells, width = rows[start - 1]
            names = [cells[0].lstrip("# "), *cells[1:]]
            is_alike = len(names) == len(rows[start].cells) and all(names)
            if is_alike and max(len(name.split()) for name in names) < (
                2 if len(names) == 1 else 4
            ):
                rows[start - 1] = Row(line, names, width)

    @cached_property
    def _early_headers(self) -> dict[str, list[int]]:
        return _rows_by_key(self.cells.rows[:MOST_PREAMBLE_ROWS])

    @cached_property
    def _all_headers(self) -> dict[str, list[int]]:
        return _rows_by_key(self.cells.rows)

    def has(self, column: str) -> bool:
        """Whether some row that could be a header has this column."""
        return bool(self._starts((column,)))

    def _starts(self, columns: tuple[str, ...]) -> list[int]:
        keys = list(map(header_key, columns))
        is_early = not keys or any(key in self._early_headers for key in keys)
        headers = self._early_headers if is_early else self._all_headers
        return sorted({row for key in keys for row in headers.get(key, ())})

    def table(self, *columns: str, is_series: bool = True) -> Table:
        """The table with any of these columns, or else the likeliest one.

        A series may lose any last rows that do not begin with a number or a time, since its length
        is checked afterwards. Other tables lose only lone remarks and totals.
        """
        rows = self._rows()
        if starts := self._starts(columns):
            # A title may repeat a column's name, and a long table its header.
            spans = zip(starts, [*starts[1:], len(rows)], strict=True)
            start, _ = max(spans, key=lambda span: span[1] - span[0])
            start = next(row for row in starts if rows[row].cells == rows[start].cells)
        else:
            start = self._likeliest_header()
        return self.table_at(start, is_series)

    def tables_with(self, column: str) -> list[Table]:
        """One for each different header that has this column, if there are few."""
        rows = self.cells.rows
        starts = {tuple(rows[at].cells): at for at in reversed(self._starts((column,)))}
        tables = []
        for start in sorted(starts.values())[:_MOST_TABLES] if len(starts) > 1 else ():
            with suppress(InputError):
                tables += [self.table_at(start)] if len(rows[start].cells) > 1 else []
        return tables

    def table_at(self, start: int, is_series: bool = True) -> Table:
        if (start, is_series) not in self._tables:
            above, (header, *below) = self.cells.rows[:start], self.cells.rows[start:]
            self._tables[start, is_series] = self._table(above, header, below, is_series)
        return self._tables[start, is_series]

    @cached_property
    def without_header(self) -> Table:
        """Its columns are named 1, 2 and so on."""
        rows, start = self._rows(), self._first_data_row or 0
        width = max(len(row.cells) for row in rows[start:] if not is_comment(row))
        header = Row(rows[start].line, [str(number + 1) for number in range(width)])
        return self._table(rows[:start], header, rows[start:], is_series=False)

    @property
    def seems_to_lack_header(self) -> bool:
        """Above its first row of values is nothing, or only a row too narrow for a header."""
        if (start := self._first_data_row) is None:
            return False
        first = self.cells.rows[start].cells
        above = [row for row in self.cells.rows[:start] if not is_comment(row)]
        is_titled = bool(above) and len(above[-1].cells) == 1 and len(first) > 2
        return (not above or is_titled) and 2 * sum(map(is_datum, first)) > len(first)

    def _rows(self) -> list[Row]:
        if not self.cells.rows:
            raise InputError(f"{self.cells.name} holds no table")
        return self.cells.rows

    @cached_property
    def _first_data_row(self) -> int | None:
        """Of the longest run of rows that hold numbers or times."""
        rows = self.cells.rows[:2000]
        runs = itertools.groupby(
            range(len(rows)),
            lambda at: any(map(is_datum, rows[at].cells)) and not is_comment(rows[at]),
        )
        return max((list(run) for is_data, run in runs if is_data), key=len, default=[None])[0]

    def _likeliest_header(self) -> int:
        rows, start = self.cells.rows, max((self._first_data_row or 0) - 1, 0)
        is_units = all(_is_unit_or_blank(cell) for cell in rows[start].cells)
        return start - 1 if start and is_units and len(rows[start - 1].cells) > 1 else start

    def table_with_header_like(self, is_header: Callable[[list[str]], bool]) -> Table:
        """A table of records, under the first row that passes the test or else the likeliest."""
        rows = enumerate(self._rows()[:MOST_PREAMBLE_ROWS])
        starts = (at for at, row in rows if not is_comment(row) and is_header(row.cells))
        return self.table_at(next(starts, self._likeliest_header()), is_series=False)

    def _table(self, above: list[Row], head: Row, below: list[Row], is_series: bool) -> Table:
        header, name = head.cells, self.cells.name
        remarks = without_tables(above[-MOST_PREAMBLE_ROWS:]) + list(filter(is_comment, below))
        rows = [row for row in below if not is_comment(row)]
        top = list(itertools.takewhile(lambda row: not any(map(is_datum, row.cells)), rows[:3]))
        following = [cell for row in rows[len(top) : len(top) + 1] for cell in row.cells]
        is_dated = is_series and any(map(looks_like_date, following))
        units = next((row.cells for row in reversed(top) if _holds_units(row, len(header))), [])
        rows = rows[len(top) :] if units or is_dated else rows
        titles = [row for row in above[-1:] if len(row.cells) == 1 and not is_comment(row)]
        left_out = ""
        if is_series:
            header, rows, between, others = joined_blocks(titles, header, units, rows)
            remarks += between
            if others:
                left_out = f"the rows under another header, from line {others[0]}, are not read"
        rows = [row for row in rows if row.cells != head.cells or is_datum(head.cells[0])]
        is_keyed = is_series and bool(rows) and is_datum(rows[0].cells[0])
        while len(rows) > 1 and _is_footer(rows[-1], len(header), is_keyed):
            remarks.append(rows.pop())
        if len(header) == 1 and self.cells.separator == ",":  # lone numbers with decimal commas
            rows = [Row(row.line, [",".join(row.cells)]) for row in rows]
        # A few such rows of a series matter only if the case needs them.
        too_long = [row for row in rows if len(row.cells) > len(header)]
        if len(too_long) > (len(rows) / 4 if is_series else 0):
            raise InputError(
                f"{name}, line {too_long[0].line}: {len(too_long[0].cells)} cells, but the header "
                f"on line {head.line} has {len(header)}"
            )
        remarks = remarks[: 2 * MOST_PREAMBLE_ROWS]
        return Table(
            name, header, units, rows, remarks, self.cells.separator, self.decimal, left_out
        )


def _rows_by_key(rows: list[Row]) -> dict[str, list[int]]:
    found = defaultdict(list)
    for number, row in enumerate(rows):
        if is_comment(row) or (number and is_datum(row.cells[0])):
            continue
        if number >= MOST_PREAMBLE_ROWS and any(map(is_datum, row.cells)):
            continue
        for key in {key for cell in row.cells for key in header_keys(cell)}:
            found[key].append(number)
    return found


def is_comment(row: Row) -> bool:
    """A lone # heads a column of row numbers, and #N/A or #DIV/0! is a spreadsheet's error."""
    first = row.cells[0]
    if first == "#":
        return len(row.cells) == 1
    return first.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?|#\d+", first)


def _is_unit_or_blank(cell: str) -> bool:
    is_blank = not cell.strip("-–—=[]() ")
    return is_blank or is_unit(cell) or is_currency(cell) or bool(_UNIT_OF_LINES.fullmatch(cell))


def _holds_units(row: Row, width: int) -> bool:
    return any(map(is_unit, row.cells)) or (width > 1 and all(map(_is_unit_or_blank, row.cells)))


def _is_footer(row: Row, width: int, is_keyed: bool) -> bool:
    first = row.cells[0]
    if is_datum(first) or is_missing(first):
        return False
    is_remark = len(row.cells) == 1 < width
    is_total = _TOTALS.fullmatch(first) is not None and "" in row.cells
    is_marker = width == 1 and len(first) <= 4  # the last value of a lone column may be missing
    return (is_keyed and not is_marker) or is_remark or is_total
