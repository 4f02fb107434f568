"""Read the times of a table from columns of years, months, days, hours and numbered periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.times.texts import Times, says_end
from dcopf.data.files.units import without_unit

PERIODS_OF_A_DAY = {hours * each: each for each in (1, 2, 4, 6, 12) for hours in (23, 24, 25)}
"""How many periods a day may have, with the number that an hour then has."""

_NAMES = {
    "year": "year yr jahr année annee año ano anno jaar år rok vuosi год 年",
    "month": "month mo mon monat mois mes mês mese maand månad måned miesiąc kuukausi месяц 月",
    "day": "day dy tag jour día dia giorno dag dzień päivä день 日 dayofmonth",
    "day of the year": "doy dayofyear yday jday julianday",
    "hour": "hour hr stunde heure hora ora uur timme godzina tunti час 時 时 hourending he",
    "minute": "minute min minuto minuut minuta минута 分",
    "quarter": "interval deliveryinterval quarter viertelstunde cuarto kwartier",
}
_LEADING_COLUMNS = 8


def _named(table: Table) -> dict[str, int]:
    keys = [header_key(without_unit(text)) for text in table.header]
    found = {}
    for part, names in _NAMES.items():
        if positions := [keys.index(name) for name in names.split() if name in keys]:
            found[part] = positions[0]
    return found


def _values(table: Table, position: int) -> Floats:
    values, _ = table.numbers(position)
    if len(faults := np.flatnonzero(~((values >= 0) & (values < 10_000)))):
        raise InputError(
            f"{table.name}, line {table.rows[faults[0]].line}: "
            f"the column {table.header[position]!r} has no number"
        )
    return values


def _whole_columns(table: Table) -> dict[int, Floats]:
    """The first columns that hold nothing but small whole numbers."""
    found = {}
    for at in table.numeric_columns[:_LEADING_COLUMNS]:
        cells = table.cells(at)
        if all(cell.isascii() and cell.isdecimal() and len(cell) < 5 for cell in set(cells)):
            found[at] = np.array(cells, dtype=np.float64)
    return found


def from_parts(table: Table) -> Times | None:
    """By the names of the columns, or else by how their numbers count."""
    parts = _named(table)
    if "month" not in parts and "day of the year" in parts:
        return with_periods(
            table, _counted_days(table, parts["day of the year"], parts.get("year"))
        )
    if "month" not in parts or "day" not in parts:
        parts = _counted(table)
    if not parts or ("year" not in parts and parts["month"] not in table.numeric_columns):
        return None
    days = _days(table, [parts[part] for part in ("year", "month", "day") if part in parts])
    return with_periods(table, days, [parts["hour"]] if "hour" in parts else None)


def from_named_parts(table: Table, positions: list[int]) -> Times:
    """The year if there is one, then month and day, and then any hour and minute."""
    count = 3 if _values(table, positions[0]).min() > 31 else 2
    if len(positions) < count:
        raise InputError(f"{table.name}: time_column must name the month and the day too")
    return with_periods(table, _days(table, positions[:count]), positions[count:])


def in_one_year(clock: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The months of a typical year come from different years, some of them leap years."""
    month, day = clock.month.to_numpy(np.float64), clock.day.to_numpy(np.float64)
    days = pd.to_datetime(pd.DataFrame({"year": _any_year(month, day), "month": month, "day": day}))
    return pd.DatetimeIndex(days) + (clock - clock.normalize())


def _any_year(month: Floats, day: Floats) -> Floats:
    return np.full(len(day), 2000.0 if ((month == 2) & (day == 29)).any() else 2001.0)


def _days(table: Table, positions: list[int]) -> Times:
    *years, month, day = (_values(table, at) for at in positions)
    year = years[0] if years else _any_year(month, day)
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    days = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    if days.hasnans:
        raise InputError(
            f"{table.name}, line {table.rows[days.isna().argmax()].line}: no such date"
        )
    return Times(days, tuple(positions), is_typical=not years)


def _counted_days(table: Table, day_at: int, year_at: int | None) -> Times:
    day = _values(table, day_at)
    any_year = np.full(len(day), 2000 if day.max() == 366 else 2001)
    year = any_year if year_at is None else _values(table, year_at)
    firsts = pd.to_datetime(pd.DataFrame({"year": year, "month": 1, "day": 1}), errors="coerce")
    if firsts.hasnans or day.min() < 1 or day.max() > 366:
        raise InputError(f"{table.name}: its years, or its days from 1 to 366, are no dates")
    days = pd.DatetimeIndex(firsts) + pd.to_timedelta(day - 1, unit="D")
    columns = (day_at,) if year_at is None else (year_at, day_at)
    return Times(days, columns, is_typical=year_at is None)


