"""Tables with a day in each row and a column for each interval, turned to run down the rows."""

import re
from typing import NamedTuple

from dcopf.base.errors import InputError, unknown
from dcopf.data.files.cells import Row
from dcopf.data.files.sheets import MOST_PREAMBLE_ROWS, Sheet, is_comment
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.times.parts import PERIODS_OF_A_DAY
from dcopf.data.files.times.stamps import looks_like_date
from dcopf.data.files.units import units_in, without_unit

_CLOCK = r"\d\d?(?:[:h]\d\d(?::\d\d)?(?:\s?[ap]m)?|\s?[ap]m\b)"
_INTERVAL = re.compile(rf"(?<![\d:./-])({_CLOCK})(?:\s*(?:[-–~]|\w{{1,4}}\s)\s*({_CLOCK}))?", re.I)
_NUMBERED = re.compile(r"\D{0,16}?(\d{1,3})\D{0,10}")
_FEWEST_INTERVALS = 2


class _Across(NamedTuple):
    positions: list[int]
    header: str
    labels: list[str]
    """The time of day or the period's number, for each of those columns."""


def turned_table(sheet: Sheet, column: str, has_header: bool) -> Table | None:
    """None unless times run along a header. The values get the name `column`.

    If that is the label of some rows, only those are taken.
    """
    if not has_header:
        table = sheet.without_header
        across = _after_the_date(table)
        return across and _turned(table, across, column)
    for start, row in enumerate(sheet.cells.rows[:MOST_PREAMBLE_ROWS]):
        if is_comment(row) or any(map(looks_like_date, row.cells)):
            continue
        if across := _by_clock(row.cells) or _by_number(row.cells):
            return _turned(sheet.table_at(start, is_series=False), across, column)
    return None


def _by_clock(header: list[str]) -> _Across | None:
    if sum(re.fullmatch(r"\d\d? ?- ?\d\d?", cell) is not None for cell in header) >= 23:
        header = [re.sub(r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00", cell) for cell in header]
    found = {at: match for at, cell in enumerate(header) if (match := _INTERVAL.search(cell))}
    labels = [" - ".join(filter(None, match.groups())) for match in found.values()]
    is_row_of_data = len(found) == 2 and not all(match[2] for match in found.values())
    if len(found) < _FEWEST_INTERVALS or is_row_of_data:
        return None
    if re.fullmatch(r"0?0:00(:00)?|12(:00){0,2}\s?am", labels[-1], re.IGNORECASE):
        labels[-1] = "24:00"
    return _Across(list(found), "clock", labels)


def _by_number(header: list[str]) -> _Across | None:
    found = {at: int(m[1]) for at, cell in enumerate(header) if (m := _NUMBERED.fullmatch(cell))}
    numbers = list(found.values())
    if len(numbers) not in PERIODS_OF_A_DAY or numbers[0] > 1:
        return None
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return None
    return _Across(list(found), "period", [str(number + 1) for number in range(len(numbers))])


def _after_the_date(table: Table) -> _Across | None:
    first = table.rows[0].cells if table.rows else []
    date = next((at for at, cell in enumerate(first) if looks_like_date(cell)), len(first))
    positions = [at for at in table.numeric_columns if at > date]
    if len(positions) not in PERIODS_OF_A_DAY:
        return None
    return _Across(positions, "period", [str(number + 1) for number in range(len(positions))])


def _turned(table: Table, across: _Across, column: str) -> Table | None:
    if not table.rows:
        return None
    others = [at for at in range(len(table.header)) if at not in across.positions]
    dates = [at for at in others if looks_like_date(table.cells(at)[0])][:1]
    # Numbers after the intervals are totals.
    labels = [
        at
        for at in others
        if at not in dates and (at < across.positions[0] or at not in table.numeric_columns)
    ]
    name = column
    for at in labels:
        cells = table.cells(at)
        if rows := [row for row, cell in enumerate(cells) if _is_named(cell, column)]:
            table, name = table.with_rows(rows), cells[rows[0]]
            break
    else:
        if across.header == "period" and _are_series(table, column, dates, labels):
            return None
        if not dates and len(table.rows) > 1:
            choices = table.cells(labels[0]) if labels else []
            raise InputError(f"{table.name}: {unknown('row', column, choices)}")
    turned = []
    for row in table.rows:
        cells = row.cells + [""] * (len(table.header) - len(row.cells))
        day, rest = [cells[at] for at in dates], [cells[at] for at in labels]
        own = list(zip(across.labels, (cells[at] for at in across.positions), strict=True))
        # Spare columns serve the day on which the clocks go back.
        while across.header == "period" and own and not own[-1][1]:
            own.pop()
        turned += [Row(row.line, [*day, label, value, *rest]) for label, value in own]
    first = across.positions[0]
    unit = table.header[first] if units_in(table.header[first]) else table.unit_cell(first)
    header = [*(table.header[at] for at in dates), across.header, name]
    units = [""] * (len(header) - 1) + [_INTERVAL.sub("", unit)]
    header += [table.header[at] for at in labels]
    decimal = table.decimal
    return Table(table.name, header, units, turned, table.remarks, table.separator, decimal)


def _are_series(table: Table, column: str, dates: list[int], labels: list[int]) -> bool:
    """Whether numbered columns, such as home1 to home24, are series and not periods of a day."""
    if not dates:
        return not labels and len(table.rows) > 1
    clocks = {match[0] for cell in table.cells(dates[0]) if (match := re.search(_CLOCK, cell))}
    stems = {re.sub(r"\d+", "#", header_key(cell)) for cell in table.header}
    asks_for_another = bool(re.search(r"\d", column)) and (
        re.sub(r"\d+", "#", header_key(column)) in stems
    )
    return len(clocks) > 2 or asks_for_another


def _is_named(cell: str, column: str) -> bool:
    return header_key(column) in (header_key(cell), header_key(without_unit(cell)))
