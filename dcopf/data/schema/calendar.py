"""The days and months of a time grid. Without a start, it begins with a common year."""

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices
from dcopf.data.schema.time import Time

_COMMON_YEAR = pd.Timestamp("2001-01-01")


def dated(time: Time) -> Time:
    return time.model_copy(update={"start": _COMMON_YEAR}) if time.start is None else time


def _clock(time: Time) -> pd.DatetimeIndex:
    return dated(time).edges()[:-1].tz_localize(None)


def _numbered(time: Time, unit: str) -> Indices:
    stamps = _clock(time).to_numpy().astype(f"datetime64[{unit}]").astype(np.intp)
    return np.maximum.accumulate(stamps - stamps[0], dtype=np.intp)


def days(time: Time) -> Indices:
    """For each step, the calendar day on which it begins, counted from 0."""
    return _numbered(time, "D")


def months(time: Time) -> Indices:
    """For each step, the calendar month in which it begins, counted from 0."""
    return _numbered(time, "M")


def month_shares(time: Time) -> Floats:
    """For each step, the share of its month that it takes."""
    return np.asarray(time.step_hours / (24 * _clock(time).days_in_month), dtype=np.float64)


def years(time: Time) -> float:
    """The length of the horizon, in years of 365 days."""
    return time.steps * time.step_hours / 8760
