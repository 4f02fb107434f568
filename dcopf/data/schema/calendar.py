"""The days and months of a time grid. Without a start, it begins with a common year."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.data.schema.time import COMMON_YEAR, Time

_TICK = np.timedelta64(1, "us")
_LEAST_MONTH = 0.75  # a repeating horizon joins a smaller part of a month to its neighbour


class Periods(NamedTuple):
    """Those over which a cap adds up."""

    of_step: Indices
    shares: Floats
    """Of the cap, the share that each period gets."""


def dated(time: Time) -> Time:
    return time.model_copy(update={"start": COMMON_YEAR}) if time.start is None else time


def once(time: Time) -> Time:
    """Its months are those of the calendar, where a repeating horizon would join some."""
    return time.model_copy(update={"repeats": False})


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


def days(time: Time) -> Indices:
    """For each step, the calendar day on which it begins, counted from 0."""
    numbers = _periods(time, "D").astype(np.intp)
    return np.asarray(numbers - numbers[0])


def daily_periods(time: Time) -> Periods:
    """The calendar days. If the horizon repeats, its last hours and its first are one day, and a
    part of a day that is left gets its share.
    """
    numbers = days(time)
    if not time.repeats:
        return Periods(numbers, np.ones(numbers[-1] + 1))
    numbers = numbers % math.ceil(round(time.steps * time.step_hours / 24, 9))
    shares = floats(np.bincount(numbers) * time.step_hours / 24).clip(max=1)
    return Periods(numbers, np.ones(len(shares)) if whole_days(time) else shares)


def whole_days(time: Time) -> int:
    """The length of the horizon in days, or 0 if that is no whole number."""
    count = round(time.steps * time.step_hours / 24, 9)
    return int(count) if count.is_integer() else 0


def begins_day(time: Time) -> Mask:
    """The first step of the horizon does too, unless it goes on with the day of the last."""
    is_new = np.diff(days(time), prepend=-1) > 0
    is_new[0] = not time.repeats or time.clock_minutes()[0] == 0
    return is_new


def _billing_months(time: Time) -> np.ndarray:
    """A few days at the end of a repeating horizon would set the peak of a month by themselves."""
    own = _periods(time, "M")
    if time.repeats and own[0] != own[-1] and time.step_hours <= 24:
        labels, position = np.unique(own, return_inverse=True)
        shares = np.bincount(position, _shares(time, "M"))
        kept = labels[(shares >= _LEAST_MONTH) | (shares == shares.max())]
        return np.asarray(np.clip(own, kept[0], kept[-1]))
    return own


def months(time: Time) -> Indices:
    """For each step, the calendar month in which it begins, counted from 0."""
    numbers = _billing_months(time).astype(np.intp)
    return np.asarray(numbers - numbers[0])


def monthly_periods(time: Time) -> Periods:
    numbers = months(time)
    shares = np.bincount(numbers, month_shares(time)) if time.repeats else np.ones(numbers[-1] + 1)
    return Periods(numbers, floats(shares))


def month_labels(time: Time) -> pd.PeriodIndex:
    """Of each month that `months` counts."""
    first, last = _billing_months(time)[[0, -1]]
    return pd.period_range(str(first), str(last), freq="M", name="month")


def month_index(time: Time) -> pd.Index:
    """For a table by month. Without a start, the months are numbered from 1."""
    labels = month_labels(time)
    if time.start is None:
        return pd.RangeIndex(1, len(labels) + 1, name="month")
    return labels.astype(str)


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
    """For each step, the share of its month that it takes. A year of repetitions has twelve."""
    shares = _shares(time, "M")
    return shares * (12 * years(time) / shares.sum()) if time.repeats else shares


def day_shares(time: Time) -> Floats:
    """For each step, the days that it takes. One on which the clocks change is a day too."""
    return _shares(time, "D") if time.step_hours <= 12 else time.values(time.step_hours / 24)


def years(time: Time) -> float:
    """The length of the horizon, in years of 365 days."""
    return time.steps * time.step_hours / 8760


def as_period_of_year(time: Time) -> Time:
    """How a plan takes it: a horizon that is shorter than a year repeats."""
    return time.model_copy(update={"repeats": True}) if years(time) < 1 - 1e-9 else time
