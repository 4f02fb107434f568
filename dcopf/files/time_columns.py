"""Find the columns of a table that tell the time, and read them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, tzinfo

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.errors import InputError, listing
from dcopf.files import stamps
from dcopf.files.numbers import is_number
from dcopf.files.tables import Table, header_key

_PARTS = {
    "year": ("year", "yr", "jahr", "année"),
    "month": ("month", "mo", "monat", "mois"),
    "day": ("day", "dy", "tag", "jour"),
    "hour": ("hour", "hr", "stunde", "heure", "hora", "ora", "hourending", "he"),
    "minute": ("minute", "min"),
}
_MIDNIGHT = " 00:00:00"
_SAYS_END = re.compile(
    r"(?<![a-z])(end|ending|ende|endzeit|endtime|enddate|bis|fin|until|to)(?![a-z])", re.IGNORECASE
)
_SAYS_TIME = re.compile(r"(?<![a-z])(time|timestamp|date|datetime|epoch|unix|zeit|datum)(?![a-z])")
_ZONE_HEADERS = ("timezone", "tz", "zeitzone")


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row."""

    clock: pd.DatetimeIndex
    """With a zone only if every row states its own offset."""
    zone: tzinfo | None = None
    """The zone that the file names for all rows."""
    length_s: Floats | None = None
    """Of each row's interval, if the file gives both ends. `clock` is then its start."""
    may_be_ends: bool = False
    hour_number: Floats | None = None
    """Where rows count the hours of their day from 1, which `clock` takes to have 24."""


def read_times(table: Table, columns: list[str] | None, day_first: bool | None) -> Times | None:
    """None if the table has no dates. `columns` names the date's column, and the clock's."""
    if not table.rows:
        return None
    first = table.rows[0].cells
    if columns is not None:
        return _from_text(table, [table.position(name) for name in columns], day_first)
    dates = [at for at, cell in enumerate(first) if stamps.looks_like_date(cell)]
    # Eight digits can be a meter's number or a reading, so a packed date must come first.
    dates = [
        at
        for at in dates
        if at == 0 or not re.fullmatch(r"[\d.,]+", first[at]) or first[at].count(".") == 2
    ]
    if not dates or (len(table.header) == 1):
        return _from_parts(table) or _from_named_column(table, day_first)
    clocks = [at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)]
    whole = [at for at in dates if stamps.has_clock(first[at]) and not _is_all_midnight(table, at)]
    if whole:
        return _with_ends(table, [[at] for at in whole[:2]], day_first)
    if clocks:
        pairs = zip([dates[0], dates[min(1, len(dates) - 1)]], clocks, strict=False)
        return _with_ends(table, [list(pair) for pair in pairs], day_first)
    return _with_hours(table, _with_ends(table, [[at] for at in dates[:2]], day_first))


def _is_all_midnight(table: Table, position: int) -> bool:
    """A spreadsheet's dates carry a midnight, even beside a column of clock times."""
    return all(cell.endswith(_MIDNIGHT) for cell in table.cells(position))


def _says_end(table: Table, positions: list[int]) -> bool:
    return any(_SAYS_END.search(stamps.spaced(table.header[at])) for at in positions)


def _from_named_column(table: Table, day_first: bool | None) -> Times | None:
    """A column that calls itself a time must be read as one, or its rows could land anywhere."""
    for at, cell in enumerate(table.rows[0].cells):
        if not _SAYS_TIME.search(stamps.spaced(table.header[at]).lower()):
            continue
        if not is_number(cell):
            if re.search(r"\d{4}|\d[-/.]\d+[-/.]", cell):
                return _from_text(table, [at], day_first)
            continue
        values, _ = table.numbers(at)
        if np.all((values > 20_000) & (values < 80_000)):  # a spreadsheet's days since 1900
            clock = pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
            return Times(clock, may_be_ends=_says_end(table, [at]))
        for per_second in (1, 1e3):
            if np.all((values > 3e8 * per_second) & (values < 5e9 * per_second)):
                clock = pd.to_datetime(values / per_second, unit="s", utc=True)
                return Times(clock, may_be_ends=_says_end(table, [at]))
    return None


def clock_seconds(table: Table) -> Floats | None:
    """In a table with no dates, the times of day of its first column that holds any."""
    first = table.rows[0].cells if table.rows else []
    for at in (at for at, cell in enumerate(first) if stamps.looks_like_clock(cell)):
        with suppress(ValueError):
            parsed = (stamps.parse_stamp(f"1970-01-01 {cell}", True) for cell in table.cells(at))
            return np.array([stamp.clock.replace(tzinfo=UTC).timestamp() for stamp in parsed])
    return None


def _zone_above(table: Table) -> tzinfo | None:
    """From `timezone: X` in the preamble, with X beside the word or below it."""
    for row, below in zip(table.preamble, [*table.preamble[1:], None], strict=False):
        for at, cell in enumerate(row.cells):
            word, *values = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            if header_key(word) in _ZONE_HEADERS:
                for value in (
                    *values,
                    *row.cells[at + 1 : at + 2],
                    *(below.cells[at : at + 1] if below else ()),
                ):
                    with suppress(ValueError):
                        return stamps.zone_in_header(value) or stamps.parse_zone(value)
    return None


