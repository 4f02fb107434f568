"""A table file whose rows are records, such as lines or buses."""

import math
import os
import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from dcopf.base.errors import InputError, listing
from dcopf.data.files.numbers import is_missing, parse_number
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.units import is_currency
from dcopf.data.schema.context import Context, Reading
from dcopf.data.schema.record import Record
from dcopf.data.schema.record_columns import Source, names_a_key, sources, spare_columns
from dcopf.data.schema.source import RecordFile, TableFile

_File = TypeVar("_File", bound=TableFile)
Rows = list[dict[str, object]]
Settle = Callable[[Rows, Table, dict[str, Source], list[str]], tuple[Rows, str]]
"""What a kind of record makes of its rows. It may add warnings, and returns a remark."""


def as_table_file(value: object) -> TableFile | None:
    """A path, or a table with `file` and the keys that settle its reading."""
    return _as_file(value, TableFile)


def as_record_file(value: object) -> RecordFile | None:
    return _as_file(value, RecordFile)


def _as_file(value: object, kind: type[_File]) -> _File | None:
    if isinstance(value, str | os.PathLike):
        return kind(file=os.fspath(value))
    return kind.checked(value, "") if isinstance(value, Mapping) else None


def read_records(
    record: type[Record],
    source: RecordFile,
    text_keys: tuple[str, ...],
    context: Context,
    settle: Settle | None = None,
) -> Rows:
    """The record's first key finds the header. All keys but `text_keys` hold numbers."""
    keys = {
        header_key(spelling): field.alias or name
        for name, field in record.model_fields.items()
        for spelling in (name, field.alias or name)
    }
    if not (context.reads_names or "name" in (source.columns or {})):
        keys.pop("name", None)
    table = _table(source, next(iter(keys.values())), keys, context)
    warnings: list[str] = []
    try:
        found = sources(table, keys, source.columns or {}, warnings)
        columns = {key: _values(table, own, key in text_keys) for key, own in found.items()}
        rows: Rows = [
            {key: value for key, value in zip(columns, row, strict=True) if value != ""}
            for row in zip(*columns.values(), strict=True)
        ]
        rows, remark = settle(rows, table, found, warnings) if settle else (rows, "")
    except InputError as error:
        is_named = error.problems[0].startswith(table.name)
        raise InputError(*error.problems if is_named else error.within(table.name)) from None
    if ignored := [repr(table.header[at]) for at in spare_columns(table, found)]:
        warnings.append(f"column {listing(ignored, 12)} is not used")
    context.warnings += [f"{table.name}: {warning}" for warning in warnings]
    converted = [f"{key} from {own.unit}" for key, own in found.items() if own.factor != 1]
    units = "; ".join(filter(None, [*converted, remark]))
    form = context.sheet(source).cells.form
    context.readings.append(
        Reading(str(source.file), form, len(rows), listing(found, 9), unit=units)
    )
    return rows


def _table(source: RecordFile, first: str, keys: Mapping[str, str], context: Context) -> Table:
    sheet, given = context.sheet(source), list((source.columns or {}).values())
    own = [form for form, key in keys.items() if key == first]
    if source.header is False:
        table = sheet.without_header
    elif any(map(sheet.has, names := given or own)):
        table = sheet.table(*names, is_series=False)
    else:
        table = sheet.table_with_header_like(
            lambda cells: (
                len(cells) > 1 and any(len(c) > 1 and names_a_key(c, first) for c in cells)
            )
        )
        if table.header == sheet.cells.rows[0].cells and sheet.seems_to_lack_header:
            raise InputError(
                f"{table.name} has no header; add one, or set header = false and number its "
                f"columns, as in columns = {{ {first} = 1 }}"
            )
    return table.where(source.where) if source.where else table


def _values(table: Table, source: Source, is_text: bool) -> list[str | float]:
    if is_text:  # a spreadsheet's 1.0 is bus 1
        return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in table.cells(source.position)]
    cells, affixes = table.split_cells(source.position)
    if source.unit == "awg":
        return [_gauge_mm2(cell) for cell in cells]
    decimal, values = table.decimal_of(source.position), list[str | float]()
    for cell, whole, affix in zip(cells, table.cells(source.position), affixes, strict=True):
        number = parse_number(cell.removesuffix(source.unit).strip(), decimal)
        if cell.lower() in ("inf", "infinity", "∞"):
            values.append(math.inf)
        elif number is None or (affix.lower() not in ("", source.unit) and not is_currency(affix)):
            values.append(whole)
        elif math.isnan(number):
            values.append("" if is_missing(cell) and cell != "?" else cell)
        else:
            values.append(number * source.factor)
    return values


def _gauge_mm2(cell: str) -> float | str:
    """American wire gauge n has a diameter of 0.127 mm · 92^((36 − n)/39). 2/0 and 00 are −1."""
    if noughts := re.fullmatch(r"([1-4])/0|(0{1,4})", cell):
        gauge = 1 - (int(noughts[1]) if noughts[1] else len(noughts[2]))
    elif re.fullmatch(r"#?[1-4]?[0-9]", cell):
        gauge = int(cell.lstrip("#"))
    else:
        return cell
    return float(math.pi / 4 * (0.127 * 92 ** ((36 - gauge) / 39)) ** 2)
