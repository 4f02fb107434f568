"""A series that changes at set clock times, and may differ by kind of day and by season."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.base.errors import InputError
from dcopf.data.schema.day_names import HOLIDAYS, OTHERWISE, WEEKDAYS, Days, day_text, picked_by
from dcopf.data.schema.fields import LARGEST, is_number

MINUTES_A_DAY = 1440
_DEEPEST = 4


@dataclass(frozen=True, init=False)
class TimeOfUse:
    """A series that changes at set clock times, such as a time-of-use tariff.

    Each value holds from its clock time until the next one. The last value also holds from midnight
    until the first time. A step that spans a change gets the mean.

    Parameters
    ----------
    values : mapping
        The values by clock time, such as `"07:00"`. The keys may instead name days (`"weekdays"`,
        `"weekends"`, `"holidays"`, `"mon-sat"`) or seasons (`"jun-sep"`, `"nov 15-mar 14"`), with
        `"otherwise"` for the rest. Each such key holds a number or another table. Days and seasons
        need a `start` in the `Time` of the case.

    Raises
    ------
    InputError
        If a key cannot be read, or if some day has no value or two values.

    Examples
    --------
    The first price is 0.132 by day and 0.065 by night. The second has these values only on
    weekdays.

    >>> price = dcopf.TimeOfUse({"07:00": 0.132, "19:00": 0.065})
    >>> weekly_price = dcopf.TimeOfUse({"weekdays": price, "weekends": 0.065})
    """

    changes: tuple[tuple[int, float], ...]
    """Each pair holds a time in minutes after midnight and the value from then on, in the order of
    time. There are no pairs if the table names days or seasons."""
    by_days: tuple[tuple[str, "TimeOfUse"], ...] = ()
    """Each pair holds the name of some days or of a season, and the series that applies then."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError('time_of_use must be a table like { "07:00" = 0.13, "19:00" = 0.06 }')
        if _depth(values) > _DEEPEST:
            raise InputError(f"time_of_use: its tables may be at most {_DEEPEST} deep")
        if all(str(key).strip()[:1].isalpha() for key in values):
            vars(self).update(changes=(), by_days=_by_days(values))
        else:
            vars(self).update(changes=_changes(values), by_days=())

    def levels(self) -> Iterator[float]:
        """Every value that it names."""
        yield from (level for _, level in self.changes)
        for _, inner in self.by_days:
            yield from inner.levels()

    def means(self, start_minutes: Floats, length_minutes: float) -> Floats:
        """The mean over each interval that starts so many minutes after midnight, if all days are
        alike.
        """
        starts = np.array([minute for minute, _ in self.changes], dtype=np.float64)
        lengths = np.diff(starts, append=starts[0] + MINUTES_A_DAY)

        def minutes_in_each_period(until: Floats) -> Floats:
            days, rest = np.divmod(until[:, None] - starts, MINUTES_A_DAY)
            minutes: Floats = days * lengths + np.minimum(rest, lengths)
            return minutes

        spent = minutes_in_each_period(start_minutes + length_minutes)
        spent -= minutes_in_each_period(start_minutes)
        # Rounding keeps a step that lies within one period at exactly that period's value.
        shares: Floats = (spent / length_minutes).round(9)
        return shares @ np.array([value for _, value in self.changes], dtype=np.float64)


def changes_over(series: TimeOfUse, days: Days) -> tuple[Floats, Floats]:
    """Clock minutes from the first of these days' midnights, and the value from each on."""
    minutes, levels = list[Floats](), list[Floats]()
    for applies, day in _daily_tables(series, days, np.ones(len(days.of_week), dtype=np.bool_)):
        own_minutes, own_levels = np.array([(0, day.changes[-1][1]), *day.changes]).T
        minutes.append((MINUTES_A_DAY * np.flatnonzero(applies)[:, None] + own_minutes).ravel())
        levels.append(np.tile(own_levels, applies.sum()))
    order = np.argsort(joined := np.concatenate(minutes), kind="stable")
    return joined[order], np.concatenate(levels)[order]


