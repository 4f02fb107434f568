"""Write a set of files so that either all of them land or none does."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.base.interrupts import deferred_interrupt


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


def write_files(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    """Write each content to the file of its name, or remove it for None. Other files stay."""
    if problems := writing_problems(folder):
        raise InputError(*problems)
    try:
        with deferred_interrupt(), ExitStack() as undo:
            for parent in reversed([folder, *folder.parents]):
                if not parent.exists():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
                _stage_and_swap(folder, Path(staging), contents)
            undo.pop_all()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def _stage_and_swap(
    folder: Path, staging: Path, contents: Mapping[str, str | bytes | None]
) -> None:
    for name, content in contents.items():
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: a folder has that name")
        if content is not None:
            with (staging / name).open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
    with ExitStack() as undo:
        for name, content in contents.items():
            target, earlier = folder / name, staging / f"{name}.earlier"
            if target.exists():
                target.replace(earlier)
                undo.callback(earlier.replace, target)
            if content is not None:
                (staging / name).replace(target)
                undo.callback(target.unlink)
        undo.pop_all()
