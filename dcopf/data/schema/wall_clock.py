"""Elapsed time against the clock on the wall, which jumps when summer time begins or ends."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, floats
from dcopf.data.schema.day_names import Days
from dcopf.data.schema.time_of_use import MINUTES_A_DAY, TimeOfUse, changes_over

_DIGITS = 6  # of a minute, which clears rounding dust


def clock_minutes(start: datetime, elapsed_minutes: Floats) -> Floats:
    """What the clock shows, in minutes from the midnight before the start."""
    first = pd.Timestamp(start)
    stamps = first + pd.TimedeltaIndex(np.round(elapsed_minutes * 60e6).astype("timedelta64[us]"))
    since = stamps.tz_localize(None) - first.tz_localize(None).normalize()
    return np.asarray(since.total_seconds() / 60, dtype=np.float64)


def clock_changes(start: datetime, length_minutes: float) -> Floats:
    """The elapsed minutes at which the clocks jump."""

    def jumps(elapsed: Floats) -> Floats:
        ahead = clock_minutes(start, elapsed) - elapsed
        return np.asarray(elapsed[1:][np.abs(np.diff(ahead)) > 0.5])

    if start.tzinfo is None:
        return np.empty(0)
    count = math.ceil(length_minutes / MINUTES_A_DAY) + 2
    days = floats(np.arange(count) * MINUTES_A_DAY - start.second / 60)
    found = [jumps(end + np.arange(-MINUTES_A_DAY, 1)) for end in jumps(days)]
    minutes = np.concatenate([np.empty(0), *found])
    return np.asarray(minutes[minutes < length_minutes])


def _spans(start: datetime, length_minutes: float) -> Iterator[tuple[float, float, float]]:
    """Between jumps: the elapsed minutes at both ends, and how far ahead of them the clock is."""
    jumps = np.append(0, clock_changes(start, length_minutes))
    ahead = clock_minutes(start, jumps) - jumps
    return zip(jumps, [*jumps[1:], length_minutes], ahead, strict=True)


def interval_ends(start: datetime, length_minutes: float, interval_minutes: float) -> Floats:
    """The elapsed minutes at which the clock shows a multiple of the interval after midnight."""
    midnights = MINUTES_A_DAY * np.arange(int(length_minutes / MINUTES_A_DAY) + 3)
    on_clock = (midnights[:, None] + np.arange(0, MINUTES_A_DAY, interval_minutes)).ravel()
    found = [
        (on_clock - shift)[(on_clock >= begin + shift) & (on_clock <= end + shift)]
        for begin, end, shift in _spans(start, length_minutes)
    ]
    return floats(np.unique(np.concatenate([[0], *found])))


def step_means(
    series: TimeOfUse, start: datetime, edges_minutes: Floats, holidays: Sequence[str]
) -> Floats:
    """Between these elapsed times. An hour that the clocks repeat counts twice."""
    length = float(edges_minutes[-1])
    first_day = pd.Timestamp(start).tz_localize(None).normalize()
    dates = pd.date_range(first_day, periods=int(length / MINUTES_A_DAY) + 3)
    on_clock, levels = changes_over(series, Days.of(dates, holidays))
    begins, values = [], []
    for begin, end, shift in _spans(start, length):
        first, stop = np.searchsorted(on_clock, [begin + shift, end + shift], side="right")
        begins.append(np.append(begin, on_clock[first:stop] - shift))
        values.append(levels[max(first, 1) - 1 : stop])
    return _means(np.concatenate(begins), np.concatenate(values), edges_minutes)


def _means(begins: Floats, values: Floats, edges: Floats) -> Floats:
    """Of a value that holds from each of `begins` on. A step that meets only one keeps it."""
    is_change = np.diff(values, prepend=np.nan) != 0
    begins, values, edges = (
        begins[is_change].round(_DIGITS),
        values[is_change],
        edges.round(_DIGITS),
    )
    cuts = np.union1d(edges, begins[begins < edges[-1]])
    steps, own = (np.searchsorted(ends, cuts[:-1], side="right") - 1 for ends in (edges, begins))
    return np.bincount(steps, values[own] * (np.diff(cuts) / np.diff(edges)[steps])).astype(
        np.float64
    )
