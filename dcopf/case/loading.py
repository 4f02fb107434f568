"""Read a case from its TOML file."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from dcopf.base.errors import InputError, nearest, unknown
from dcopf.base.limits import TOO_DEEP, is_too_deep
from dcopf.case.case import Case, checked_case, currency_problems
from dcopf.case.validation import LISTS, SECTIONS, checked_parts
from dcopf.data.files.bundled import bundled_paths
from dcopf.data.files.text import leading_comment, read_text
from dcopf.data.schema.context import Context
from dcopf.data.schema.record_tables import as_table_file
from dcopf.data.schema.source import TableFile
from dcopf.data.schema.time import Time
from dcopf.devices.base import Device
from dcopf.devices.kinds import device_kinds

FORMAT = 1


def load_case(source: str | os.PathLike[str]) -> Case:
    """Read a case from a TOML file, and check it.

    Parameters
    ----------
    source : str or path
        The path of a case file, or the name of one of the `bundled_cases`. Files that the case
        names are found relative to its own folder.

    Returns
    -------
    Case
        The case, which holds the values of all its series and needs the files no more.

    Raises
    ------
    InputError
        If a file cannot be read or the case is not valid. The error lists every problem.

    Warns
    -----
    DcopfWarning
        If there is a sign that a data file was misread. `check_case` gives the details.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> case.time.steps, len(case.network.bus_names)
    (24, 6)
    """
    case, context = read_case(source)
    context.raise_misgivings()
    return case


def read_case(source: str | os.PathLike[str]) -> tuple[Case, Context]:
    """With the case comes what was noted while its files were read."""
    path = _locate(os.fspath(source))
    return case_from(read_text(path), path)


def case_from(text: str, path: Path) -> tuple[Case, Context]:
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_slip(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    if deep := [key for key, value in document.items() if is_too_deep(value)]:
        raise InputError(*(f"{path}: {key}: {TOO_DEEP}" for key in deep))
    problems = _format_problems(document.get("format"))
    keys = ("format", "currency", *SECTIONS, *LISTS, *device_kinds())
    problems += [unknown("key", key, keys) for key in document if key not in keys]
    problems += currency_problems(currency := document.get("currency", ""))
    context = Context(folder=path.parent, case_text=text)
    time = _without_series_file(document.get("time", {}), context, problems)
    devices = _device_tables(document, problems)
    tables = {key: table for key, table in document.items() if key not in device_kinds()}
    parts = checked_parts(tables | {"time": time}, devices, context, problems)
    return checked_case(
        parts, path.stem, leading_comment(text), currency or context.currency
    ), context


def _slip(text: str, error: str) -> str:
    """The line that the parser names, and any character there that only looks right."""
    if not (place := re.search(r"at line (\d+), column (\d+)", error)):
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    shown = f". It reads {line[max(column - 60, 0) : column + 30].strip()!r}"
    if line.lstrip().startswith("```"):
        return f"{shown}; remove the lines with backticks"
    if not (odd := line[column : column + 1]).isascii():
        name = unicodedata.name(odd, "control character").lower()
        return f"{shown}; type a plain space, quote or sign in place of the {name}"
    if re.match(r"\d,\d", line[max(column - 1, 0) :]):
        return f"{shown}; write numbers like 1500.5, with no comma"
    return shown


def _locate(source: str) -> Path:
    bundled = bundled_paths()
    if os.path.isfile(source):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return Path(source)
    if source in bundled:
        return bundled[source]
    if os.path.isdir(source):  # noqa: PTH112
        raise InputError(f"{source} is a folder; name the case file in it")
    guess = nearest(source, bundled)
    hint = f"did you mean {guess!r}?" if guess else "`dcopf cases` lists the bundled ones"
    raise InputError(f"{source} is neither a file nor a bundled case; {hint}")


def _format_problems(version: object) -> list[str]:
    if version is None:
        return [f"format: is missing; begin the file with `format = {FORMAT}`"]
    if type(version) is int and version > FORMAT:
        raise InputError(f"format: this dcopf reads format {FORMAT}, not {version}; upgrade it")
    is_current = type(version) is int and version == FORMAT
    return [] if is_current else [f"format: must be {FORMAT}, not {version!r}"]


def _without_series_file(time: Any, context: Context, problems: list[str]) -> object:
    """Hand `[time].series` to the context: a case holds values, not the files they came from."""
    if not isinstance(time, dict):
        return time
    keys = ("series", *Time.model_fields)
    for key in [key for key in time if nearest(key, keys) == "series"]:
        given, context.series_file = time.pop(key), TableFile()
        if key != "series":
            problems.append(f"time: {unknown('key', key, keys)}")
        try:
            if (source := as_table_file(given)) is None:
                raise InputError("must be the name of a table file")
            context.series_file = source
            context.sheet(source)
        except InputError as error:
            problems += error.within("time: series")
    return time


def _device_tables(
    document: dict[str, Any], problems: list[str]
) -> list[tuple[type[Device], object]]:
    tables: list[tuple[type[Device], object]] = []
    for key, entries in document.items():
        if kind := device_kinds().get(key):
            if not isinstance(entries, list):
                problems.append(f"{key}: write each one under [[{key}]], with double brackets")
                entries = [entries]
            tables += [(kind, entry) for entry in entries]
    return tables
