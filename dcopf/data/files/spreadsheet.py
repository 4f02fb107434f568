"""Frames as CSV text in which no name can run as a formula."""

import re

import pandas as pd

_NEEDS_GUARD = re.compile(r"'|\s*[=+\-@＝＋－＠]")


def guarded(cell: object) -> object:
    """Text that a spreadsheet would evaluate gets an apostrophe, as does text that has one."""
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_GUARD.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell.removeprefix("'")


def csv_text(frame: pd.DataFrame, *, index: bool = True) -> str:
    """Numbers keep every digit."""
    safe = frame.copy()
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, frame.iloc[:, position].map(guarded).to_numpy())
    safe.columns = pd.Index([guarded(name) for name in frame.columns])
    if not isinstance(frame.index, pd.RangeIndex | pd.DatetimeIndex):
        safe.index = pd.Index([guarded(name) for name in frame.index], name=frame.index.name)
    return safe.to_csv(index=index, lineterminator="\n")
