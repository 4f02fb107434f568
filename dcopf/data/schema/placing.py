"""Place a column's values on the steps of a case: by their times, or else row by row."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.numbers import looks_like_number
from dcopf.data.files.remarks import clauses
from dcopf.data.files.tables import Table
from dcopf.data.files.times.columns import clock_seconds
from dcopf.data.files.times.texts import Times
from dcopf.data.files.units import Unit
from dcopf.data.schema.alignment import Unreadable, aligned, localised, with_rows
from dcopf.data.schema.clocks import from_numbered_periods, in_years
from dcopf.data.schema.context import Context
from dcopf.data.schema.counters import between_readings, increments
from dcopf.data.schema.filling import FILL_ADVICE, filling
from dcopf.data.schema.located import Located, repeat_advice
from dcopf.data.schema.source import Column
from dcopf.data.schema.stamped import Stamped
from dcopf.data.schema.time import Time

_JUMP = 150  # times the usual rise of a counter
_ROWS_OF_A_DAY = (1, 24, 48, 96, 144, 288, 1440)


def with_usable_times(source: Column, found: Located, context: Context) -> Located:
    """Dates with no year need a case with a start. A whole typical year needs no dates."""
    time, times, count = context.time, found.times, len(found.values)
    has_start = time is not None and time.start is not None
    if times and times.is_typical and times.columns:
        is_by_row = source.typical_year is False or (not has_start and context.steps == count)
        return replace(found, times=None) if is_by_row else found
    if times or not source.typical_year or not has_start:
        return found
    for year, days in (("2001", 365), ("2000", 366)):
        if count / days in _ROWS_OF_A_DAY:
            length = pd.Timedelta(days=days) / count
            clock = pd.date_range(year, periods=count, freq=length)
            length_s = np.full(count, length.total_seconds())
            return replace(found, times=Times(clock, length_s=length_s, is_typical=True))
    context.warn_of_misreading(
        f"{found.place} has no dates and is no whole year, so typical_year does nothing; "
        "name any columns of months, days and hours in `time_column`"
    )
    return found


def by_row(source: Column, found: Located, unit: Unit, context: Context) -> Floats:
    values, rows = found.values, found.table.rows
    if found.unreadable:
        raise InputError(f"not a number: {listing(found.unreadable.values())}")
    _require_a_row_a_step(source, found, context)
    if source.counter:
        values, rows = increments(values) * source.scale, rows[1:]
    else:
        _require_same_clock(found.table, context)
    values = values / (context.time.step_hours if unit.is_energy and context.time else 1)
    values = values.clip(*_bounds(source))
    if len(missing := np.flatnonzero(np.isnan(values))):
        what = "no value, or a counter that falls," if source.counter else "no value"
        lines = f"{what} on line {listing(rows[row].line for row in missing)}"
        if source.fill is None or len(missing) == len(values):
            raise InputError(f"{lines}; {FILL_ADVICE}")
        context.warnings.append(f"{found.place} has {lines}; filled by {source.fill!r}")
        is_known, steps = ~np.isnan(values), np.arange(len(values), dtype=np.float64)
        begins = steps[is_known]
        values[missing] = filling(
            steps[missing] + 0.5, begins, begins + 1, values[is_known], source.fill
        )
    return values


def by_time(
    source: Column, found: Located, times: Times, unit: Unit, context: Context
) -> tuple[Floats, float, str, str]:
    """The values, the file's interval in seconds, and its span and stamps in words."""
    if (time := context.time) is None:
        raise Unreadable
    place, zone = found.place, _zone(source, found, times, time, context)
    for warning in times.warnings:
        context.warn_of_misreading(f"{place}: {warning}")
    advice = repeat_advice(found, times)
    if times.elapsed_s is not None and not times.is_typical and (own := zone or _zone_of(time)):
        times = replace(times, clock=from_numbered_periods(times.clock, times.elapsed_s, own))
    at_end = _are_ends(source, found.table, times, place, context)
    stamped = Stamped(
        times.clock, found.values, times.length_s, at_end, unit.is_energy, found.unreadable
    )
    stamped = replace(stamped, bounds=_bounds(source), repeat_advice=advice)
    if found.table.left_out:
        stamped = replace(stamped, gap_note=found.table.left_out)
    if source.where:
        stamped = replace(stamped, gap_note="`where` may leave out too much, and takes a list too")
    if times.undated:
        stamped = replace(
            stamped, gap_note=f"there is no time stamp in {listing(times.undated, 3)}"
        )
        context.warnings.append(f"{place}: {stamped.gap_note}, so that is left out")
    is_typical = times.is_typical if source.typical_year is None else source.typical_year
    if is_typical:
        if time.start is None:
            raise InputError("it stands for any year, so [time] needs a start")
        if source.counter:
            stamped = between_readings(stamped)
        stamps, rows = in_years(stamped.stamps, time.edges(), stamped.at_end)
        stamped = with_rows(stamped, rows, stamps)
    # A case with no zone keeps the clock of a local file. UTC is too seldom the local clock.
    has_no_zone = time.start is not None and _zone_of(time) is None
    if zone and stamped.stamps.tz is None and (source.zone or zone is UTC or not has_no_zone):
        stamped = localised(stamped, zone, context, place)
    if source.counter:
        stamped = stamped if is_typical else _counted(stamped, time, context, place)
        stamped = replace(stamped, values=stamped.values * source.scale)
    try:
        values, interval_s = aligned(stamped, context, place, source.fill)
    except InputError as error:
        raise InputError("; ".join([str(error), *times.warnings])) from None
    form = "%d %b %H:%M" if is_typical else "%Y-%m-%d %H:%M"
    span = f"{times.clock[0]:{form}} to {times.clock[-1]:{form}} {zone or times.clock.tz or ''}"
    marks = "a counter" if source.counter else f"stamped at the {'end' if at_end else 'start'}"
    return values, interval_s, span.strip(), f"{interval_s / 60:g} min, {marks}"


