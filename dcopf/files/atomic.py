"""Write a set of files so that either all of them land or none does."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from dcopf.errors import InputError
from dcopf.interrupts import deferred_interrupt


def writing_problems(folder: Path) -> list[str]:
    """Why the folder could not be written: worth asking before time is spent on its content."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        return [f"cannot write to {folder}: {error.strerror}"]
    if not existing.is_dir():
        return [f"cannot write to {folder}: {existing} is not a folder"]
    if not os.access(existing, os.W_OK | os.X_OK):
        return [f"cannot write to {folder}: permission denied"]
    return []


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Write each text to the file of its name. Other files in the folder stay as they are."""
    if problems := writing_problems(folder):
        raise InputError(*problems)
    try:
        with deferred_interrupt(), ExitStack() as undo:
            for parent in reversed([folder, *folder.parents]):
                if not parent.exists():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
                _stage_and_swap(folder, Path(staging), texts)
            undo.pop_all()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def _stage_and_swap(folder: Path, staging: Path, texts: Mapping[str, str]) -> None:
    for name, text in texts.items():
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: a folder has that name")
        with (staging / name).open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    with ExitStack() as undo:
        for name in texts:
            target, earlier = folder / name, staging / f"{name}.earlier"
            if target.exists():
                target.replace(earlier)
                undo.callback(earlier.replace, target)
            (staging / name).replace(target)
            undo.callback(target.unlink)
        undo.pop_all()
