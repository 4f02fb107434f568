"""Write a case as one TOML file that loads back equal."""

import os
import re
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dcopf.base.errors import InputError
from dcopf.case.case import Case, lists_of, sections_of
from dcopf.case.loading import FORMAT
from dcopf.data.files.atomic import write_files
from dcopf.data.schema.record import Record
from dcopf.data.schema.time_of_use import TimeOfUse, as_table
from dcopf.devices.kinds import device_kinds


def save_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Write a case as one TOML file, from which `load_case` reads an equal case.

    Series are written as lists, so the file needs no other file. Keys that have their default
    value are left out.

    Parameters
    ----------
    case : Case
        The case to write.
    path : str or path
        The file to write. An existing file is replaced.

    Raises
    ------
    InputError
        If the file cannot be written, or a case file cannot hold one of the devices.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> dcopf.save_case(case, "my_case.toml")
    >>> dcopf.load_case("my_case.toml") == case
    True
    """
    write_files(Path(path).parent, {Path(path).name: case_text(case)})


def unsavable_devices(case: Case) -> list[str]:
    """The labels of those whose class is not the one that their kind would load."""
    kinds = device_kinds()
    return [d.label(d) for d in case.devices if type(d) is not kinds.get(d.kind)]


def case_text(case: Case) -> str:
    if strays := unsavable_devices(case):
        raise InputError(*(f"{label}: a case file cannot hold this kind" for label in strays))
    sections = sections_of(case).items()
    tables = [(f"[{name}]", name, part) for name, part in sections if part is not None]
    tables = [table for table in tables if table[1] != "demand_response" or _plain(table[2])]
    tables += [(f"[[{device.kind}]]", device.kind, device) for device in case.devices]
    tables += [(f"[[{key}]]", key, part) for key, parts in lists_of(case).items() for part in parts]
    printable = re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", " ", case.description)
    comment = "".join(f"# {line}".rstrip() + "\n" for line in printable.splitlines())
    texts = (_table(title, key, _plain(record)) for title, key, record in tables)
    head = {"format": FORMAT} | ({"currency": case.currency} if case.currency else {})
    return "\n".join([comment + tomli_w.dumps(head), *texts])


def _table(title: str, key: str, fields: dict[str, Any]) -> str:
    """Nested tables come out under their full names, and so follow the title that is given."""
    text = tomli_w.dumps({key: fields}).removeprefix(f"[{key}]\n")
    return f"{title}\n{text}"


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return {
            field.alias or name: _plain(item)
            for name, field in type(value).model_fields.items()
            if isinstance(item := getattr(value, name), np.ndarray) or item != field.default
        }
    if isinstance(value, TimeOfUse):
        return {"time_of_use": as_table(value)}
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value
