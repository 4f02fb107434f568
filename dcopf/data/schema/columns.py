"""From a column of a file to one value a step, in the unit of its key."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.column_units import named_unit
from dcopf.data.files.tables import Sheet, Table
from dcopf.data.files.time_columns import clock_seconds, read_times
from dcopf.data.files.time_texts import Times
from dcopf.data.files.units import Quantity, Unit, parse_unit
from dcopf.data.files.weather import read_weather
from dcopf.data.schema.alignment import Unreadable, aligned, localised, with_rows
from dcopf.data.schema.clocks import from_hour_numbers, in_years
from dcopf.data.schema.context import Context, Reading
from dcopf.data.schema.filling import FILL_ADVICE, filling
from dcopf.data.schema.source import Column
from dcopf.data.schema.stamped import Stamped
from dcopf.data.schema.time import Time

_OWN_UNITS = {
    "emission factor": "kg/kWh",
    "power": "kW",
    "price": "per kWh",
    "temperature": "°C",
    "irradiance": "W/m2",
    "speed": "m/s",
}
_COARSEST_IRRADIANCE_S = 3 * 3600


@dataclass(frozen=True, eq=False)
class _Found:
    table: Table
    header: str
    values: Floats
    unreadable: dict[int, str]
    named_unit: Unit | None
    times: Times | None
    is_typical: bool = False


def read_column(source: Column, quantity: Quantity, context: Context) -> Floats:
    if source.file is None:
        source = _in_series_file(source, context)
    sheet = context.sheet(source)
    found = _find(source, quantity, sheet, context)
    place = f"{found.table.name}, column {found.header!r}"
    try:
        unit, origin = _unit(source, quantity, found, context, place)
        found = replace(found, values=(found.values * unit.factor + unit.offset) * source.scale)
        if found.times is None:
            values, span, step = _by_row(source, found, unit, context, place), "", "one row a step"
        else:
            values, interval_s = _by_time(source, found, found.times, unit, context, place)
            _require_fine_enough(quantity, interval_s, context)
            clock = found.times.clock
            zone = source.zone or found.times.zone or clock.tz or ""
            span = f"{clock[0]:%Y-%m-%d %H:%M} to {clock[-1]:%Y-%m-%d %H:%M} {zone}".strip()
            step = f"{interval_s / 60:g} min, stamped at the {source.stamps or 'start'}"
    except InputError as error:
        raise InputError(*error.within(place)) from None
    shown = f"{values.min():.6g} to {values.max():.6g} {_OWN_UNITS.get(quantity, '')}".strip()
    about = found.header, span, step, f"{unit.name} ({origin})".strip(), shown
    context.readings.append(Reading(str(source.file), sheet.cells.form, len(found.values), *about))
    return values


def _in_series_file(source: Column, context: Context) -> Column:
    if (shared := context.series_file) is None:
        raise InputError(f"{source.column!r} names a column, but [time] names no series file")
    try:
        context.sheet(shared)
    except InputError:
        raise Unreadable from None
    return source.model_copy(update={k: v for k, v in shared if getattr(source, k) is None})


def _find(source: Column, quantity: Quantity, sheet: Sheet, context: Context) -> _Found:
    weather = context.once((sheet, "weather"), lambda: read_weather(sheet))
    if weather and source.column.lower() == "poa":
        values = weather.on_plane_w_m2(source.tilt_deg, source.azimuth_deg)
        unit = parse_unit("W/m2", "irradiance")
        return _Found(weather.table, "poa", values, {}, unit, weather.times, weather.is_typical)
    if source.tilt_deg is not None or source.azimuth_deg is not None:
        raise InputError('tilt and azimuth need column = "poa", of an EPW, PVGIS or NSRDB file')
    table = weather.table if weather else sheet.table(source.column)
    position = weather.position(source.column) if weather else table.position(source.column)
    times: Times | None = weather.times if weather else None
    if times is None:
        columns = list(source.time_column) if source.time_column else None
        key = table, source.time_column, source.day_first
        times = context.once(key, lambda: read_times(table, columns, source.day_first))
    named = named_unit(table, position, quantity)
    is_typical = bool(weather and weather.is_typical)
    return _Found(table, table.header[position], *table.numbers(position), named, times, is_typical)


def _unit(
    source: Column, quantity: Quantity, found: _Found, context: Context, place: str
) -> tuple[Unit, str]:
    named = found.named_unit
    if source.unit is not None:
        unit = parse_unit(source.unit, quantity)
        if named and named != unit and named.quantity == quantity:
            context.warnings.append(f"{place}: the file says {named.name}, but `unit` {unit.name}")
        return unit, "given"
    if quantity == "number" and named:
        if (named.factor, named.offset) != (1, 0) and source.scale == 1:
            raise InputError(
                f"the file says {named.name}, but these values are taken as they are; "
                "convert them by `scale`"
            )
        return Unit(named.name, quantity), "named in the file"
    if named is None:
        return Unit(_OWN_UNITS.get(quantity, ""), quantity), "assumed"
    if named.quantity != quantity:
        raise InputError(
            f"the file says {named.name}, but one unit of {quantity} is needed; set `unit`"
        )
    return named, "named in the file"


def _by_row(source: Column, found: _Found, unit: Unit, context: Context, place: str) -> Floats:
    values, rows = found.values, found.table.rows
    if found.unreadable:
        raise InputError(f"not a number: {listing(found.unreadable.values())}")
    if context.steps not in (None, len(values)) or not len(values):
        raise InputError(
            f"has {len(values)} values and no dates, but the case has {context.steps} steps"
        )
    _require_same_clock(found.table, context)
    if len(missing := np.flatnonzero(np.isnan(values))):
        lines = f"no value on line {listing(rows[row].line for row in missing)}"
        if source.fill is None or len(missing) == len(values):
            raise InputError(f"{lines}; {FILL_ADVICE}")
        context.warnings.append(f"{place} has {lines}; filled by {source.fill!r}")
        is_known, steps = ~np.isnan(values), np.arange(len(values), dtype=np.float64)
        begins = steps[is_known]
        values[missing] = filling(
            steps[missing] + 0.5, begins, begins + 1, values[is_known], source.fill
        )
    return values / (context.time.step_hours if unit.is_energy and context.time else 1)


def _by_time(
    source: Column, found: _Found, times: Times, unit: Unit, context: Context, place: str
) -> tuple[Floats, float]:
    if (time := context.time) is None:
        raise Unreadable
    if times.may_be_ends and source.stamps is None:
        raise InputError('its header hints at the ends of intervals; set stamps = "end" or "start"')
    zone = source.zone or times.zone
    if times.hour_number is not None and (own := zone or _zone_of(time)):
        times = replace(times, clock=from_hour_numbers(times.clock, times.hour_number, own))
    if source.stamps is None and times.length_s is None and _runs_up_to_midnight(times.clock):
        context.warnings.append(
            f"{place} begins one interval after midnight and ends at midnight, as files do that "
            'stamp the end of each interval; set stamps = "end" or "start"'
        )
    at_end = source.stamps == "end" and times.length_s is None
    stamped = Stamped(
        times.clock, found.values, times.length_s, at_end, unit.is_energy, found.unreadable
    )
    if found.is_typical if source.typical_year is None else source.typical_year:
        if time.start is None:
            raise InputError("it stands for any year, so [time] needs a start")
        stamps, rows = in_years(stamped.stamps, time.edges())
        stamped = with_rows(stamped, rows, stamps)
    # A case with no zone keeps the clock of a local file. UTC is too seldom the local clock.
    has_no_zone = time.start is not None and _zone_of(time) is None
    if zone and stamped.stamps.tz is None and (source.zone or zone is UTC or not has_no_zone):
        stamped = localised(stamped, zone, context, place)
    return aligned(stamped, context, place, source.fill)


def _runs_up_to_midnight(clock: pd.DatetimeIndex) -> bool:
    if len(clock) < 3 or clock[0] == (midnight := clock[0].normalize()):
        return False
    return clock[0] - midnight == clock[1] - clock[0] and clock[-1] == clock[-1].normalize()


def _zone_of(time: Time) -> tzinfo | None:
    return ZoneInfo(time.timezone) if time.timezone else getattr(time.start, "tzinfo", None)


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
            "its times of day are not those of the case's steps; give it dates, or mend [time]"
        )


def _require_fine_enough(quantity: Quantity, interval_s: float, context: Context) -> None:
    step_s = 60 * context.time.step_minutes if context.time else np.inf
    if quantity == "irradiance" and interval_s > max(_COARSEST_IRRADIANCE_S, step_s):
        every = "daily values" if interval_s == 86400 else f"values every {interval_s / 3600:g} h"
        raise InputError(
            f"{every} are too coarse for irradiance at steps of {step_s / 60:g} minutes: the sun "
            "would shine all night. Use hourly data"
        )