def _bounds(source: Column) -> tuple[float, float]:
    return (
        -np.inf if source.clip_min is None else source.clip_min,
        np.inf if source.clip_max is None else source.clip_max,
    )


def _zone(
    source: Column, found: Located, times: Times, time: Time, context: Context
) -> tzinfo | None:
    stated = times.stated
    if source.zone:
        return source.zone
    if stated.conflict:
        raise InputError(stated.conflict)
    if _zone_of(time) is None and stated.remark:
        if stated.zone is UTC:
            context.warn_of_misreading(
                f"{found.place}: {stated.remark} says UTC, and so the case runs on that clock; "
                "give [time] a timezone if its own is another"
            )
        return None
    if stated.doubt and _zone_of(time):
        context.warn_of_misreading(f"{found.place}: {stated.doubt}; set `timezone` to settle it")
    return stated.zone


def _are_ends(source: Column, table: Table, times: Times, place: str, context: Context) -> bool:
    if times.length_s is not None or source.counter:
        return False
    if source.stamps or times.are_ends:
        return source.stamps != "start"
    if times.may_be_ends:
        raise InputError('its header hints at the ends of intervals; set stamps = "end" or "start"')
    if remark := _says_ends(table):
        context.warn_of_misreading(
            f'{place}: {remark} speaks of ends; set stamps = "end" or "start"'
        )
    elif _runs_up_to_midnight(times.clock):
        context.warn_of_misreading(
            f"{place} begins one interval after midnight and ends at midnight, as files do that "
            'stamp the end of each interval; set stamps = "end" or "start"'
        )
    return False


def _says_ends(table: Table) -> str:
    ends = r"\b(end|ending|ende|fin|einde|intervallende|preceding)\b"
    periods = r"interval|period|période|hour|stamp|stempel|horodat"
    for clause in clauses(table, []):
        text = clause.text.lower()
        if re.search(ends, text) and re.search(periods, text) and not re.search(r"\d{4}", text):
            return str(clause)
    return ""


def _counted(counter: Stamped, time: Time, context: Context, place: str) -> Stamped:
    if counter.stamps.tz is None and (zone := _zone_of(time)) and time.start:
        counter = localised(counter, zone, context, place)
    if counter.unreadable:
        unreadable = listing(counter.unreadable.values())
        context.warnings.append(f"{place}: the counter has no reading in {unreadable}")
    energies = between_readings(counter)
    assert energies.length_s is not None
    is_long = energies.length_s > max(60 * time.step_minutes, 1.5 * np.median(energies.length_s))
    rates = energies.values / energies.length_s
    if len(rising := rates[rates > 0]) > 2 and rising.max() > _JUMP * np.median(rising):
        first = f"{energies.stamps[int(np.nanargmax(rates))]:%Y-%m-%d %H:%M}"
        context.warn_of_misreading(
            f"{place}: the counter jumps after {first}; if two registers share it, set `where`"
        )
    if is_long.any():
        first = f"{energies.stamps[is_long][0]:%Y-%m-%d %H:%M}"
        context.warnings.append(
            f"{place}: readings are missing, first after {first}; the energy up to the next one "
            "is spread evenly"
        )
    return energies


def _runs_up_to_midnight(clock: pd.DatetimeIndex) -> bool:
    if len(clock) < 3 or clock[0] == (midnight := clock[0].normalize()):
        return False
    return clock[0] - midnight == clock[1] - clock[0] and clock[-1] == clock[-1].normalize()


def _zone_of(time: Time) -> tzinfo | None:
    return ZoneInfo(time.timezone) if time.timezone else getattr(time.start, "tzinfo", None)


def _require_a_row_a_step(source: Column, found: Located, context: Context) -> None:
    count = len(found.values)
    needed = count if context.steps is None else context.steps + bool(source.counter)
    if count == needed > bool(source.counter):
        return
    advice = ""
    if source.counter:
        advice = ", and a counter needs one reading more than that"
    elif looks_like_number(found.header) and source.header is None and count + 1 == needed:
        advice = f"; if {found.header} is a value too, set header = false and position = "
        advice += f"{(found.position or 0) + 1}"
    elif count / 365 in _ROWS_OF_A_DAY[1:] or count / 366 in _ROWS_OF_A_DAY[1:]:
        advice = "; if it is a year from 1 January, set typical_year = true and give [time] a start"
    elif count > needed:
        advice = "; name any columns that tell the time in `time_column`"
    raise InputError(
        f"has {count} values and no dates, but the case has {context.steps} steps{advice}"
    )


def _require_same_clock(table: Table, context: Context) -> None:
    """Rows that give times of day, but no dates, must be the case's steps."""
    if (time := context.time) is None:
        return
    if (seconds := context.once((table, "clock"), lambda: clock_seconds(table))) is None:
        return
    own_s = 60 * time.clock_minutes()
    lags_s = (seconds - own_s) % 86400
    if not any(np.allclose(lags_s, lag_s % 86400) for lag_s in (0, 60 * time.step_minutes)):
        raise InputError(
            "its times of day are not those of the case's steps; give it dates, or fix [time]"
        )
