"""The time grid of a case."""

import zoneinfo
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, StrictBool, ValidationInfo

from dcopf.base.arrays import Floats
from dcopf.base.errors import nearest
from dcopf.base.limits import MOST_STEPS
from dcopf.data.schema.day_names import as_holiday
from dcopf.data.schema.fields import count, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.time_of_use import TimeOfUse
from dcopf.data.schema.wall_clock import step_means

_FEW_STEPS = 1000
COMMON_YEAR = pd.Timestamp("2001-01-01")
"""Where the calendar of a case with no start begins."""


@lru_cache(maxsize=64)
def _means_from_midnight(series: TimeOfUse, step_minutes: float, steps: int) -> Floats:
    """A day's tariff is asked for some twenty times in each solve."""
    return series.means(np.arange(steps, dtype=np.float64) * step_minutes, step_minutes)


@lru_cache(maxsize=16)
def _dated_means(
    series: TimeOfUse,
    start: datetime,
    zone: object,
    step_minutes: float,
    steps: int,
    holidays: tuple[str, ...],
) -> Floats:
    """The zone tells apart two starts that are the same moment."""
    return step_means(series, start, np.arange(steps + 1.0) * step_minutes, holidays)


def _holidays(value: object) -> tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise ValueError('must be a list, such as [2026-11-26, "dec 25"]')
    return tuple(map(as_holiday, value))


def _zone(name: object) -> str:
    try:
        return zoneinfo.ZoneInfo(str(name)).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        guess = nearest(str(name), zoneinfo.available_timezones()) or "Europe/Paris"
        raise ValueError(f"unknown time zone {name!r}; write it like {guess!r}") from None


def _start(value: object, info: ValidationInfo) -> datetime:
    try:
        stamp = datetime.fromisoformat(value) if isinstance(value, str) else value
        if not isinstance(stamp, date) or pd.isna(start := pd.Timestamp(stamp)):
            raise ValueError
    except ValueError:
        raise ValueError(f"must be a date and time like 2026-07-15 00:00, not {value!r}") from None
    if (zone := info.data.get("timezone")) is None:
        return start
    if start.tz is not None:
        return start.tz_convert(zone)
    local = start.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise ValueError(f"the clocks of {zone} skip or repeat {start}; add its UTC offset")
    return local


class Time(Record):
    """The time steps of a case, which all have the same length.

    With steps of length Δ, step t covers the time from t·Δ to (t + 1)·Δ. Every power is the mean
    over its step. All steps together are the horizon.

    Examples
    --------
    This is one day in steps of 15 minutes.

    >>> day = dcopf.Time(step_minutes=15, steps=96, start="2026-07-15", timezone="Europe/Paris")
    >>> day.step_hours
    0.25
    """

    step_minutes: Annotated[float, number(at_least=1e-3, at_most=366 * 1440)]
    """Each step lasts this many minutes."""
    steps: Annotated[int, count(at_most=MOST_STEPS)]
    """The horizon has this many steps."""
    timezone: Annotated[str, PlainValidator(_zone)] | None = None
    """The clock of `start`, of tariffs and of time stamps runs in this time zone, such as
    `"Europe/Paris"`."""
    start: Annotated[datetime | date | str, PlainValidator(_start)] | None = None
    """The first step begins at this date and time. Without it, the steps are numbered and begin at
    midnight."""
    holidays: Annotated[Iterable[date | str], PlainValidator(_holidays)] = ()
    """These days are holidays, given as dates or as yearly days such as `"dec 25"`. A `time_of_use`
    table with no value for `holidays` takes them as Sundays."""
    repeats: StrictBool = False
    """If true, the horizon is one period of a
    [repeating pattern](case-files.md#a-repeating-horizon), so its first step follows its last."""

    @property
    def step_hours(self) -> float:
        """The length of a step, in hours."""
        return self.step_minutes / 60

    def index(self) -> pd.Index:
        """Return the labels of the steps, as the tables of a result have them.

        Returns
        -------
        pandas.Index
            The time at which each step begins, or the number of each step if there is no `start`.
        """
        if self.start is None:
            return pd.RangeIndex(self.steps, name="step")
        return self.edges()[:-1].rename("time")

    def edges(self) -> pd.DatetimeIndex:
        """Return the times at which the steps begin and end. This needs a `start`.

        Returns
        -------
        pandas.DatetimeIndex
            The beginning of each step, and then the end of the last one.
        """
        microseconds = np.round(np.arange(self.steps + 1) * self.step_minutes * 60e6)
        assert isinstance(self.start, datetime)
        return self.start + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))

    def in_steps(self, hours: float) -> float:
        """Convert a duration to a number of steps.

        Parameters
        ----------
        hours : float
            The duration, in hours.

        Returns
        -------
        float
            The number of steps, which may have a fraction. It is rounded to nine decimals, so that
            floating-point errors do not hide a whole number.
        """
        return round(hours / self.step_hours, 9)

    def values(self, series: object) -> Floats:
        """Return the value of a series at each step.

        Parameters
        ----------
        series : float, numpy.ndarray or TimeOfUse
            A series, as a device of a `Case` holds it. The case has read any file by then.

        Returns
        -------
        numpy.ndarray
            A new array with one value for each step. A `TimeOfUse` gives its mean over the step.

        Examples
        --------
        >>> time = dcopf.Time(step_minutes=360, steps=4)
        >>> time.values(dcopf.TimeOfUse({"06:00": 3, "15:00": 1})).tolist()
        [1.0, 3.0, 2.0, 1.0]
        """
        if isinstance(series, TimeOfUse):
            if self.start is not None or series.by_days:
                start = COMMON_YEAR if self.start is None else self.start
                zone, keys = str(getattr(start, "tzinfo", None)), (self.step_minutes, self.steps)
                return _dated_means(series, start, zone, *keys, tuple(self.holidays)).copy()
            if self.steps <= _FEW_STEPS:
                return _means_from_midnight(series, self.step_minutes, self.steps).copy()
            return series.means(self.clock_minutes(), self.step_minutes)
        # The series of a fleet of devices have a row for each.
        rows = series.shape[:-1] if isinstance(series, np.ndarray) else ()
        values = np.empty((*rows, self.steps))
        values[...] = series
        return values

    def levels(self, series: Any) -> Any:
        """As `values`, but a number stays one, which is quicker to compute with."""
        return self.values(series) if isinstance(series, TimeOfUse) else series

    def clock_minutes(self) -> Floats:
        if self.start is None:
            return np.arange(self.steps, dtype=np.float64) * self.step_minutes
        clock = self.edges()[:-1].tz_localize(None)
        return np.asarray((clock - clock.normalize()).total_seconds() / 60, dtype=np.float64)
