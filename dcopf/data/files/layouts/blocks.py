"""Tables that come in blocks, each with a title or a header of its own."""

import itertools
from typing import NamedTuple

from dcopf.data.files.cells import Row, is_datum
from dcopf.data.files.numbers import is_missing
from dcopf.data.files.times.stamps import date_within, looks_like_clock, looks_like_date
from dcopf.data.files.units import is_unit

TITLE_COLUMN = "block"


class Joined(NamedTuple):
    header: list[str]
    rows: list[Row]
    titles: list[Row]
    other_lines: list[int]
    """Where the blocks begin that have another header, or other units."""


def joined_blocks(
    titles: list[Row], header: list[str], units: list[str], rows: list[Row]
) -> Joined:
    """The rows of all blocks that have this header.

    Blocks with different titles get those as a further column. Where the rows have no dates and
    the titles do, the dates become a column too.
    """
    if not rows or len(header) == 1:
        return Joined(header, rows, [], [])
    title = titles[-1].cells[0] if titles else ""
    kept: list[tuple[Row, str]] = []
    between, others, is_own = [], [], True
    is_by_clock = any(map(looks_like_clock, rows[0].cells + rows[min(1, len(rows) - 1)].cells))
    for at, row in enumerate(rows):
        first = row.cells[0]
        if len(row.cells) == 1 and _is_title(first, is_by_clock):
            title = first
            between.append(row)
        elif row.cells == header:
            is_own = True
        elif row.cells == units:
            continue
        elif not first[:1].isdigit() and (
            _is_header(row, rows[at + 1 : at + 3])
            or (at and rows[at - 1].cells == header and any(map(is_unit, row.cells)))
        ):
            others.append(row.line)
            is_own = False
        elif is_own:
            kept.append((row, title))
    names = dict.fromkeys(title for _, title in kept)
    if len(names) < 2 or not any(_is_time(cell) for cell in kept[0][0].cells):
        # With no times, a row that is left out would move the others to wrong steps.
        is_one_block = is_own and len(kept) + len(between) == len(rows)
        if is_one_block:
            return Joined(header, rows, [], [])
        return Joined(header, [row for row, _ in kept], between, others)
    dates = {name: date_within(name) or "" for name in names}
    needs_dates = all(dates.values()) and not any(map(looks_like_date, kept[0][0].cells))
    width, joined = len(header), []
    for row, title in kept:
        more = [dates[title], title] if needs_dates else [title]
        padding = [""] * (width - len(row.cells))
        joined.append(Row(row.line, [*row.cells, *padding, *more], row.width + len(more)))
    return Joined(
        [*header, *(["date"] if needs_dates else []), TITLE_COLUMN], joined, between, others
    )


def without_tables(rows: list[Row]) -> list[Row]:
    """What stands above a table, less any earlier table of times with its header."""
    kept: list[Row] = []
    for is_timed, group in itertools.groupby(rows, lambda row: _is_time(row.cells[0])):
        run = list(group)
        kept = kept[:-1] if is_timed and len(run) > 1 else kept + run
    return kept


def _is_time(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_clock(cell)


def _is_title(cell: str, is_by_clock: bool) -> bool:
    """A lone time or number is a row whose value is missing."""
    if looks_like_date(cell):
        return is_by_clock or (not cell[0].isdigit() and ":" not in cell)
    return not is_datum(cell) and not is_missing(cell)


def _is_header(row: Row, below: list[Row]) -> bool:
    """Names for several columns, above rows that hold values."""
    names = {cell for cell in row.cells if not is_missing(cell)}
    if len(names) < 2 or any(map(is_datum, row.cells)):
        return False
    return any(is_datum(cell) for later in below for cell in later.cells)
