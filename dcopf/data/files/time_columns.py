"""Find the columns of a table that tell the time."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.files import stamps
from dcopf.data.files.numbers import looks_like_number
from dcopf.data.files.tables import Table
from dcopf.data.files.time_parts import from_parts, with_hours
from dcopf.data.files.time_texts import MIDNIGHT, Times, from_text, says_end

_SAYS_TIME = re.compile(r"(?<![a-z])(time|timestamp|date|datetime|epoch|unix|zeit|datum)(?![a-z])")


def read_times(table: Table, columns: list[str] | None, day_first: bool | None) -> Times | None:
    """None if the table has no dates. `columns` names the date's column, and the clock's."""
    if not table.rows:
        return None
    first = table.rows[0].cells
    if columns is not None:
        return from_text(table, [table.position(name) for name in columns], day_first)
    dates = [at for at, cell in enumerate(first) if stamps.looks_like_date(cell)]
    # Eight digits can be a meter's number or a reading, so a packed date must come first.
    dates = [
        at
        for at in dates
        if at == 0 or not re.fullmatch(r"[\d.,]+", first[at]) or first[at].count(".") == 2
    ]
    if not dates or (len(table.header) == 1):
        return from_parts(table) or _from_named_column(table, day_first)
    clocks = [at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)]
    whole = [at for at in dates if stamps.has_clock(first[at]) and not _is_all_midnight(table, at)]
    if whole:
        return _with_ends(table, [[at] for at in whole[:2]], day_first)
    if clocks:
        pairs = zip([dates[0], dates[min(1, len(dates) - 1)]], clocks, strict=False)
        return _with_ends(table, [list(pair) for pair in pairs], day_first)
    return with_hours(table, _with_ends(table, [[at] for at in dates[:2]], day_first))


def _is_all_midnight(table: Table, position: int) -> bool:
    """A spreadsheet's dates carry a midnight, even beside a column of clock times."""
    return all(cell.endswith(MIDNIGHT) for cell in table.cells(position))


def _from_named_column(table: Table, day_first: bool | None) -> Times | None:
    """A column that calls itself a time must be read as one, or its rows could land anywhere."""
    for at, cell in enumerate(table.rows[0].cells):
        if not _SAYS_TIME.search(stamps.spaced(table.header[at]).lower()):
            continue
        if not looks_like_number(cell):
            if re.search(r"\d{4}|\d[-/.]\d+[-/.]", cell):
                return from_text(table, [at], day_first)
            continue
        values, _ = table.numbers(at)
        if np.all((values > 20_000) & (values < 80_000)):  # a spreadsheet's days since 1900
            clock = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
            return Times(clock, may_be_ends=says_end(table, [at]))
        for per_second in (1, 1e3):
            if np.all((values > 3e8 * per_second) & (values < 5e9 * per_second)):
                clock = pd.to_datetime(values / per_second, unit="s", utc=True)
                return Times(clock, may_be_ends=says_end(table, [at]))
    return None


def clock_seconds(table: Table) -> Floats | None:
    """In a table with no dates, the times of day of its first column that holds any."""
    first = table.rows[0].cells if table.rows else []
    for at in (at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)):
        with suppress(ValueError):
            parsed = (stamps.parse_stamp(f"1970-01-01 {cell}", True) for cell in table.cells(at))
            return np.array([stamp.clock.replace(tzinfo=UTC).timestamp() for stamp in parsed])
    return None


def _with_ends(table: Table, groups: list[list[int]], day_first: bool | None) -> Times:
    """A second time column counts as the intervals' ends if it leads to the next row's start."""
    groups = sorted(groups, key=lambda group: says_end(table, group))
    starts = from_text(table, groups[0], day_first)
    if len(groups) == 1 or starts.length_s is not None:
        return starts
    try:
        ends = from_text(table, groups[1], day_first)
    except InputError:
        return starts
    if ends.zone != starts.zone or (ends.clock.tz is None) != (starts.clock.tz is None):
        return starts
    length_s = np.asarray((ends.clock - starts.clock).total_seconds())
    if groups[0][0] == groups[1][0]:  # one date for both clocks, so the last interval wraps
        length_s = length_s % 86400
    spacing_s = np.abs(np.diff(np.asarray((starts.clock - starts.clock[0]).total_seconds())))
    is_end = length_s[0] > 0 and (not len(spacing_s) or np.mean(length_s[:-1] == spacing_s) > 0.5)
    return replace(starts, length_s=length_s, may_be_ends=False) if is_end else starts
