"""Comma-separated tables with a header, optionally below `#` comment lines."""

import csv
import itertools
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from dcopf.arrays import Floats
from dcopf.errors import InputError, listing, unknown
from dcopf.files.text import read_text


@dataclass(frozen=True)
class Table:
    """The cells of a file as text, with the line that each row came from."""

    name: str
    header: list[str]
    rows: list[list[str]]
    line_numbers: list[int]

    def cells(self, column: str) -> list[str]:
        if column not in self.header:
            raise InputError(f"{self.name}: {unknown('column', column, self.header)}")
        if self.header.count(column) > 1:
            raise InputError(f"{self.name}: more than one column is named {column!r}")
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def numbers(self, column: str) -> Floats:
        cells = self.cells(column)
        values = np.array([parse_number(cell) for cell in cells])
        faults = [
            f"{cells[row]!r} on line {self.line_numbers[row]}"
            for row in np.flatnonzero(~np.isfinite(values))
        ]
        if faults:
            raise InputError(
                f"{self.name}, column {column!r}: not a finite number: {listing(faults)}"
            )
        return values

    def stamps(self) -> list[datetime]:
        """The first column, as ISO 8601 time stamps."""
        stamps = []
        for line, row in zip(self.line_numbers, self.rows, strict=True):
            try:
                stamps.append(datetime.fromisoformat(row[0]))
            except ValueError:
                raise InputError(
                    f"{self.name}, line {line}: the first column must hold time stamps "
                    f"like 2026-07-15 14:00, not {row[0]!r}"
                ) from None
        return stamps


def parse_number(cell: str) -> float:
    """The number in a cell, or NaN."""
    try:
        return float(cell)
    except ValueError:
        return math.nan


def read_table(path: Path) -> Table:
    lines = read_text(path).splitlines(keepends=True)
    comments = len(list(itertools.takewhile(lambda line: line.strip()[:1] in ("#", ""), lines)))
    reader = csv.reader(lines[comments:], skipinitialspace=True)
    rows, line_numbers = [], []
    try:
        for cells in reader:
            if any(row := [cell.strip() for cell in cells]):
                rows.append(row)
                line_numbers.append(comments + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path.name}, line {comments + reader.line_num}: {error}") from None
    if not rows:
        raise InputError(f"{path.name} holds no table")
    header = rows[0]
    if len(header) == 1 and any(mark in header[0] for mark in ";\t|"):
        raise InputError(f"{path.name}: separate columns with commas, and use decimal points")
    for line, row in zip(line_numbers, rows, strict=True):
        if len(row) != len(header):
            raise InputError(
                f"{path.name}, line {line}: {len(row)} cells, but the header "
                f"on line {line_numbers[0]} has {len(header)}"
            )
    return Table(path.name, header, rows[1:], line_numbers[1:])
