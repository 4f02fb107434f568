"""Find the columns of a table that tell the time."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.files.numbers import looks_like_number
from dcopf.data.files.tables import Table
from dcopf.data.files.times import stamps
from dcopf.data.files.times.parts import from_named_parts, from_parts, with_periods
from dcopf.data.files.times.texts import (
    MIDNIGHT,
    Times,
    date_cells,
    from_cells,
    from_text,
    says_end,
)
from dcopf.data.files.times.zone_clues import stated_zone
from dcopf.data.files.times.zones import spaced

_SAYS_TIME = re.compile(r"(?<![a-z])(time|timestamp|date|datetime|epoch|unix|zeit|datum)(?![a-z])")
_SAYS_CLOCK = re.compile(
    r"(time|timestamp|datetime|clock|hour|start|from|zeit|uhrzeit|von|heure|hora|ora|tijd|tid)"
    r"( ?[\[(].*)?"
)
_SAMPLED_ROWS = 100
_NEARLY = 0.9


def read_times(table: Table, columns: list[str] | None, day_first: bool | None) -> Times | None:
    """None if the table has no dates. `columns` names those that tell the time."""
    if not table.rows:
        return None
    if columns is None:
        times = _found(table, day_first)
    else:
        times = _named(table, [table.position(name) for name in columns], day_first)
    return times and _with_zone(table, times)


def clock_seconds(table: Table) -> Floats | None:
    """In a table with no dates, the times of day of its first column that holds any."""
    first = table.rows[0].cells if table.rows else []
    for at in (at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)):
        with suppress(ValueError):
            parsed = (stamps.parse_stamp(f"1970-01-01 {cell}", True) for cell in table.cells(at))
            return np.array([stamp.clock.replace(tzinfo=UTC).timestamp() for stamp in parsed])
    return None


def _with_zone(table: Table, times: Times) -> Times:
    return replace(times, stated=stated_zone(table, times.columns, times.clock, times.stated.zone))


def _named(table: Table, positions: list[int], day_first: bool | None) -> Times:
    first = [table.cells(at)[0] for at in positions]
    is_small = [cell.isdecimal() and len(cell) < 5 for cell in first]
    if len(positions) > 1 and all(is_small):
        return from_named_parts(table, positions)
    if len(positions) > 1 and all(is_small[1:]) and len(first[1]) < 4:
        return with_periods(table, _days(table, positions[0], day_first), positions[1:])
    is_serial = (
        len(positions) == 1 and looks_like_number(first[0]) and not stamps.looks_like_date(first[0])
    )
    serial = _from_serial_numbers(table, positions[0]) if is_serial else None
    return serial or from_text(table, positions, day_first)


def _days(table: Table, position: int, day_first: bool | None) -> Times:
    return from_cells(table, [position], date_cells(table, position), day_first)


def _dates_in(table: Table, cells: list[str]) -> list[int]:
    """Digits alone can be a meter's number, so they must come first, or be dates that change."""

    def changes(position: int) -> bool:
        different = set(table.cells(position))
        return len(different) > 1 and all(map(stamps.looks_like_date, different))

    return [
        at
        for at, cell in enumerate(cells)
        if (stamps.looks_like_date(cell) or stamps.with_year(" ".join(cell.split()), 2001))
        and (at == 0 or not re.fullmatch(r"[\d.,]+", cell) or cell.count(".") == 2 or changes(at))
    ]


