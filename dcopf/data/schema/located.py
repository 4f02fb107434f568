"""Find the column that a case names in its file, with its times and its unit."""

import json
from dataclasses import dataclass, replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.data.files.column_units import Clue, stated_unit
from dcopf.data.files.layouts.day_rows import turned_table
from dcopf.data.files.layouts.nem12 import channel_table, is_nem12
from dcopf.data.files.layouts.weather import Weather, read_weather
from dcopf.data.files.sheets import Sheet
from dcopf.data.files.tables import Table, header_key, header_keys
from dcopf.data.files.times.columns import read_times
from dcopf.data.files.times.texts import Times
from dcopf.data.files.units import Quantity, parse_unit
from dcopf.data.schema.context import Context
from dcopf.data.schema.source import Column
from dcopf.data.schema.stamped import TIME_COLUMN_ADVICE


@dataclass(frozen=True, eq=False)
class Located:
    table: Table
    position: int | None
    """None for values that are computed from several columns."""
    header: str
    values: Floats
    unreadable: dict[int, str]
    times: Times | None
    unit: Clue | None = None
    unit_conflict: InputError | None = None
    has_no_name: bool = False
    """The file has no header for these values, and so no place for their unit."""

    @property
    def place(self) -> str:
        return f"{self.table.name}, column {self.header!r}"


def locate(source: Column, quantity: Quantity, sheet: Sheet, context: Context) -> Located:
    weather = context.once((sheet, "weather"), lambda: read_weather(sheet))
    if weather and (source.column or "").lower() == "poa":
        values = weather.on_plane_w_m2(source.tilt_deg, source.azimuth_deg)
        unit = Clue(parse_unit("W/m2", "irradiance"), "the file")
        return Located(weather.table, None, "poa", values, {}, weather.times, unit)
    if source.tilt_deg is not None or source.azimuth_deg is not None:
        raise InputError('tilt and azimuth need column = "poa", of a weather file')
    table, position, is_turned = _column(source, sheet, weather, context)
    if source.where and weather:
        raise InputError(f"{table.name}: a weather file takes no `where`")
    if where := source.where:
        whole = table
        table = context.once((whole, repr(where)), lambda: whole.where(where))
    times = weather.times if weather else _times(source, table, context)
    if times and times.rows is not None:
        table = table.with_rows(times.rows)
    found = Located(table, position, table.header[position], *table.numbers(position), times)
    found = replace(found, has_no_name=is_turned)
    timed = times.columns if times else _row_numbers(table)
    values_at = sorted({position, *table.numeric_columns} - (set(timed) - {position}))
    try:
        return replace(found, unit=stated_unit(table, position, quantity, values_at))
    except InputError as conflict:
        return replace(found, unit_conflict=conflict)


def _times(source: Column, table: Table, context: Context) -> Times | None:
    columns = list(source.time_column) if source.time_column else None
    key = table, source.time_column, source.day_first
    return context.once(key, lambda: read_times(table, columns, source.day_first))


def _row_numbers(table: Table) -> list[int]:
    """A first column that only counts the rows."""
    cells = table.cells(0)[:3]
    return [0] if cells in (["0", "1", "2"][: len(cells)], ["1", "2", "3"][: len(cells)]) else []


def _column(
    source: Column, sheet: Sheet, weather: Weather | None, context: Context
) -> tuple[Table, int, bool]:
    """The table, the column's place in it, and whether the file had a day in each row."""
    name, has_header = source.column, source.header is not False
    if name is None or source.position is not None:
        if weather:
            table = weather.table
        elif not has_header or (
            name is None and source.header is None and sheet.seems_to_lack_header
        ):
            table = sheet.without_header
        else:
            table = sheet.table(*filter(None, [name]))
        return table, _at_position(source, table), False
    if weather:
        return weather.table, weather.position(name), False
    if is_nem12(sheet.cells):
        return channel_table(sheet.cells, name), 1, False
    if has_header and sheet.has(name):
        table = _one_of_several(source, name, sheet, context) or sheet.table(name)
        # The name may be that of a row, with the times along the header.
        if len(table.header) < 12 or table.find(name) != 0 or 0 in table.numeric_columns:
            return table, table.position(name), False
    lacks_header = not has_header or (source.header is None and sheet.seems_to_lack_header)
    if not has_header and name.isdecimal():
        return sheet.without_header, sheet.without_header.position(name), False
    turned = turned_table(sheet, name, has_header)
    if turned := turned or (turned_table(sheet, name, False) if lacks_header else None):
        position = len(turned.units) - 1
        _warn_of_other_labels(source, turned, position, context)
        return turned, position, True
    if not lacks_header:
        return (table := sheet.table(name)), table.position(name), False
    table = sheet.without_header
    times = _times(source, table, context)
    positions = [at for at in table.numeric_columns if not times or at not in times.columns]
    if len(positions) != 1:
        raise InputError(
            f"{table.name} has no header, so no column is named {name!r}; in place of `column`, "
            f"set `position` to one of {listing(at + 1 for at in positions)}"
        )
    if source.header is None:
        context.warnings.append(
            f"{table.name} has no header, so its one column of values is taken for {name!r}; "
            "header = false says so"
        )
    header = [name if at == positions[0] else own for at, own in enumerate(table.header)]
    return replace(table, header=header), positions[0], False


