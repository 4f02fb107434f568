"""From a column of a file to one value a step, in the unit of its key."""

import math
from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.column_units import stated_factor
from dcopf.data.files.units import Quantity, Unit, parse_unit
from dcopf.data.schema.alignment import Unreadable
from dcopf.data.schema.context import Context, Reading
from dcopf.data.schema.counters import looks_like_counter
from dcopf.data.schema.located import Located, locate
from dcopf.data.schema.placing import by_row, by_time, with_usable_times
from dcopf.data.schema.source import Column

_OWN_UNITS = {
    "emission factor": "kg/kWh",
    "power": "kW",
    "price": "per kWh",
    "temperature": "°C",
    "irradiance": "W/m2",
    "speed": "m/s",
}
_COARSEST_IRRADIANCE_S = 3 * 3600


def read_column(source: Column, quantity: Quantity, context: Context) -> Floats:
    if source.file is None:
        source = _in_series_file(source, context)
    sheet = context.sheet(source)
    found = with_usable_times(source, locate(source, quantity, sheet, context), context)
    try:
        found = _with_markers(source, found, context)
        unit, origin = _unit(source, quantity, found, context)
        found = _converted(source, quantity, found, unit, origin, context)
        if found.times is None:
            values, span, step = by_row(source, found, unit, context), "", "one row a step"
            interval_s = 60 * context.time.step_minutes if context.time else 3600
        else:
            values, interval_s, span, step = by_time(source, found, found.times, unit, context)
            _require_fine_enough(quantity, interval_s, context)
        if found.has_no_name and quantity == "power" and origin == "assumed" and interval_s != 3600:
            raise InputError(
                'it has a day in each row, and names no unit; set unit = "kWh" if each value is '
                'the energy of its interval, or unit = "kW" if it is the mean power'
            )
    except InputError as error:
        raise InputError(*error.within(found.place)) from None
    shown = f"{values.min():.6g} to {values.max():.6g} {_OWN_UNITS.get(quantity, '')}".strip()
    about = found.header, span, step, f"{unit.name} ({origin})".strip(), shown
    context.readings.append(Reading(str(source.file), sheet.cells.form, len(found.values), *about))
    return values


def _in_series_file(source: Column, context: Context) -> Column:
    if (shared := context.series_file) is None:
        name = source.column or source.position
        raise InputError(f"{name!r} names a column, but [time] names no series file")
    try:
        context.sheet(shared)
    except InputError:
        raise Unreadable from None
    return source.model_copy(update={k: v for k, v in shared if getattr(source, k) is None})


def _with_markers(source: Column, found: Located, context: Context) -> Located:
    """With `fill`, short text among the numbers marks a missing value."""
    if found.position is None or not found.unreadable:
        return found
    markers = found.table.markers(found.position, found.unreadable)
    if not markers or np.isnan(found.values).all():
        return found
    if source.fill is None:
        last = max(markers)
        advice = " (set `fill` if it marks a missing value)"
        return replace(found, unreadable=found.unreadable | {last: found.unreadable[last] + advice})
    shown = listing(map(repr, dict.fromkeys(markers.values())))
    context.warnings.append(f"{found.place}: {shown} is taken to mark a missing value")
    return replace(
        found, unreadable={r: t for r, t in found.unreadable.items() if r not in markers}
    )


