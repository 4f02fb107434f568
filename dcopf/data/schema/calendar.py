"""The days and months of a time grid. Without a start, it begins with a common year."""

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.data.schema.time import COMMON_YEAR, Time

_TICK = np.timedelta64(1, "us")


def dated(time: Time) -> Time:
    return time.model_copy(update={"start": COMMON_YEAR}) if time.start is None else time


def _periods(time: Time, unit: str) -> np.ndarray:
    """The day or month in which each step begins.

    Once the clocks go back, long steps begin an hour early. They keep the day that they mostly
    fill.
    """
    edges = dated(time).edges()
    clock = edges.tz_localize(None).to_numpy()
    early = ((edges - edges[0]).to_numpy() - (clock - clock[0]))[:-1]
    half_step = np.timedelta64(int(time.step_minutes * 30e6), "us") - _TICK
    begins = clock[:-1] + early.clip(0 * _TICK, half_step)
    return np.maximum.accumulate(begins.astype(f"datetime64[{unit}]"))


def _numbered(time: Time, unit: str) -> Indices:
    periods = _periods(time, unit).astype(np.intp)
    return np.asarray(periods - periods[0])


def days(time: Time) -> Indices:
    """For each step, the calendar day on which it begins, counted from 0."""
    return _numbered(time, "D")


def months(time: Time) -> Indices:
    """For each step, the calendar month in which it begins, counted from 0."""
    return _numbered(time, "M")


def month_labels(time: Time) -> pd.PeriodIndex:
    """Of each month that `months` counts."""
    first, last = _periods(time, "M")[[0, -1]]
    return pd.period_range(str(first), str(last), freq="M", name="month")


def _shares(time: Time, unit: str) -> Floats:
    """Of its day or month, as long as that really is. One that is covered whole adds up to 1."""
    periods, (start, end) = _periods(time, unit), dated(time).edges()[[0, -1]]
    own, position, counts = np.unique(periods, return_inverse=True, return_counts=True)
    begins, ends = (
        pd.DatetimeIndex(edge.astype("datetime64[us]")).tz_localize(
            start.tz, ambiguous=np.ones(len(own), dtype=np.bool_), nonexistent="shift_forward"
        )
        for edge in (own, own + 1)
    )
    shares = time.step_hours * 3600 / floats((ends - begins).total_seconds())
    is_whole = (begins >= start) & (ends <= end) & (shares < 2)
    return floats(np.where(is_whole, 1 / counts, shares)[position])


def month_shares(time: Time) -> Floats:
    """For each step, the share of its month that it takes."""
    return _shares(time, "M")


def day_shares(time: Time) -> Floats:
    """For each step, the days that it takes. One on which the clocks change is a day too."""
    return _shares(time, "D") if time.step_hours <= 12 else time.values(time.step_hours / 24)


def years(time: Time) -> float:
    """The length of the horizon, in years of 365 days."""
    return time.steps * time.step_hours / 8760
