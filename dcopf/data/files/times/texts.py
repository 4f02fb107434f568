"""Read the times of a table from columns of stamps."""

import re
from dataclasses import dataclass, field
from datetime import UTC, timedelta

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import InputError, listing
from dcopf.data.files.tables import Table
from dcopf.data.files.times import stamps
from dcopf.data.files.times.zone_clues import StatedZone, zone_columns
from dcopf.data.files.times.zones import spaced

MIDNIGHT = " 00:00:00"
_HALVES = {"AM", "PM", "am", "pm"}
_SAYS_END = re.compile(
    r"(?<![a-z])(end|ending|ende|endzeit|endtime|enddate|bis|fin|fine|fim|eind|einde|eindtijd|tot"
    r"|slut+(?:tid)?|hasta|koniec|until|to)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row."""

    clock: pd.DatetimeIndex
    """With a zone only if every row states its own offset."""
    columns: tuple[int, ...] = ()
    stated: StatedZone = field(default_factory=StatedZone)
    """The zone that the file names for all rows."""
    length_s: Floats | None = None
    """Of each row's interval, if the file gives both ends. `clock` is then its start."""
    may_be_ends: bool = False
    are_ends: bool = False
    """The days run up to 24:00, which begins no interval."""
    elapsed_s: Floats | None = None
    """Since midnight, where rows number the periods of their day. `clock` takes it to have 24 h."""
    is_typical: bool = False
    """They stand for any year, and that of `clock` means nothing."""
    rows: Indices | None = None
    """The rows that have a time, if some have none."""
    undated: tuple[str, ...] = ()
    """What those others hold."""
    warnings: tuple[str, ...] = ()


def says_end(table: Table, positions: list[int]) -> bool:
    return any(_SAYS_END.search(spaced(table.header[at])) for at in positions)


def date_cells(table: Table, position: int) -> list[str]:
    """A date that heads the rows of its day, as in merged cells, holds until the next."""
    cells = [cell.removesuffix(MIDNIGHT) for cell in table.cells(position)]
    for row in range(1, len(cells)):
        cells[row] = cells[row] or cells[row - 1]
    return cells


def from_text(table: Table, positions: list[int], day_first: bool | None) -> Times:
    columns = [table.cells(position) for position in positions]
    if len(columns) > 1:
        columns[0] = date_cells(table, positions[0])
    halves = (table.cells(at) for at in range(len(table.header)) if at not in table.numeric_columns)
    columns += [cells for cells in halves if cells[0] in _HALVES and set(cells) <= _HALVES][:1]
    if not re.search(r"(Z|:\d\d[-+]\d\d:?\d\d)$", columns[-1][0]):
        columns += [
            [re.sub(r"^(?=[-+])|^(?=\d)", _as_offset, cell) for cell in table.cells(at)]
            for at in zone_columns(table)[:1]
        ]
    cells = [" ".join(" ".join(parts).split()) for parts in zip(*columns, strict=True)]
    return from_cells(table, positions, cells, day_first)


def _as_offset(start: re.Match[str]) -> str:
    return "UTC+" if start.string[0].isdigit() else "UTC"


def _with_midnight_last(clock: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Some meters write 24:00 as 00:00 of the same date, after that day's other rows."""
    wall = clock.tz_localize(None)
    hours = np.asarray((wall - wall.normalize()).total_seconds() / 3600)
    is_same_day = np.diff(wall.normalize().to_numpy()) == np.timedelta64(0)
    is_last = np.append(False, is_same_day & (hours[1:] == 0) & (hours[:-1] >= 23))
    return clock + pd.to_timedelta(is_last * 24, unit="h") if is_last.any() else clock


def from_cells(
    table: Table, positions: list[int], cells: list[str], day_first: bool | None
) -> Times:
    if len(cells) > 2 >= len({cell[-6:] for cell in cells}):  # an offset, not an interval's end
        cells = [re.sub(r"(?<= \d\d:\d\d)(?=-\d\d:\d\d$)", ":00", cell) for cell in cells]
    header = " ".join(table.header[position] for position in positions)
    if is_typical := stamps.with_year(cells[0], 2001) is not None:
        has_leap_day = any(re.match(r"(?i)29\W+(0?2\b|f)|(0?2|f\w+)\W+29", cell) for cell in cells)
        cells = [stamps.with_year(cell, 2000 if has_leap_day else 2001) or cell for cell in cells]
    if day_first is None:
        try:
            day_first = stamps.is_day_first(cells, f"{header} {table.unit_cell(positions[0])}")
        except stamps.AmbiguousDate as date:
            shown = str(date)[:-5] if is_typical else date
            raise InputError(
                f"{table.name}: the date {shown} is ambiguous; set day_first = true or "
                "day_first = false"
            ) from None
    parsed, faults = {}, []
    for at, cell in enumerate(cells):
        try:
            parsed[at] = stamps.parse_stamp(cell, day_first)
        except (ValueError, OverflowError):
            faults.append(f"{cell[:50]!r} on line {table.rows[at].line}")
    if len(faults) > len(cells) / 3:
        raise InputError(f"{table.name}, column {header!r}: no time stamp: {listing(faults, 3)}")
    found = list(parsed.values())
    clock, stated = _clock(table.name, found)
    length_s, written = _lengths_s(found), clock
    clock = _with_midnight_last(written)
    ends_at_24 = any(re.search(r"[ T]24:00(:00)?$", cell) for cell in cells)
    begins_at_0 = (
        any(re.search(r"[ T]0?0:00(:00)?$", cell) for cell in cells) if ends_at_24 else True
    )
    return Times(
        clock,
        tuple(positions),
        stated,
        length_s,
        may_be_ends=length_s is None and says_end(table, positions),
        are_ends=length_s is None and (clock is not written or not begins_at_0),
        is_typical=is_typical,
        rows=np.array(list(parsed)) if faults else None,
        undated=tuple(faults),
    )


def _lengths_s(parsed: list[stamps.Stamp]) -> Floats | None:
    """An interval that is written as 00:00 to 00:14, or to 00:14:59, lasts until 00:15."""
    lengths = [stamp.length.total_seconds() for stamp in parsed if stamp.length is not None]
    if len(lengths) < len(parsed):
        return None
    length_s: Floats = np.array(lengths)
    for last_s in (1, 60):
        if np.median((length_s + last_s) % 300) == 0 and np.median(length_s) > 60:
            return length_s + last_s
    return length_s


def _clock(name: str, parsed: list[stamps.Stamp]) -> tuple[pd.DatetimeIndex, StatedZone]:
    if not all(1700 < stamp.clock.year < 2250 for stamp in parsed):
        raise InputError(f"{name}: its dates must lie between the years 1700 and 2250")
    clock = pd.DatetimeIndex([stamp.clock for stamp in parsed])
    zones = {stamp.zone for stamp in parsed}
    if len(zones) == 1 and ((zone := parsed[0].zone) is None or zone.utcoffset(None) is None):
        return clock, StatedZone(zone)
    if None in zones:
        raise InputError(f"{name}: some time stamps have a UTC offset and some have none")
    offsets = [
        stamp.clock.replace(tzinfo=stamp.zone).utcoffset() or timedelta() for stamp in parsed
    ]
    in_utc = (clock - pd.TimedeltaIndex(offsets)).tz_localize(UTC)
    return in_utc.tz_convert(parsed[0].zone), StatedZone()
