"""The answers of a long run, kept in a file as they come, so that it can resume."""

import dataclasses
import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dcopf import __version__
from dcopf.base.errors import InputError
from dcopf.case.case import Case, sections_of
from dcopf.data.schema.record import Record

CheckpointPath: TypeAlias = str | os.PathLike[str] | None


class Checkpoint:
    """Answers are what JSON holds, and arrays, which come back as lists."""

    def __init__(self, database: sqlite3.Connection | None) -> None:
        self._database = database

    def saved(self) -> Iterator[tuple[int, Any]]:
        if self._database is not None:
            for number, kept in self._database.execute("SELECT * FROM answers ORDER BY number"):
                if kept != _sealed(number, text := str(kept).partition(" ")[2]):
                    raise sqlite3.DatabaseError(f"answer {number} is damaged")
                yield number, json.loads(text)

    def save(self, number: int, answer: object) -> None:
        if self._database is not None:
            text = json.dumps(answer, default=lambda array: array.tolist())
            self._database.execute(
                "REPLACE INTO answers VALUES (?, ?)", (number, _sealed(number, text))
            )


def _sealed(number: int, text: str) -> str:
    """SQLite finds damage to its own structure, but not to the text that it holds."""
    return f"{zlib.crc32(f'{number} {text}'.encode()):08x} {text}"


@contextmanager
def open_checkpoint(path: CheckpointPath, *inputs: object) -> Iterator[Checkpoint]:
    """With no path, nothing is kept. A file that was made for other inputs is refused."""
    if path is None:
        yield Checkpoint(None)
        return
    digest = hashlib.sha256(json.dumps([__version__, inputs], default=_plain).encode()).hexdigest()
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _refusal(path, error) from None
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            _claim(database, digest, path)
            try:
                yield Checkpoint(database)
            finally:
                if not _has_answers(database):
                    database.close()
                    with suppress(OSError):  # another run may have taken it since
                        Path(path).unlink()
    except (sqlite3.Error, UnicodeDecodeError) as error:  # the second, from a damaged name
        raise _refusal(path, error) from None


def _refusal(path: CheckpointPath, error: Exception) -> InputError:
    if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
        cause = "another run is using it. Wait for that run, or name another place"
    else:
        cause = f"{error}. Name another place, or delete that file to start afresh"
    return InputError(f"cannot keep the progress of this run in {path}: {cause}")


def _has_answers(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT 1 FROM answers LIMIT 1").fetchone() is not None


def _claim(database: sqlite3.Connection, digest: str, path: CheckpointPath) -> None:
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if not tables <= {"run", "answers"}:
        raise InputError(f"{path} is a database of something else; name another file")
    database.execute("PRAGMA synchronous = NORMAL")
    database.execute("PRAGMA locking_mode = EXCLUSIVE")  # a second run on this file is refused
    database.execute("BEGIN EXCLUSIVE")
    database.execute("CREATE TABLE IF NOT EXISTS run (digest TEXT)")
    database.execute("CREATE TABLE IF NOT EXISTS answers (number INTEGER PRIMARY KEY, text TEXT)")
    if _has_answers(database) and database.execute("SELECT digest FROM run").fetchall() != [
        (digest,)
    ]:
        raise InputError(
            f"{path} holds the progress of a run with another case, other options or another "
            "dcopf. To resume it, undo the change; to start afresh, delete that file"
        )
    database.execute("DELETE FROM run")
    database.execute("INSERT INTO run VALUES (?)", (digest,))
    database.execute("COMMIT")


def _plain(value: Any) -> object:
    if isinstance(value, Case):
        return [sections_of(value), list(value.devices), value.constraints, value.objectives]
    if isinstance(value, Record | Mapping):
        return [type(value).__name__, list(dict(value).items())]
    if isinstance(value, pd.Series):
        return [list(map(str, value.index)), value.tolist()]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