def _warn_of_other_labels(source: Column, table: Table, position: int, context: Context) -> None:
    """Any name finds the values of a day in each row, even if the rows have another."""
    name, cells = table.header[position], table.rows[0].cells[position + 1 :] if table.rows else []
    labels = [cell for cell in cells if cell.isalpha() and len(cell) > 3]
    if labels and name not in cells and not source.where:
        shown = listing(map(repr, labels))
        context.warnings.append(f"{table.name}: the rows read as {name!r} are labelled {shown}")


def _one_of_several(source: Column, name: str, sheet: Sheet, context: Context) -> Table | None:
    """Energy taken and energy fed in may come in blocks whose headers share the column's name."""
    tables = sheet.tables_with(name)
    if time_column := source.time_column:
        return next((table for table in tables if table.find(time_column[0]) is not None), None)
    longest = max((len(table.rows) for table in tables), default=0)
    firsts = dict.fromkeys(table.header[0] for table in tables if len(table.rows) > longest / 2)
    if len(firsts) > 1:
        context.warn_of_misreading(
            f"{sheet.cells.name}: the tables that begin with {listing(map(repr, firsts))} each "
            f"have a column {name!r}. That of {sheet.table(name).header[0]!r} is read; name one of "
            "these in `time_column`"
        )
    return None


def _at_position(source: Column, table: Table) -> int:
    assert source.position is not None
    if source.position > len(table.header):
        raise InputError(
            f"{table.name}: position is {source.position}, but it has {len(table.header)} columns"
        )
    header = table.header[source.position - 1]
    forms = header_keys(header)
    if source.column and source.header is not False and header_key(source.column) not in forms:
        raise InputError(
            f"{table.name}: the column at position {source.position} is {header!r}, "
            f"not {source.column!r}"
        )
    return source.position - 1


def repeat_advice(found: Located, times: Times) -> str:
    """What to do if rows share their stamps. Raises it where most do, in different registers."""
    is_repeat = times.clock.duplicated(keep=False)
    if not is_repeat.any():
        return ""
    table, stamps = found.table, times.clock.to_numpy(dtype="datetime64[s]").tolist()
    most_kinds = 3 * int(times.clock.value_counts().max())
    told_apart = {
        at: len(set(zip(stamps, cells, strict=True)))
        for at in range(len(table.header))
        if at != found.position
        and at not in times.columns
        and len(set(cells := table.cells(at))) <= most_kinds
    }
    best = max(
        told_apart, key=lambda at: (told_apart[at], at not in table.numeric_columns), default=None
    )
    is_usual = np.mean(is_repeat) > 0.6 and not _may_be_one_hour(times, is_repeat)
    if best is None or told_apart[best] == len(set(stamps)):
        are_copies = len(set(zip(stamps, found.values.tolist(), strict=True))) == len(set(stamps))
        return TIME_COLUMN_ADVICE if is_usual and not are_copies else ""
    kinds = [_quoted(cell) for cell in dict.fromkeys(table.cells(best))]
    advice = (
        f"the column {table.header[best]!r} tells them apart, by {listing(kinds, 8)}; choose the "
        f"rows, as in where = {{ {_quoted(table.header[best])} = {kinds[0]} }}"
    )
    advice += ". A list takes several" if len(kinds) > most_kinds / 3 else ""
    if best in table.numeric_columns:
        names = ", ".join(_quoted(table.header[at]) for at in (*times.columns, best))
        advice = (
            f"if {table.header[best]!r} counts the hour or its parts, set time_column = [{names}]. "
            f"If not, {advice}"
        )
    if is_usual:
        raise InputError(f"its rows share their time stamps, and {advice}")
    return advice if best not in table.numeric_columns else ""


def _may_be_one_hour(times: Times, is_repeat: np.ndarray) -> bool:
    """That which the clocks repeat."""
    repeated = times.clock[is_repeat]
    return repeated.hour.nunique() == 1 and 0 < repeated[0].hour < 4 and not is_repeat.all()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
