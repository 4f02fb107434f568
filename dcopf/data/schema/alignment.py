"""Lay stamped values on the steps of the case that is being checked."""

import re
from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import InputError
from dcopf.data.schema.clocks import in_zone
from dcopf.data.schema.context import Context
from dcopf.data.schema.source import Fill
from dcopf.data.schema.stamped import Stamped
from dcopf.data.schema.time import Time


class Unreadable(Exception):
    """The series depends on a part of [time] that has a problem of its own."""


def aligned(
    stamped: Stamped, context: Context, place: str = "a series", fill: Fill | None = None
) -> tuple[Floats, float]:
    """A value for each step, and the series' own interval in seconds."""
    if stamped.stamps.empty or stamped.stamps.hasnans:
        raise InputError("it has no values, or values without a time stamp")
    time = _started(stamped, context)
    if stamped.stamps.tz is None and (zone := time.edges().tz) is not None:
        stamped = localised(stamped, zone, context, place)
    values, interval_s, filled = stamped.on_steps(time, fill)
    if filled:
        context.warnings.append(f"{place} has {filled}; filled by {fill!r}")
    return values, interval_s


def _started(stamped: Stamped, context: Context) -> Time:
    if (time := context.time) is None:
        raise Unreadable
    if time.start is not None:
        return time
    own = time.replace(start=stamped.beginning())
    context.first_stamp = context.first_stamp or own.edges()[0]
    if own.start != context.first_stamp:
        raise InputError(
            f"it begins at {own.start} and another series at {context.first_stamp}; "
            "give [time] a start"
        )
    return own


def localised(stamped: Stamped, zone: tzinfo, context: Context, place: str) -> Stamped:
    """An empty row for an hour that the clocks skip is no gap. A full one betrays another zone."""
    stamps = in_zone(stamped.stamps, zone)
    if len(skipped := stamped.stamps[stamps.isna() & ~np.isnan(stamped.values)]):
        standard = (skipped[0] - timedelta(hours=12)).tz_localize(zone)
        offset = re.sub(r"0?(\d+?)(?:00|(\d\d))$", r"\1:\2", f"{standard:%z}").rstrip(":")
        warning = (
            f"has a value at {skipped[0]}, which the clocks of {zone} skip; if its stamps are in "
            f'standard time, set timezone = "UTC{offset}", and if in UTC, timezone = "UTC"'
        )
        time = context.time
        edges = time.edges().tz_localize(None) if time and time.start else None
        if edges is None or ((skipped >= edges[0]) & (skipped < edges[-1])).any():
            raise InputError(f"it {warning}")
        context.warn_of_misreading(f"{place} {warning}")
    kept = np.flatnonzero(stamps.notna())
    return with_rows(stamped, kept, stamps[kept])


def with_rows(stamped: Stamped, rows: Indices, stamps: pd.DatetimeIndex) -> Stamped:
    """Those rows, under new stamps."""
    faulty = np.flatnonzero(np.isin(rows, list(stamped.unreadable)))
    return replace(
        stamped,
        stamps=stamps,
        values=stamped.values[rows],
        length_s=None if stamped.length_s is None else stamped.length_s[rows],
        unreadable={int(at): stamped.unreadable[rows[at]] for at in faulty},
    )