def _found(table: Table, day_first: bool | None) -> Times | None:
    rows = (row.cells[: len(table.header)] for row in table.rows[:3])
    first = max(
        rows, key=lambda cells: bool(_dates_in(table, cells))
    )  # the very first may be damaged
    dates = _dates_in(table, first)
    if not dates or len(table.header) == 1:
        return from_parts(table) or _from_named_column(table, day_first)
    whole = [at for at in dates if ":" in first[at] or stamps.has_clock(first[at])]
    whole = [at for at in whole if not _is_all_midnight(table, at)]
    days = [at for at in dates if at not in whole]
    clocks = [at for at, cell in enumerate(first) if stamps.looks_like_clock(cell) and days]
    groups = [[at] for at in whole]
    groups += [[max((day for day in days if day < at), default=days[0]), at] for at in clocks]
    if len(table.rows) > 1 and days and _distinct(table, days[:1]) == len(table.rows):
        # With a date of its own in each row, a time of day may as well be a sunrise or a peak's.
        groups = [
            group
            for group in groups
            if group[-1] < days[0] or _SAYS_CLOCK.fullmatch(table.header[group[-1]].lower())
        ]
    groups = _likeliest(table, sorted(groups, key=lambda group: (says_end(table, group), group)))
    if groups and _distinct(table, groups[0]) > _NEARLY * len(table.rows):
        return _with_ends(table, groups, day_first)
    # The rows of a day may be numbered, and a stamp that many rows share may be the file's own.
    rivals = [_with_ends(table, groups, day_first)] if groups else []
    if days:
        by_day = _likeliest(table, sorted(([at] for at in days), key=lambda g: says_end(table, g)))
        is_repeated = _distinct(table, by_day[0]) < len(table.rows)
        with suppress(*([InputError] if rivals else [])):
            dated = (
                _days(table, by_day[0][0], day_first)
                if is_repeated
                else _with_ends(table, by_day, day_first)
            )
            rivals.append(with_periods(table, dated))
    with suppress(InputError):
        rivals += filter(None, [from_parts(table)])
    return max(rivals, key=lambda times: times.clock.nunique())


def _is_all_midnight(table: Table, position: int) -> bool:
    """A spreadsheet's dates carry a midnight, even beside a column of clock times."""
    return all(cell.endswith(MIDNIGHT) or not cell for cell in table.cells(position))


def _distinct(table: Table, group: list[int]) -> int:
    first = date_cells(table, group[0])
    return len(set(zip(first, *map(table.cells, group[1:]), strict=True)))


def _likeliest(table: Table, groups: list[list[int]]) -> list[list[int]]:
    """Those that tell the most rows apart, and of them those that are the most evenly spaced."""
    for score in (_distinct, _evenness):
        if len(groups) > 1:
            scores = [score(table, group) for group in groups]
            kept = zip(groups, scores, strict=True)
            groups = [group for group, own in kept if own >= 0.6 * max(scores)]
    return groups


def _evenness(table: Table, group: list[int]) -> float:
    sample = table.with_rows(range(min(len(table.rows), _SAMPLED_ROWS)))
    shares = [0.0]
    for day_first in (True, False):
        with suppress(InputError):
            spacing = np.diff(
                from_text(sample, group, day_first).clock.unique().sort_values().values
            )
            shares.append(
                np.unique(spacing, return_counts=True)[1].max(initial=0) / len(sample.rows)
            )
    return max(shares)


def _from_named_column(table: Table, day_first: bool | None) -> Times | None:
    """A column that calls itself a time must be read as one, or its rows could land anywhere."""
    for at, cell in enumerate(table.rows[0].cells[: len(table.header)]):
        says_time = _SAYS_TIME.search(spaced(table.header[at]).lower())
        if not looks_like_number(cell):
            if says_time and re.search(r"\d{4}|\d[-/.]\d+[-/.]", cell):
                return from_text(table, [at], day_first)
        elif (says_time or _may_be_unix_time(table, at)) and (
            times := _from_serial_numbers(table, at)
        ):
            return times
    return None


def _may_be_unix_time(table: Table, position: int) -> bool:
    """Whole minutes that are evenly spaced, under any header."""
    cells = table.cells(position)[:_SAMPLED_ROWS]
    if len(cells) < 2 or not all(re.fullmatch(r"[12]\d{9}(000)?", cell) for cell in cells):
        return False
    seconds = np.array([int(cell[:10]) for cell in cells])
    return not (seconds % 60).any() and np.median(np.abs(np.diff(seconds))) in range(60, 86401)


