"""The names by which a tariff picks days: kinds of day, seasons and holidays."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dcopf.base.arrays import Indices, Mask

HOLIDAYS, OTHERWISE = "holidays", "otherwise"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun"}
_LEAP_YEAR = pd.date_range("2000-01-01", "2000-12-31")
_MONTH_BEGINS = np.append(np.flatnonzero(_LEAP_YEAR.day == 1), len(_LEAP_YEAR))


class Days(NamedTuple):
    """An element for each of some days."""

    of_week: Indices
    """0 is Monday. A holiday counts as a Sunday."""
    of_year: Indices
    """0 is 1 January, as in a leap year."""
    is_holiday: Mask

    @classmethod
    def of(cls, dates: pd.DatetimeIndex, holidays: Sequence[str]) -> "Days":
        of_year = _MONTH_BEGINS[dates.month - 1] + dates.day.to_numpy() - 1
        is_holiday = np.isin(of_year, [_span(day)[0] for day in holidays if day[0].isalpha()])
        is_holiday |= dates.isin(pd.DatetimeIndex([day for day in holidays if day[0].isdigit()]))
        return cls(np.where(is_holiday, 6, dates.day_of_week), of_year, is_holiday)


def picked_by(name: str) -> Mask:
    """Among the 7 days of a week, or the 366 of a year. Raises ValueError."""
    masks = []
    for part in name.lower().split(","):
        ends = re.split(r"-|–| to ", _GROUPS.get(part.strip(), part), maxsplit=1)
        (first, _, count), (_, last, other_count) = _span(ends[0]), _span(ends[-1])
        if count != other_count:
            raise ValueError(name)
        masks.append((np.arange(count) - first) % count <= (last - first) % count)
    if len({len(mask) for mask in masks}) > 1:
        raise ValueError(name)
    return np.asarray(np.any(masks, axis=0))


def day_text(position: int, count: int) -> str:
    if count == len(WEEKDAYS):
        return WEEKDAYS[position].title()
    return f"{_LEAP_YEAR[position].day} {MONTHS[_LEAP_YEAR[position].month - 1].title()}"


def as_holiday(value: object) -> str:
    """A date, or a day that comes each year."""
    text = str(value.date() if isinstance(value, datetime.datetime) else value).strip().lower()
    try:
        if text[:1].isdigit():
            return datetime.date.fromisoformat(text).isoformat()
        first, last, count = _span(text)
        if first == last and count == len(_LEAP_YEAR):
            return text
    except ValueError:
        pass
    raise ValueError(
        f'must be a date like 2026-11-26, or a yearly day like "dec 25", not {value!r}'
    )


def _span(text: str) -> tuple[int, int, int]:
    """The first and the last day that a word names, and how many days there are to name."""
    if match := re.fullmatch(r"\s*([a-z]{3,})\s*(\d{1,2})?\s*", text):
        word, day = match[1], int(match[2]) if match[2] else None
        for position, weekday in enumerate(WEEKDAYS):
            if day is None and f"{weekday}s".startswith(word):
                return position, position, len(WEEKDAYS)
        for position, month in enumerate(MONTHS):
            days = range(*_MONTH_BEGINS[position : position + 2])
            if month.startswith(word) and (day is None or 1 <= day <= len(days)):
                days = days if day is None else days[day - 1 : day]
                return days[0], days[-1], len(_LEAP_YEAR)
    raise ValueError(text)
