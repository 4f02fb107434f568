"""A CSV, TSV, JSON or xlsx file as rows of text, told apart by content and not by name."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from dcopf.base.errors import InputError, listing, unknown
from dcopf.base.limits import MOST_FILE_BYTES
from dcopf.base.threads import LIBRARY_LOCK
from dcopf.data.files.layouts.json_tables import is_json, json_rows
from dcopf.data.files.numbers import Exact, looks_like_number
from dcopf.data.files.text import decoded, read_bytes, table_encoding
from dcopf.data.files.times.stamps import looks_like_clock, looks_like_date

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at its end."""
    width: int = 0
    """How many cells were written, empty ones included."""


class Cells(NamedTuple):
    name: str
    rows: list[Row]
    """None is blank."""
    separator: str
    form: str


def is_datum(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell) or looks_like_clock(cell)


def read_cells(
    path: Path,
    *,
    encoding: str | None,
    separator: str | None,
    sheet: str | None,
    expected_text: str,
) -> Cells:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or locked Excel file; save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        title, rows = _sheet(data, path.name, sheet)
        return Cells(path.name, rows, "", f"sheet {title!r}")
    encoding = encoding or table_encoding(data, expected_text)
    text = decoded(data, encoding, path.name)
    if is_json(text):
        return Cells(path.name, _rows(json_rows(text, path.name)), "", "JSON")
    if re.match(r"\s*<(\?xml|!doctype|html|table|feed)", text, re.IGNORECASE):
        raise InputError(f"{path.name} is XML or HTML; save it as xlsx or CSV")
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        separator, lines[0] = separator or hint[1], ""
    try:
        separator = separator or _separator(lines)
        rows = _split(lines, separator)
    except csv.Error as error:
        raise InputError(f"{path.name}: {error}; is a quotation mark left open?") from None
    return Cells(path.name, rows, separator, f"{encoding}, {_SEPARATORS.get(separator, separator)}")


def _split(lines: Iterable[str], separator: str) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    return _rows((reader.line_num, cells) for cells in reader)


def _rows(numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = []
    for line, raw in numbered:
        cells = [cell if type(cell) is Exact else cell.strip().strip(_INVISIBLE) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells, len(raw)))
    return rows


def _separator(lines: list[str]) -> str:
    """Commas also split decimal commas, so any other mark that does about as well wins."""
    sample = [line for line in lines[:300] if not line.startswith("#")]
    scores = {
        mark: sum(
            any(map(is_datum, row.cells)) for row in _split((x for x in sample if mark in x), mark)
        )
        for mark in _SEPARATORS
    }
    return next(
        mark for mark, score in scores.items() if score > 0.7 * max(scores.values()) or mark == ","
    )


def _sheet(data: bytes, name: str, wanted: str | None) -> tuple[str, list[Row]]:
    import openpyxl

    try:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as archive,
            LIBRARY_LOCK,
            warnings.catch_warnings(action="ignore"),
        ):
            if sum(part.file_size for part in archive.infolist()) > MOST_FILE_BYTES:
                raise InputError(f"{name} unpacks to more than {MOST_FILE_BYTES / 1e6:.0f} MB")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if wanted is not None and wanted not in book.sheetnames:
                raise InputError(f"{name}: {unknown('sheet', wanted, book.sheetnames)}")
            shown = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            sheets = {
                s.title: _sheet_rows(s) for s in (shown if wanted is None else [book[wanted]])
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} is no xlsx workbook that can be read: {error}") from None
    tables = [
        title
        for title, rows in sheets.items()
        if len(rows) > 1
        and any(looks_like_number(cell) for row in rows[:200] for cell in row.cells)
    ]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables on the sheets {listing(tables)}; name one with `sheet`"
        )
    title = next(itertools.chain(tables, sheets), "")
    return title, sheets.get(title, [])


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    return _rows((line, [_text(value) for value in values]) for line, values in rows)


def _text(value: object) -> str:
    if isinstance(value, datetime):  # a day's fraction is seldom a whole second
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):  # such as 24:00
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else str(value)
