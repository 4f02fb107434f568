"""The tables of a file of `pandapower.to_json`. The classes that it names are never loaded."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from dcopf.base.errors import InputError
from dcopf.case.importers.formats import source_text


def read_net(path: Path) -> dict[str, Any]:
    content = _parsed(source_text(path), path.name)
    if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
        content = content.get("_object")
        if isinstance(content, str):  # as early releases of pandapower 2 wrote it
            content = _parsed(content, path.name)
    if not (isinstance(content, dict) and _is_table(content.get("bus"))):
        raise InputError(
            f"{path.name} is no MATPOWER file, and no pandapower net with a table of buses. Write "
            "the net with pandapower.to_json, or give it to dcopf.from_pandapower in Python"
        )
    return {key: _entry(entry, f"{path.name}: net.{key}") for key, entry in content.items()}


def _parsed(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not valid JSON: {error}") from None


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def _entry(entry: Any, place: str) -> Any:
    if not _is_table(entry):
        return entry
    table = entry.get("_object")
    table = _parsed(table, place) if isinstance(table, str) else table
    try:
        if entry.get("orient", "split") == "columns":
            return pd.DataFrame(table, dtype=object).rename(index=_label)
        columns, index, rows = ([*table[key]] for key in ("columns", "index", "data"))
        if len(rows) != len(index) or any(len(row) != len(columns) for row in rows):
            raise ValueError
        labels = pd.Index(list(map(_label, index)), dtype=object)
        return pd.DataFrame(rows, labels, list(map(str, columns)), dtype=object)
    except (ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{place} is damaged: its columns, index and data do not fit") from None


def _label(label: Any) -> int | float | str:
    if isinstance(label, str):
        return int(label) if label.isdecimal() else label
    return label if isinstance(label, int | float) else str(label)
