"""Read the times of a table from columns of years, months, days and hours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.time_texts import Times

_PARTS = {
    "year": ("year", "yr", "jahr", "année"),
    "month": ("month", "mo", "monat", "mois"),
    "day": ("day", "dy", "tag", "jour"),
    "hour": ("hour", "hr", "stunde", "heure", "hora", "ora", "hourending", "he"),
    "minute": ("minute", "min"),
}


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


def from_parts(table: Table) -> Times | None:
    keys = set(map(header_key, table.header))
    if not all(keys.intersection(_PARTS[part]) for part in ("year", "month", "day")):
        return None
    parts = pd.DataFrame({part: _part(table, part) for part in ("year", "month", "day")})
    days = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    if days.hasnans:
        raise InputError(
            f"{table.name}, line {table.rows[days.isna().argmax()].line}: no such date"
        )
    return with_hours(table, Times(days))


def with_hours(table: Table, days: Times) -> Times:
    """Hours that run from 1 to 24 count the hours of a day, so hour 1 begins at midnight."""
    if (hour := _part(table, "hour")) is None:
        return days
    minute = _part(table, "minute")
    if minute is None and hour.min() == 1 and hour.max() >= 24:
        clock = days.clock + pd.to_timedelta(hour - 1, unit="h")
        return replace(days, clock=clock, length_s=np.full(len(hour), 3600.0), hour_number=hour)
    minutes = 60 * hour + (0 if minute is None else minute)
    return replace(days, clock=days.clock + pd.to_timedelta(minutes, unit="min"))
