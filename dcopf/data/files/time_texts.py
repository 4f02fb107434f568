"""Read the times of a table from columns of stamps."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, tzinfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files import stamps
from dcopf.data.files.tables import Table, header_key

MIDNIGHT = " 00:00:00"
_SAYS_END = re.compile(
    r"(?<![a-z])(end|ending|ende|endzeit|endtime|enddate|bis|fin|until|to)(?![a-z])", re.IGNORECASE
)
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


def says_end(table: Table, positions: list[int]) -> bool:
    return any(_SAYS_END.search(stamps.spaced(table.header[at])) for at in positions)


def from_text(table: Table, positions: list[int], day_first: bool | None) -> Times:
    columns = [table.cells(position) for position in positions]
    if len(columns) > 1:
        columns[0] = [cell.removesuffix(MIDNIGHT) for cell in columns[0]]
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
    return Times(clock, zone, length_s, length_s is None and says_end(table, positions))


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
