"""Scenarios from a table file."""

import os
import warnings
from collections import Counter
from typing import Literal
from unicodedata import normalize

import numpy as np

from dcopf.analyses.stochastic.sets import Scenarios
from dcopf.base.arrays import Floats
from dcopf.base.errors import DcopfWarning, InputError, listing
from dcopf.data.files.numbers import parse_number
from dcopf.data.files.spreadsheet import unguarded
from dcopf.data.files.tables import Table, header_key
from dcopf.data.schema.context import Context
from dcopf.data.schema.source import TableFile

_OWN = ("scenario", "probability", "revealed_at", "step")


def load_scenarios(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Scenarios:
    r"""Read scenarios from a table file that has a row for each scenario and step.

    The column `scenario` names the scenario of each row. Each series has a column that is headed by
    its path, such as `homes.demand_kw`, with values in the unit of that key. The columns
    `probability`, `step` and `revealed_at` are optional. Without `step`, the rows of each scenario
    must be in the order of time.

    Parameters
    ----------
    path : str or path
        The table file, such as a CSV file.
    encoding : str, optional
        The text encoding, such as `cp1252`. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.

    Returns
    -------
    Scenarios
        The scenarios, in the order in which they first appear in the file.

    Raises
    ------
    InputError
        If the file cannot be read, a number is missing, or the scenarios have different steps.

    Examples
    --------
    >>> rows = ["scenario,shop.demand_kw", "quiet,8", "quiet,9", "busy,12", "busy,15"]
    >>> dcopf.save_files(".", {"demand.csv": "\n".join(rows)})
    >>> scenarios = dcopf.load_scenarios("demand.csv")
    >>> scenarios.names, scenarios.values["shop.demand_kw"].tolist()
    (('quiet', 'busy'), [[8.0, 9.0], [12.0, 15.0]])
    """
    sheet = Context().sheet(TableFile(file=os.fspath(path), encoding=encoding, decimal=decimal))
    table = sheet.table("scenario", is_series=False)
    names = (cell for cell in table.cells(table.position("scenario")) if not cell.isascii())
    if (
        not encoding
        and sheet.cells.form.startswith(("cp", "gb", "mac"))
        and (name := next(names, ""))
    ):
        warnings.warn(
            f"{table.name} is not Unicode, so names such as {name!r} may be garbled; save it as "
            "UTF-8, or give its `encoding`",
            DcopfWarning,
            stacklevel=2,
        )
    try:
        return _scenarios(table)
    except InputError as error:
        named = error.problems[0].startswith(table.name)
        raise InputError(*error.problems if named else error.within(table.name)) from None


def _scenarios(table: Table) -> Scenarios:
    own = {header_key(name): name for name in _OWN}
    headers = [own.get(header_key(header), unguarded(header)) for header in table.header]
    if twice := [name for name, count in Counter(filter(None, headers)).items() if count > 1]:
        raise InputError(f"more than one column is named {listing(twice)}")
    labels = [normalize("NFC", unguarded(cell)) for cell in table.cells(table.position("scenario"))]
    if not (counts := Counter(labels)):
        raise InputError("it has a header, but no rows")
    if "" in counts or len(set(counts.values())) != 1:
        sizes = (f"{name or '(no name)'} has {count}" for name, count in counts.items())
        raise InputError(
            f"each scenario needs a name and the same number of rows: {listing(sizes)}"
        )
    columns = {
        header: _numbers(table, position)
        for position, header in enumerate(headers)
        if header != "scenario"
        and (header in _OWN or "." in header or _has_numbers(table, position))
    }
    position = {name: number for number, name in enumerate(counts)}
    owners = np.array([position[name] for name in labels])
    order = np.lexsort((columns.get("step", np.zeros(len(labels))), owners))
    tables = {name: values[order].reshape(len(counts), -1) for name, values in columns.items()}
    steps = tables.pop("step", np.zeros((1, 1)))
    if (steps != steps[0]).any() or (np.diff(steps) == 0).any():
        raise InputError("step: each scenario must have the same steps, once each")
    once = {name: tables.pop(name) for name in ("probability", "revealed_at") if name in tables}
    if varying := [name for name, values in once.items() if np.ptp(values, axis=1).any()]:
        raise InputError(f"{listing(varying)}: must be the same in all rows of a scenario")
    if not tables:
        raise InputError("it needs a column for some series, headed like homes.demand_kw")
    shares, revealed_at = (
        once[n][:, 0] if n in once else None for n in ("probability", "revealed_at")
    )
    return Scenarios(tables, shares, list(counts), revealed_at)


def _has_numbers(table: Table, position: int) -> bool:
    """A column of remarks has none, and no path as its header."""
    return bool(table.header[position]) and any(
        parse_number(cell, table.decimal_of(position)) is not None
        for cell in table.cells(position)
        if cell
    )


def _numbers(table: Table, position: int) -> Floats:
    values, _ = table.numbers(position)
    if len(bad := np.flatnonzero(np.isnan(values))):
        lines = listing(table.rows[row].line for row in bad)
        raise InputError(f"column {table.header[position]!r} has no number on line {lines}")
    return values
