"""A row of another tool's table. It checks its cells, and knows those that nobody has read."""

import numbers
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dcopf.base.errors import InputError

# Between these, no product of a few cells overflows.
_SMALLEST, _LARGEST = 1e-12, 1e30


class Row:
    def __init__(self, table: str, index: int, cells: Mapping[str, Any]) -> None:
        self.table, self.index = table, index
        self._cells = {key: cell for key, cell in cells.items() if not _is_empty(cell)}
        self._read: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._cells

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.table}, row {self.index}: {cause}")

    def cell(self, key: str, default: Any = None) -> Any:
        """Without a default, the cell must be there."""
        self._read.add(key)
        if (cell := self._cells.get(key, default)) is None:
            raise self.fault(f"{key} is missing")
        return cell

    def number(self, key: str, default: float | None = None) -> float:
        if not isinstance(cell := self.cell(key, default), numbers.Real | np.bool_):
            raise self.fault(f"{key} must be a number, not {reprlib.repr(cell)}")
        return float(min(max(self.cell(key, default), -_LARGEST), _LARGEST))

    def optional(self, key: str) -> float | None:
        return self.number(key) if key in self else None

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) < _SMALLEST:
            raise self.fault(f"{key} must be above 0, not {value:g}")
        return value

    def whole(self, key: str, default: int | None = None) -> int:
        if not (value := self.number(key, default)).is_integer():
            raise self.fault(f"{key} must be a whole number, not {value:g}")
        return int(value)

    def flag(self, key: str, default: bool) -> bool:
        return self.number(key, default) > 0

    def kilo(self, key: str, default: float | None = None) -> float:
        """A cell in MW or MWh, as kW or kWh."""
        return 1000 * self.number(key, default)

    def skip(self, *keys: str) -> None:
        """These cells have no effect here, in the other tool either."""
        self._read.update(keys)

    def skip_if_equal(self, idle_values: Mapping[str, float]) -> None:
        """These cells have no effect at these values."""
        for key, idle in idle_values.items():
            if np.isscalar(cell := self._cells.get(key)) and cell == idle:
                self.skip(key)

    def unread(self) -> Iterator[str]:
        """The keys of the cells that hold something other than 0 and were not asked for."""
        for key, cell in self._cells.items():
            if key not in self._read and not (np.isscalar(cell) and cell in (0, "")):
                yield key


class ColumnLabels:
    """What to call the columns that are not imported, by patterns of their names.

    A column that matches nothing goes by its own name, so none is lost in silence.
    """

    def __init__(self, without_effect: str, labels: Mapping[str, str]) -> None:
        patterns = {without_effect: "", **labels}

        @cache
        def label(table: str, key: str) -> str:
            fits = (text for keys, text in patterns.items() if re.fullmatch(keys, key, re.I))
            return next(fits, "values of {table}.{key}").format(table=table, key=key)

        self._label = label

    def of_unread(self, rows: Iterable[Row]) -> Iterator[str]:
        """Each label once for each row that it applies to."""
        for row in rows:
            yield from filter(None, dict.fromkeys(self._label(row.table, k) for k in row.unread()))


def _is_empty(cell: Any) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float | np.floating) and cell != cell)