def _unit(source: Column, quantity: Quantity, found: Located, context: Context) -> tuple[Unit, str]:
    named = found.unit.unit if found.unit else None
    is_doubtful = found.unit is not None and found.unit.is_doubtful
    if source.unit is not None:
        unit = parse_unit(source.unit, quantity)
        if found.unit and found.unit.row_factors is not None:
            context.warn_of_misreading(
                f"{found.place}: its rows name different units, but `unit` makes all {unit.name}"
            )
        elif named and named != unit and named.quantity == quantity and not is_doubtful:
            says = f"the file says {named.name}, but `unit` {unit.name}"
            context.warnings.append(f"{found.place}: {says}")
        return unit, "given"
    if found.unit_conflict and quantity != "number":
        raise found.unit_conflict
    if quantity == "number" and named:
        if (named.factor, named.offset) != (1, 0) and source.scale == 1:
            raise InputError(
                f"the file says {named.name}, but these values are taken as they are; "
                "convert them by `scale`"
            )
        return Unit(named.name, quantity), "named in the file"
    if (
        found.unit
        and named
        and named.quantity == quantity
        and (why := _why_not(source, found, context))
    ):
        if (named.factor, named.offset, named.is_energy) != (1, 0, False):
            context.warn_of_misreading(
                f"{found.place}: {found.unit.place} names {named.name}, which is not applied, "
                f"since {why}; set `unit` to settle it"
            )
        named = None
    if found.unit is None or named is None:
        if source.counter and quantity == "power":
            return parse_unit("kWh", quantity), "assumed"
        return Unit(_OWN_UNITS.get(quantity, ""), quantity), "assumed"
    if named.quantity != quantity:
        raise InputError(
            f"the file says {named.name}, but one unit of {quantity} is needed; set `unit`"
        )
    if _scale_seems_to_convert(source, named, found, context):
        context.warn_of_misreading(
            f"{found.place} is converted from {named.name}, which {found.unit.place} names, and "
            f"then multiplied by scale = {source.scale:g}, so it may be converted twice; remove "
            f'`scale`, or set unit = "{named.name}" to confirm both'
        )
    if is_doubtful and (named.factor, named.offset, named.is_energy) != (1, 0, False):
        context.warn_of_misreading(
            f"{found.place} is taken to be in {named.name}, from {found.unit.place}; "
            "set `unit` to confirm or to change that"
        )
    is_remark = found.unit.place.startswith("the remark")
    return named, f"named in {found.unit.place if is_remark else 'the file'}"


def _why_not(source: Column, found: Located, context: Context) -> str:
    """Why a unit that stands outside the column's header should be left aside, if it should."""
    clue = found.unit
    if clue is None or not clue.place.startswith(("the remark", "the column")):
        return ""
    if not clue.is_applied:
        return "it may be that of something else"
    is_converted = _scale_seems_to_convert(source, clue.unit, found, context)
    return "`scale` seems to convert it already" if is_converted else ""


def _scale_seems_to_convert(source: Column, unit: Unit, found: Located, context: Context) -> bool:
    factor, scale = unit.factor, abs(source.scale)
    if unit.is_energy and found.times and len(found.times.clock) > 1:
        factor *= 3600 / (
            abs((found.times.clock[1] - found.times.clock[0]).total_seconds()) or 3600
        )
    elif unit.is_energy and context.time:
        factor /= context.time.step_hours
    if scale in (0, 1):
        return False
    is_its_factor = math.isclose(scale, factor) or math.isclose(scale, unit.factor)
    return is_its_factor or max(scale, factor) < 0.05


def _converted(
    source: Column, quantity: Quantity, found: Located, unit: Unit, origin: str, context: Context
) -> Located:
    values = found.values
    if found.unit and found.unit.row_factors is not None and source.unit is None:
        values = values * found.unit.row_factors
    if source.counter and not unit.is_energy:
        raise InputError(f"a counter counts energy, which is not in {unit.name}; set `unit`")
    is_as_given = source.scale == 1 and source.unit is None and found.position is not None
    if is_as_given and (factor := stated_factor(found.table, found.position or 0)):
        context.warn_of_misreading(
            f"{found.place}: the file says {factor!r}, which is not applied; set `scale`"
        )
    may_count = quantity == "power" and source.counter is None
    if may_count and looks_like_counter(values, None if origin == "assumed" else unit):
        context.warn_of_misreading(
            f"{found.place} only rises, as a meter's counter does; set counter = true if it is "
            "one, or else counter = false"
        )
    scale = 1 if source.counter else source.scale  # a negative one would make a counter fall
    return replace(found, values=(values * unit.factor + unit.offset) * scale)


def _require_fine_enough(quantity: Quantity, interval_s: float, context: Context) -> None:
    step_s = 60 * context.time.step_minutes if context.time else np.inf
    if quantity == "irradiance" and interval_s > max(_COARSEST_IRRADIANCE_S, step_s):
        every = "daily values" if interval_s == 86400 else f"values every {interval_s / 3600:g} h"
        raise InputError(
            f"{every} are too coarse for irradiance at steps of {step_s / 60:g} minutes: the sun "
            "would shine all night. Use hourly data"
        )