def _from_serial_numbers(table: Table, position: int) -> Times | None:
    values, _ = table.numbers(position)
    may_be_ends = says_end(table, [position])
    if np.all((values > 20_000) & (values < 80_000)):  # a spreadsheet's days since 1900
        clock = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
        first = table.rows[0].cells
        clocks = [at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)]
        if clocks and not (values % 1).any():
            cells = [
                f"{day:%Y-%m-%d} {at}"
                for day, at in zip(clock, table.cells(clocks[0]), strict=True)
            ]
            return from_cells(table, [position, clocks[0]], cells, True)
        days = Times(clock, (position,), may_be_ends=may_be_ends)
        return days if clock.is_unique else with_periods(table, days)
    for per_second in (1, 1e3):
        if np.all((values > 3e8 * per_second) & (values < 5e9 * per_second)):
            clock = pd.to_datetime(values / per_second, unit="s", utc=True)
            return Times(clock, (position,), may_be_ends=may_be_ends)
    return None


def _with_ends(table: Table, groups: list[list[int]], day_first: bool | None) -> Times:
    """A second time column counts as the intervals' ends if it leads to the next row's start."""
    starts = from_text(table, groups[0], day_first)
    if starts.length_s is not None:
        return starts
    rivals = []
    for group in groups[1:4]:
        with suppress(InputError):
            other = from_text(table, group, day_first)
            is_one_day = group[0] == groups[0][0]
            for first, second in ((starts, other), (other, starts)):
                if (length_s := _lengths_s(first, second, is_one_day)) is not None:
                    if _has_other_zone(table, first, second):
                        break
                    return replace(first, length_s=length_s, may_be_ends=False, are_ends=False)
            rivals.append(other)
    return replace(starts, warnings=tuple(_rivalry(table, starts, rivals)))


def _has_other_zone(table: Table, first: Times, second: Times) -> bool:
    """An hour between two columns may be that between UTC and the local clock."""
    zones = [_with_zone(table, times).stated.zone for times in (first, second)]
    is_local = ["local" in table.header[times.columns[0]].lower() for times in (first, second)]
    has_end = says_end(table, list(second.columns))
    return not has_end and (zones[0] != zones[1] or is_local[0] != is_local[1])


def _lengths_s(starts: Times, ends: Times, is_one_day: bool) -> Floats | None:
    if (ends.clock.tz is None) != (starts.clock.tz is None) or len(ends.clock) != len(starts.clock):
        return None
    if starts.rows is not None and ends.rows is not None and (starts.rows != ends.rows).any():
        return None
    length_s = np.asarray((ends.clock - starts.clock).total_seconds())
    if is_one_day:  # one date for both clocks, so the last interval wraps
        length_s = length_s % 86400
    seconds = np.asarray((starts.clock - starts.clock[0]).total_seconds())
    spacing_s = np.abs(np.diff(seconds))
    is_new = spacing_s > 0  # several registers may share an interval
    leads_on = not is_new.any() or np.mean((length_s[:-1] == spacing_s)[is_new]) > 0.5
    return length_s if np.median(length_s) > 0 and leads_on else None


def _rivalry(table: Table, chosen: Times, rivals: list[Times]) -> list[str]:
    """Another column that dates the rows otherwise, with no zone to explain it."""
    own = table.header[chosen.columns[-1]]
    for rival in rivals:
        both = [_with_zone(table, times) for times in (chosen, rival)]
        if any(times.stated.zone or times.clock.tz for times in both) or "local" in own.lower():
            continue
        if rival.clock[0] != chosen.clock[0] and not says_end(table, list(rival.columns)):
            other = table.header[rival.columns[-1]]
            return [
                f"its rows are dated by the column {own!r}, though {other!r} has other times; "
                "name the right one in `time_column`"
            ]
    return []