def _with_ends(table: Table, groups: list[list[int]], day_first: bool | None) -> Times:
    """A second time column counts as the intervals' ends if it leads to the next row's start."""
    groups = sorted(groups, key=lambda group: _says_end(table, group))
    starts = _from_text(table, groups[0], day_first)
    if len(groups) == 1 or starts.length_s is not None:
        return starts
    try:
        ends = _from_text(table, groups[1], day_first)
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


def _from_text(table: Table, positions: list[int], day_first: bool | None) -> Times:
    columns = [table.cells(position) for position in positions]
    if len(columns) > 1:
        columns[0] = [cell.removesuffix(_MIDNIGHT) for cell in columns[0]]
    if not re.search(r"(Z|:\d\d[-+]\d\d:?\d\d)$", columns[-1][0]):
        columns += [table.cells(at) for at in map(table.find, _ZONE_HEADERS) if at is not None]
    cells = [" ".join(" ".join(parts).split()) for parts in zip(*columns, strict=True)]
    if len(cells) > 2 >= len({cell[-6:] for cell in cells}):  # an offset, not an interval's end
        cells = [re.sub(r"(?<= \d\d:\d\d)(?=-\d\d:\d\d$)", ":00", cell) for cell in cells]
    header = " ".join(table.header[position] for position in positions)
    try:
        is_day_first = stamps.is_day_first(cells) if day_first is None else day_first
    except stamps.AmbiguousDate as date:
        raise InputError(
            f"{table.name}: the date {date} is ambiguous; set day_first = true or day_first = false"
        ) from None
    parsed, faults = [], []
    for row, cell in zip(table.rows, cells, strict=True):
        try:
            parsed.append(stamps.parse_stamp(cell, is_day_first))
        except (ValueError, OverflowError):
            faults.append(f"{cell[:50]!r} on line {row.line}")
    if faults:
        raise InputError(f"{table.name}, column {header!r}: no time stamp: {listing(faults, 3)}")
    lengths = [stamp.length.total_seconds() for stamp in parsed if stamp.length is not None]
    length_s = np.array(lengths) if len(lengths) == len(parsed) else None
    units = " ".join(table.units[position] for position in positions if position < len(table.units))
    clock, zone = _clock(table.name, parsed)
    zone = zone or stamps.zone_in_header(f"{header} {units}") or _zone_above(table)
    return Times(clock, zone, length_s, length_s is None and _says_end(table, positions))


def _clock(name: str, parsed: list[stamps.Stamp]) -> tuple[pd.DatetimeIndex, tzinfo | None]:
    clock = pd.DatetimeIndex([stamp.clock for stamp in parsed])
    zones = {stamp.zone for stamp in parsed}
    if len(zones) == 1 and ((zone := parsed[0].zone) is None or zone.utcoffset(None) is None):
        return clock, zone
    if None in zones:
        raise InputError(f"{name}: some time stamps have a UTC offset and some have none")
    offsets = [
        stamp.clock.replace(tzinfo=stamp.zone).utcoffset() or timedelta() for stamp in parsed
    ]
    return (clock - pd.TimedeltaIndex(offsets)).tz_localize(UTC).tz_convert(parsed[0].zone), None


def _part(table: Table, part: str) -> Floats | None:
    keys = [header_key(text) for text in table.header]
    position = next((keys.index(name) for name in _PARTS[part] if name in keys), None)
    if position is None:
        return None
    values, _ = table.numbers(position)
    if len(faults := np.flatnonzero(~((values >= 0) & (values < 10_000)))):
        raise InputError(
            f"{table.name}, line {table.rows[faults[0]].line}: the {part} is no number"
        )
    return values


def _from_parts(table: Table) -> Times | None:
    keys = set(map(header_key, table.header))
    if not all(keys.intersection(_PARTS[part]) for part in ("year", "month", "day")):
        return None
    parts = pd.DataFrame({part: _part(table, part) for part in ("year", "month", "day")})
    days = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    if days.hasnans:
        raise InputError(
            f"{table.name}, line {table.rows[days.isna().argmax()].line}: no such date"
        )
    return _with_hours(table, Times(days))


def _with_hours(table: Table, days: Times) -> Times:
    """Hours that run from 1 to 24 count the hours of a day, so hour 1 begins at midnight."""
    if (hour := _part(table, "hour")) is None:
        return days
    minute = _part(table, "minute")
    if minute is None and hour.min() == 1 and hour.max() >= 24:
        clock = days.clock + pd.to_timedelta(hour - 1, unit="h")
        return replace(days, clock=clock, length_s=np.full(len(hour), 3600.0), hour_number=hour)
    minutes = 60 * hour + (0 if minute is None else minute)
    return replace(days, clock=days.clock + pd.to_timedelta(minutes, unit="min"))
