"""Points in time, as hours into the horizon, clock times or dates, and the spans between them."""

import datetime
import re
from typing import Annotated, TypeAlias

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from dcopf.base.arrays import Floats
from dcopf.data.schema.calendar import dated, whole_days
from dcopf.data.schema.fields import Range, as_float, is_number
from dcopf.data.schema.time import Time

_CLOCK = re.compile(r"([01]?\d|2[0-3]):[0-5]\d(:00)?|24:00")
_Given: TypeAlias = float | str | datetime.time | datetime.date


def _moment(value: object) -> float | str:
    if is_number(value):
        Range(at_least=0, at_most=1e6).check(hours := as_float(value))
        return hours
    text = value.isoformat() if isinstance(value, datetime.time | datetime.date) else str(value)
    try:
        return text if _CLOCK.fullmatch(text) else str(datetime.datetime.fromisoformat(text))
    except ValueError:
        forms = 'hours from the start, a time like "18:30" or a date like "2026-07-15 18:30"'
        raise ValueError(f"must be {forms}, not {value!r}") from None


Moment = Annotated[_Given, PlainValidator(_moment)]


def spans_hours(time: Time, begin: _Given | None, end: _Given | None, *, daily: bool) -> Floats:
    """A row for each span, with its two ends in hours from the start. Raises ValueError.

    A clock time is the first one from the start on, or for an end, the first after its begin.
    Daily spans are all that lie wholly within the horizon. If that is whole days and repeats, there
    is one for each day, and the last may pass its end.
    """
    horizon = time.steps * time.step_hours
    if daily:
        begin, end = "00:00" if begin is None else begin, "24:00" if end is None else end
        if not (_is_clock(begin) and _is_clock(end)):
            raise ValueError('with daily = true, both must be clock times such as "18:30"')
    begins = np.zeros(1) if begin is None else _hours(time, begin)
    ends = np.full(1, horizon) if end is None else _hours(time, end)
    if _is_clock(begin) and _is_clock(end):  # paired by date: a change of the clocks may skip one
        ends = ends[int(_minutes(end) <= _minutes(begin)) :]
        begins = begins[: len(ends)]
    elif _is_clock(end):
        ends = ends[np.searchsorted(ends, begins, side="right").clip(max=len(ends) - 1)]
    spans = np.column_stack(np.broadcast_arrays(begins, ends))
    spans = spans[spans[:, 0] >= 0] if _is_clock(begin) else spans
    if daily and time.repeats and whole_days(time):
        return spans[: whole_days(time)]
    first, last = spans[0]
    if first < 0 or max(first, last) > horizon + 1e-9:
        raise ValueError(
            f"they lie {first:g} and {last:g} h from the start, but the horizon has {horizon:g} h; "
            "lengthen it, or let it start at another time"
        )
    if last <= first + 1e-6:
        raise ValueError(f"the end, at {last:g} h, must come after the begin, at {first:g} h")
    return spans[spans[:, 1] <= horizon + 1e-9] if daily else spans[:1]


def _is_clock(moment: object) -> bool:
    return isinstance(moment, str) and _CLOCK.fullmatch(moment) is not None


def _minutes(clock: object) -> int:
    hour, minute = str(clock).split(":")[:2]
    return 60 * int(hour) + int(minute)


def _hours(time: Time, moment: _Given) -> Floats:
    """Of a clock time, each time that it comes until well past the horizon."""
    if not isinstance(moment, str):
        return np.array([moment], dtype=np.float64)
    start = pd.Timestamp(dated(time).start or 0)
    if _is_clock(moment):
        count = int(time.steps * time.step_hours / 24) + 4
        dates = pd.date_range(start.tz_localize(None).normalize(), periods=count)
        stamps = dates + pd.Timedelta(minutes=_minutes(moment))
    else:
        stamps = pd.DatetimeIndex([moment])
        if time.start is None or (stamps.tz is not None and start.tz is None):
            needed = "start" if time.start is None else "timezone"
            raise ValueError(f"{moment} needs a {needed} under [time]")
    if stamps.tz is None:
        is_first = np.ones(len(stamps), dtype=np.bool_)
        stamps = stamps.tz_localize(start.tz, ambiguous=is_first, nonexistent="shift_forward")
    return np.asarray((stamps - start).total_seconds() / 3600, dtype=np.float64)
