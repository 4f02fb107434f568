"""A result as a folder of files, and back."""

import csv
import io
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.results.constraint_table import COLUMNS, INDEX, no_constraints
from dcopf.analyses.results.extraction import cost_table
from dcopf.analyses.results.protocol import CONSTRAINT_TABLE, FORMAT
from dcopf.analyses.results.result import CASE_FILE, PLAIN_FIELDS, TABLES, Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case
from dcopf.case.loading import case_from
from dcopf.data.files.atomic import write_files
from dcopf.data.files.spreadsheet import unguarded
from dcopf.data.files.text import read_text
from dcopf.data.schema.time import Time


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write `summary.json`, the tables and the case. Either all files are replaced or none is."""
    write_files(Path(folder), result._files())


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that `save_result`, `dcopf solve --out` or `dcopf rolling --out` wrote."""
    read = partial(read_text, most=math.inf)
    result = result_from(Path(folder), read)
    return replace(result, case=_case(Path(folder) / CASE_FILE, result, read))


def result_from(folder: Path, read: Callable[[Path], str]) -> Result:
    """Without its case."""
    path = folder / "summary.json"
    text = read(path)
    try:
        summary = json.loads(text)
        if summary["format"] != FORMAT:
            raise InputError(f"{path}: this dcopf reads format {FORMAT}, not {summary['format']}")
        if "study" in summary:
            raise InputError(f"{folder} holds the tables of {summary['study']}, not one schedule")
        return _assembled(folder, summary, read)
    except InputError:
        raise
    except KeyError as missing:
        raise InputError(f"{path}: {missing} is missing") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is no summary of a result: {error}") from None


def _assembled(folder: Path, summary: dict[str, Any], read: Callable[[Path], str]) -> Result:
    time = Time.checked(summary["time"], "summary.json: time")
    tables: dict[str, Any] = {
        name: _read_frame(folder / f"{name}.csv", time, read) for name in TABLES
    }
    details = _read_frame(folder / "details.csv", time, read)
    columns: dict[str, dict[str, object]] = {name: {} for name in tables["power_kw"]}
    for header, values in details.items():
        device, _, quantity = str(header).rpartition(".")
        columns[device][quantity] = values
    return Result(
        case_name=summary["case"],
        time=time,
        device_costs=cost_table(summary["device_costs"]),
        details={
            name: pd.DataFrame(own, details.index, list(own)) for name, own in columns.items()
        },
        stop_reason=summary.get("stop_reason", ""),
        **{name: summary[name] for name in PLAIN_FIELDS},
        **tables,
        constraints=_constraints(folder, read)
        if summary.get("has_constraints")
        else no_constraints(),
    )


def _case(path: Path, result: Result, read: Callable[[Path], str]) -> Case | None:
    """None if there is no such file, or if it holds a kind of device that is not defined here."""
    try:
        case = case_from(read(path), path)[0]
    except InputError:
        return None
    vars(case)["name"] = result.case_name
    return case if case.time.steps == result.time.steps else None


def _constraints(folder: Path, read: Callable[[Path], str]) -> pd.DataFrame:
    text = read(path := folder / f"{CONSTRAINT_TABLE}.csv")
    try:
        _, *rows = filter(None, csv.reader(io.StringIO(text)))
        index = pd.MultiIndex.from_tuples([(unguarded(r[0]), int(r[1])) for r in rows], names=INDEX)
        return pd.DataFrame(
            [[float(cell or "nan") for cell in r[2:]] for r in rows], index, COLUMNS
        )
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _read_frame(path: Path, time: Time, read: Callable[[Path], str]) -> pd.DataFrame:
    text = read(path)
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        if len(rows) != time.steps or any(len(row) != len(header) for row in rows):
            raise ValueError(f"it must have {time.steps} rows, each as long as its header")
        values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return pd.DataFrame(values, time.index(), [unguarded(name) for name in header[1:]])
