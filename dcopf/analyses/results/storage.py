"""A result as a folder of files, and back."""

import csv
import io
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.results.constraint_table import COLUMNS, INDEX, no_constraints
from dcopf.analyses.results.extraction import cost_table
from dcopf.analyses.results.folder import CASE_FILE, SUMMARY, checksum, write_run
from dcopf.analyses.results.protocol import CONSTRAINT_TABLE, FORMAT
from dcopf.analyses.results.result import MARGIN_FIELDS, PLAIN_FIELDS, TABLES, Result
from dcopf.analyses.results.security import BINDING_TABLE, SecurityOutcome
from dcopf.base.errors import InputError, listing
from dcopf.base.threads import LIBRARY_LOCK
from dcopf.case.case import Case
from dcopf.case.loading import case_from
from dcopf.data.files.atomic import settled
from dcopf.data.files.spreadsheet import unguarded
from dcopf.data.files.text import read_text
from dcopf.data.schema.fields import is_number
from dcopf.data.schema.time import Time


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a schedule into a folder, from which `load_result` reads it back.

    The folder receives `summary.json`, a CSV file for each table, and the case as
    `solved_case.toml`. Either all files of an earlier run are replaced or none is. `Result.save`
    does the same, and also writes the report.

    Parameters
    ----------
    result : Result
        The schedule.
    folder : str or path
        The folder, which is created if necessary.

    Raises
    ------
    InputError
        If the folder cannot be written.

    Examples
    --------
    >>> import os
    >>> dcopf.save_result(dcopf.solve(dcopf.load_case("six_bus_brest_summer")), "day")
    >>> "power_kw.csv" in os.listdir("day")
    True
    """
    with LIBRARY_LOCK:
        files = result._files()
    write_run(Path(folder), files)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a saved schedule from its folder.

    Parameters
    ----------
    folder : str or path
        A folder that was written by `save_result`, `Result.save`, `Rolling.save`,
        `dcopf solve --out` or `dcopf rolling --out`.

    Returns
    -------
    Result
        The schedule. Its `case` is None if the folder lacks the case file, or if that file has a
        kind of device that your program has not defined.

    Raises
    ------
    InputError
        If the folder holds another kind of result, or if a file is missing, is damaged or was
        changed after it was saved.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_brest_summer"))
    >>> dcopf.save_result(result, "day")
    >>> dcopf.load_result("day").total_cost == result.total_cost
    True
    """
    try:
        return _loaded(Path(folder))
    except InputError as error:  # a save may be under way, or have been killed
        try:
            with settled(Path(folder)):
                return _loaded(Path(folder))
        except OSError:
            raise error from None


def _loaded(folder: Path) -> Result:
    texts: dict[str, str] = {}

    def read(path: Path) -> str:
        return texts.setdefault(path.name, read_text(path, math.inf))

    with LIBRARY_LOCK:
        result = result_from(folder, read)
    result = replace(result, case=_case(folder / CASE_FILE, result, read))
    if read_text(folder / SUMMARY, math.inf) != (summary := texts.pop(SUMMARY)):
        raise InputError(f"{folder} was saved again while it was being read")
    if isinstance(saved := json.loads(summary).get("sha256"), dict) and (
        strays := [name for name, text in texts.items() if saved.get(name) != checksum(text)]
    ):
        raise InputError(
            f"{folder} is not one whole run: {listing(strays)} changed after it was saved. Solve "
            f'the case again; or, if you made the change, remove "sha256" from {SUMMARY}'
        )
    return result


def result_from(folder: Path, read: Callable[[Path], str]) -> Result:
    """Without its case."""
    path = folder / SUMMARY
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
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is no summary of a result: {error}") from None


def _assembled(folder: Path, summary: dict[str, Any], read: Callable[[Path], str]) -> Result:
    time = Time.checked(summary["time"], "summary.json: time")
    _check_figures(summary)
    tables: dict[str, Any] = {
        name: _read_frame(folder / f"{name}.csv", time, read) for name in TABLES
    }
    details = _read_frame(folder / "details.csv", time, read)
    columns: dict[str, dict[str, object]] = {name: {} for name in tables["power_kw"]}
    for header, values in details.items():
        device, _, quantity = str(header).rpartition(".")
        if device not in columns:
            raise InputError(f"{folder}: details.csv has {header!r}, which is of no device there")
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
        **{name: summary[name] for name in MARGIN_FIELDS if name in summary},
        **tables,
        constraints=_constraints(folder, read)
        if summary.get("has_constraints")
        else no_constraints(),
        security=_security(folder, summary["security"], time, read)
        if "security" in summary
        else None,
    )


def _security(
    folder: Path, figures: dict[str, Any], time: Time, read: Callable[[Path], str]
) -> SecurityOutcome:
    counts = {name: tuple(own.values()) for name, own in figures["contingencies"].items()}
    binding = _read_frame(folder / f"{BINDING_TABLE}.csv", time, read)
    return SecurityOutcome.of(float(figures["cost_without"]), counts, binding)


def _check_figures(summary: dict[str, Any]) -> None:
    if summary["status"] not in ("optimal", "feasible"):
        raise ValueError("status must be optimal or feasible")
    for key in ("case", "solver", "stop_reason"):
        if not isinstance(summary.get(key, ""), str):
            raise ValueError(f"{key} must be text")
    figures = {
        "total_cost": [summary["total_cost"]],
        **{key: [summary[key]] for key in ("lower_bound", "gap") if summary[key] is not None},
        **{key: summary[key].values() for key in ("residuals", "seconds")},
        **{key: [summary[key]] for key in MARGIN_FIELDS if summary.get(key) is not None},
        "device_costs": [cost for own in summary["device_costs"].values() for cost in own.values()],
    }
    for key, values in figures.items():
        if not all(is_number(value) and math.isfinite(value) for value in values):
            raise ValueError(f"{key} must hold only numbers")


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
