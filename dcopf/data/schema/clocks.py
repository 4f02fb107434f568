"""Put a file's time stamps on the clock, and in the year, of a case."""

import calendar
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices


def in_zone(clock: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """NaT where the clocks skip. Of an hour that they repeat, the earlier rows are summer time."""
    is_descending = len(clock) > 1 and clock[0] > clock[-1]
    is_summer_time = ~clock.duplicated(keep="last" if is_descending else "first")
    return clock.tz_localize(zone, ambiguous=is_summer_time, nonexistent="NaT")


def from_numbered_periods(
    clock: pd.DatetimeIndex, elapsed_s: Floats, zone: tzinfo
) -> pd.DatetimeIndex:
    """The clock times of periods that are numbered through 23 or 25 hours when clocks change."""
    elapsed = pd.to_timedelta(elapsed_s, unit="s")
    days = clock - elapsed
    last = pd.Series(elapsed_s // 3600 + 1).groupby(days.to_numpy()).transform("max").to_numpy()
    midnights = days.tz_localize(
        zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    return pd.DatetimeIndex(np.where(last == 24, clock, (midnights + elapsed).tz_localize(None)))


def in_years(
    clock: pd.DatetimeIndex, edges: pd.DatetimeIndex, at_end: bool
) -> tuple[pd.DatetimeIndex, Indices]:
    """The stamps repeated in each year of the case, and the row behind each.

    A leap day that the file lacks repeats 28 February, and one that the year lacks is dropped.
    """
    # An interval that ends at midnight belongs to the day before.
    earlier = timedelta(seconds=int(at_end))
    naive, margin = clock.tz_localize(None) - earlier, timedelta(days=2)
    month, day = naive.month.to_numpy(), naive.day.to_numpy()
    is_leap_day, is_its_eve = (month == 2) & (day == 29), (month == 2) & (day == 28)
    stamps, rows = [], []
    for year in range((edges[0] - margin).year, (edges[-1] + margin).year + 1):
        own = np.flatnonzero(~is_leap_day | calendar.isleap(year))
        repeated = np.flatnonzero(is_its_eve & (calendar.isleap(year) and not is_leap_day.any()))
        taken = np.concatenate([own, repeated])
        days = np.concatenate([day[own], day[repeated] + 1])
        dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month[taken], "day": days}))
        stamps.append(dates.to_numpy() + (naive - naive.normalize()).to_numpy()[taken])
        rows.append(taken)
    moved = pd.DatetimeIndex(np.concatenate(stamps)) + earlier
    return moved.tz_localize(clock.tz), np.concatenate(rows)
