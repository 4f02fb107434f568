"""A table file whose rows are records, such as lines or buses."""

import math
import os
import re
from collections.abc import Mapping

from dcopf.base.errors import InputError, listing, nearest
from dcopf.data.files.numbers import parse_number
from dcopf.data.files.tables import Table, header_key
from dcopf.data.files.units import without_unit
from dcopf.data.schema.context import Context, Reading
from dcopf.data.schema.record import Record
from dcopf.data.schema.source import TableFile


def as_table_file(value: object) -> TableFile | None:
    """A path, or a table with `file` and the keys that settle its reading."""
    if isinstance(value, str | os.PathLike):
        return TableFile(file=os.fspath(value))
    return TableFile.checked(value, "") if isinstance(value, Mapping) else None


def read_records(
    record: type[Record], source: TableFile, text_keys: tuple[str, ...], context: Context
) -> list[dict[str, object]]:
    """The record's first key finds the header. All keys but `text_keys` hold numbers."""
    keys = {
        header_key(spelling): field.alias or name
        for name, field in record.model_fields.items()
        for spelling in (name, field.alias or name)
    }
    sheet = context.sheet(source)
    first = next(iter(keys.values()))
    table = sheet.table(*(form for form, key in keys.items() if key == first), is_series=False)
    columns = {}
    for key, position in _positions(table, keys, context).items():
        cells = table.cells(position)
        if key in text_keys:  # a spreadsheet's 1.0 is bus 1
            columns[key] = [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]
        else:
            decimal = table.decimal_of(position)
            columns[key] = [_number_or_text(cell, decimal) for cell in cells]  # type: ignore[misc]
    context.readings.append(
        Reading(str(source.file), sheet.cells.form, len(table.rows), listing(columns, 9))
    )
    return [
        {key: value for key, value in zip(columns, row, strict=True) if value != ""}
        for row in zip(*columns.values(), strict=True)
    ]


def _number_or_text(cell: str, decimal: str) -> float | str:
    number = parse_number(cell, decimal)
    return cell if number is None or math.isnan(number) else number


def _positions(table: Table, keys: dict[str, str], context: Context) -> dict[str, int]:
    """A column of remarks is ignored, but one that is nearly a key is surely meant as that."""
    positions: dict[str, int] = {}
    problems, ignored = [], []
    for position, header in enumerate(table.header):
        unit = table.units[position] if position < len(table.units) else ""
        forms = [header_key(header + unit), header_key(header)]
        key = next((keys[form] for form in forms if form in keys), None)
        words = header_key(without_unit(header))
        if key in positions:
            problems.append(f"more than one column is named {key!r}")
        elif key and unit.strip("-[]() ") and not header_key(key).endswith(header_key(unit)):
            problems.append(f"column {header!r} is marked as being in {unit}; convert it")
        elif key:
            positions[key] = position
        elif header and (
            guess := nearest(forms[0], keys, cutoff=0.72) or nearest(words, keys, cutoff=0.8)
        ):
            problems.append(f"unknown column {header!r}; did you mean {keys[guess]!r}?")
        elif header:
            ignored.append(repr(header))
    if not positions and not problems:
        problems.append(
            f"its header must name columns such as {listing(dict.fromkeys(keys.values()))}"
        )
    if problems:
        raise InputError(*InputError(*problems).within(table.name))
    if ignored:
        context.warnings.append(f"{table.name}: column {listing(ignored)} is not used")
    return positions