def _is_packed_clock(values: Floats) -> bool:
    """As 1030 stands for 10:30."""
    return bool(
        2300 <= values.max() <= 2400 and (values % 100 < 60).all() and not (values % 5).any()
    )


def _counted(table: Table) -> dict[str, int]:
    """A day goes up by one where the hours begin anew, and a month where the days do."""
    whole = _whole_columns(table)
    years = [at for at, values in whole.items() if values.min() > 1900 and values.max() < 2200]
    for day, days in whole.items():
        if days.min() < 1 or days.max() > 31:
            continue
        is_new_day, is_new_month = np.diff(days) != 0, np.diff(days) < 0
        if not ((np.diff(days) == 1) | (days[1:] == 1))[is_new_day].all():
            continue
        hour = _period_column(whole, days, after=day)
        is_daily = is_new_day.all() and is_new_month.any()
        for month in (at for at in (day - 1, day + 1) if at in whole and at != hour):
            months = whole[month]
            is_month = 1 <= months.min() <= months.max() <= 12 and np.array_equal(
                np.diff(months) != 0, is_new_month
            )
            # A number that never changes may as well be a meter's.
            is_shown = (days[:-1][is_new_month] >= 28).all() and (is_new_month.any() or years)
            if is_month and is_shown and (hour is not None or is_daily):
                found = {"year": next(iter(years), None), "month": month, "day": day, "hour": hour}
                return {part: at for part, at in found.items() if at is not None}
    return {}


def _period_column(whole: dict[int, Floats], days: Floats, after: int = -1) -> int | None:
    """The first that counts through each day, from 0 or 1 up to the end of the day."""
    is_same_day = np.diff(days) == 0
    for at, values in whole.items():
        count = int(np.ptp(values)) + 1
        if at > after and values.min() <= 1 and count in PERIODS_OF_A_DAY and is_same_day.any():
            moves = np.abs(np.diff(values)[is_same_day])
            if np.mean(moves <= 1) > 0.9 and moves.any():
                return at
    return None


def with_periods(table: Table, days: Times, positions: list[int] | None = None) -> Times:
    """Add the hour or period of the day, and any minute or part of the hour.

    Periods that run from 1 to the end of the day are numbered, so period 1 begins at midnight.
    """
    if days.rows is not None:
        table = table.with_rows(days.rows)
    named = _named(table)
    if positions is None:
        whole = {at: v for at, v in _whole_columns(table).items() if at not in days.columns}
        position = named.get("hour", _period_column(whole, days.clock.day.to_numpy(np.float64)))
        packed = [at for at, values in whole.items() if _is_packed_clock(values)]
        is_repeated = not days.clock.is_unique
        positions = packed[: int(is_repeated)] if position is None else [position]
    if not positions:
        return days
    if len(positions) == 1:
        positions = [*positions, *(named[part] for part in ("minute", "quarter") if part in named)]
    number = _values(table, positions[0])
    if _is_packed_clock(number):
        clock = days.clock + pd.to_timedelta(number // 100 * 60 + number % 100, unit="min")
        columns, are_ends = (*days.columns, positions[0]), number.min() > 0 and number.max() == 2400
        return replace(days, clock=clock, columns=columns, length_s=None, are_ends=are_ends)
    is_hour = positions[0] == named.get("hour") and number.max() <= 25
    per_hour = 1 if is_hour else PERIODS_OF_A_DAY.get(int(np.ptp(number)) + 1, 0)
    if not per_hour and number.max() > 24:
        raise InputError(
            f"{table.name}: the column {table.header[positions[0]]!r} does not number the periods "
            "of a whole day, so their length is unknown"
        )
    period_s = length_s = 3600.0 / (per_hour or 1)
    within_s, is_minute = np.zeros(len(number)), False
    if len(positions) > 1 and positions[1] in table.numeric_columns:
        part = _values(table, positions[1])
        if part.min() == 1 and part.max() in (2, 4, 6, 12) and positions[1] != named.get("minute"):
            length_s = period_s / part.max()
            within_s = (part - 1) * length_s
        elif positions[1] != named.get("quarter"):
            within_s, is_minute = 60 * part, True
    is_ending = says_end(table, positions[:1]) or header_key(table.header[positions[0]]) == "he"
    is_whole_day = number.max() >= 24 or (per_hour and not is_hour)
    days = replace(days, columns=(*days.columns, *positions), may_be_ends=False)
    if number.min() >= 1 and (is_ending or (number.min() == 1 and is_whole_day)) and not is_minute:
        elapsed_s = (number - 1) * period_s + within_s
        clock = days.clock + pd.to_timedelta(elapsed_s, unit="s")
        return replace(
            days, clock=clock, length_s=np.full(len(clock), length_s), elapsed_s=elapsed_s
        )
    clock = days.clock + pd.to_timedelta(number * period_s + within_s, unit="s")
    return replace(days, clock=clock, length_s=None, may_be_ends=is_ending)
