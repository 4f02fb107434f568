"""Frames as one Excel workbook, in which no text can run as a formula."""

import io
import itertools
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_383  # besides the header and the index
_WIDEST = 70


def workbook_bytes(frames: Mapping[str, pd.DataFrame]) -> bytes:
    """A frame that is too large for one sheet goes on in further ones."""
    book, content = Workbook(write_only=True), io.BytesIO()
    for name, frame in frames.items():
        corners = itertools.product(
            range(0, max(len(frame), 1), _MOST_ROWS),
            range(0, max(len(frame.columns), 1), _MOST_COLUMNS),
        )
        for number, (row, column) in enumerate(corners, start=1):
            part = frame.iloc[row : row + _MOST_ROWS, column : column + _MOST_COLUMNS]
            _fill(book.create_sheet(name if number == 1 else f"{name} {number}"), part)
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    if has_index := frame.index.name is not None:
        frame = frame.reset_index(allow_duplicates=True)
    sheet.freeze_panes = "B2" if has_index else "A2"
    for position, (header, values) in enumerate(frame.items(), start=1):
        texts = [header, *([] if values.dtype.kind == "f" else values.head(100))]
        width = max(12, *(len(str(text)) + 2 for text in texts))
        sheet.column_dimensions[get_column_letter(position)].width = min(width, _WIDEST)
    headers, bold = [_text(sheet, str(header)) for header in frame.columns], Font(bold=True)
    for cell in headers:
        cell.font = bold
    sheet.append(headers)
    for row in frame.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, datetime):  # Excel knows no time zone, so such a stamp stays text
        return value if value.tzinfo is None else value.isoformat(" ")
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, int) else _text(sheet, str(value))


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text))
    cell.data_type = "s"
    return cell