def _daily_tables(series: TimeOfUse, days: Days, left: Mask) -> Iterator[tuple[Mask, TimeOfUse]]:
    if series.changes:
        yield left, series
    for name, inner in series.by_days:
        if name in (HOLIDAYS, OTHERWISE):
            picked = days.is_holiday if name == HOLIDAYS else left
        else:
            named = picked_by(name)
            picked = named[days.of_week if len(named) == len(WEEKDAYS) else days.of_year]
        yield from _daily_tables(inner, days, left & picked)
        left = left & ~picked


def as_table(series: TimeOfUse, factor: float = 1) -> dict[str, Any]:
    """The table that it was made from, with each value times a factor."""
    table: dict[str, Any] = {
        f"{minute // 60:02}:{minute % 60:02}": value * factor for minute, value in series.changes
    }
    for name, inner in series.by_days:
        own = as_table(inner, factor)
        table[name] = own["00:00"] if list(own) == ["00:00"] else own
    return table


def _depth(values: object, most: int = _DEEPEST + 1) -> int:
    if not (isinstance(values, Mapping) and most):
        return 0
    return 1 + max((_depth(inner, most - 1) for inner in values.values()), default=0)


def _changes(values: Mapping[str, Any]) -> tuple[tuple[int, float], ...]:
    changes: dict[int, float] = {}
    problems = []
    for clock, value in values.items():
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(clock))
        if not match:
            problems.append(f"time_of_use: {clock!r} is no clock time from 00:00 to 23:59")
        elif not is_number(value) or not abs(value) <= LARGEST:
            problems.append(f"time_of_use: {clock} must be a number up to {LARGEST:g}")
        elif (minute := 60 * int(match[1]) + int(match[2])) in changes:
            problems.append(f"time_of_use: {clock} is given twice")
        else:
            changes[minute] = float(value)
    if problems:
        raise InputError(*problems)
    return tuple(sorted(changes.items()))


def _by_days(values: Mapping[str, Any]) -> tuple[tuple[str, TimeOfUse], ...]:
    """Holidays come first and the rest last, which is the order in which they apply."""
    tables, named, problems = {}, {}, []
    for name, value in values.items():
        try:
            if name not in (HOLIDAYS, OTHERWISE):
                named[name] = picked_by(name)
        except ValueError:
            forms = 'a clock time, days like weekdays or "mon-sat", or a season like "jun-sep"'
            problems.append(f"time_of_use: {name!r} must be {forms}")
        try:
            table = {"00:00": value} if is_number(value) else value
            tables[name] = value if isinstance(value, TimeOfUse) else TimeOfUse(table)
        except InputError as error:
            problems += [
                text.replace("time_of_use", f"time_of_use.{name}", 1) for text in error.problems
            ]
    if problems := problems or list(_gaps_and_overlaps(named, has_rest=OTHERWISE in values)):
        raise InputError(*problems)
    return tuple(
        sorted(
            tables.items(), key=lambda item: (item[0] != HOLIDAYS, item[0] == OTHERWISE, item[0])
        )
    )


def _gaps_and_overlaps(named: dict[str, Mask], *, has_rest: bool) -> Iterator[str]:
    if len({len(mask) for mask in named.values()}) > 1:
        yield "time_of_use: one table names days and seasons; put the days inside each season"
        return
    counts = np.sum([*named.values()] or [np.zeros(len(WEEKDAYS), dtype=np.bool_)], axis=0)
    if counts.max() > 1:
        day = int(counts.argmax())
        names = " and ".join(repr(name) for name, mask in named.items() if mask[day])
        yield f"time_of_use: {day_text(day, len(counts))} is in {names}"
    if not (counts.all() or has_rest):
        day = int(counts.argmin())
        yield f"time_of_use: {day_text(day, len(counts))} has no value; add it, or {OTHERWISE}"
