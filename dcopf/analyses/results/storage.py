"""A result as a folder of files, and back."""

import csv
import io
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dcopf import __version__
from dcopf.analyses.results.extraction import cost_table
from dcopf.analyses.results.result import TABLES, Result
from dcopf.base.errors import InputError
from dcopf.data.files.atomic import write_files
from dcopf.data.files.spreadsheet import csv_text, unguarded
from dcopf.data.files.text import read_text
from dcopf.data.schema.time import Time

FORMAT = 1
_PLAIN_FIELDS = ("status", "total_cost", "lower_bound", "gap", "solver", "residuals", "seconds")


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write `summary.json` and the tables. Either all files are replaced or none is."""
    write_files(Path(folder), result_files(result))


def result_files(result: Result, **further_figures: object) -> dict[str, str]:
    start = result.time.start
    summary = {
        "format": FORMAT,
        "dcopf_version": __version__,
        "case": result.case_name,
        **{name: getattr(result, name) for name in _PLAIN_FIELDS},
        "stop_reason": result.stop_reason,
        "solve_seconds": result.solve_seconds,
        "loss_kwh": result.loss_kwh,
        "converter_loss_kwh": result.converter_loss_kwh,
        "lost_load_kwh": result.lost_load_kwh,
        **further_figures,
        "costs": result.costs.to_dict(),
        "device_costs": result.device_costs.to_dict("index"),
        "time": dict(result.time) | {"start": None if start is None else str(start)},
    }
    details = {
        f"{device}.{quantity}": values
        for device, frame in result.details.items()
        for quantity, values in frame.items()
    }
    return {
        **{f"{name}.csv": csv_text(getattr(result, name)) for name in TABLES},
        "details.csv": csv_text(pd.DataFrame(details, result.power_kw.index)),
        "summary.json": json.dumps(summary, indent=2, allow_nan=False) + "\n",
    }


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open a folder that `save_result`, `dcopf solve --out` or `dcopf rolling --out` wrote."""
    return result_from(Path(folder), lambda path: read_text(path, most=math.inf))


def result_from(folder: Path, read: Callable[[Path], str]) -> Result:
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
    columns: dict[str, dict[str, object]] = {name: {} for name in summary["device_costs"]}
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
        **{name: summary[name] for name in _PLAIN_FIELDS},
        **tables,
    )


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
