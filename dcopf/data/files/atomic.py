"""Write a set of files so that either all of them land or none does."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dcopf.base.errors import InputError
from dcopf.base.interrupts import deferred_interrupt
from dcopf.data.files.locking import folder_lock

_STAGING = ".dcopf-saving-"
_NEW, _EARLIER, _ORDER = "new", "earlier", "order.json"


def writing_problems(folder: Path) -> list[str]:
    """Why the folder could not be written: worth asking before time is spent on its content."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except (OSError, StopIteration) as error:  # on Windows, not even the drive may exist
        return [f"cannot write to {folder}: {getattr(error, 'strerror', 'no such drive')}"]
    if not existing.is_dir():
        return [f"cannot write to {folder}: {existing} is not a folder"]
    if not os.access(existing, os.W_OK | os.X_OK):
        return [f"cannot write to {folder}: permission denied"]
    return []


def write_files(
    folder: Path,
    contents: Mapping[str, str | bytes | None],
    outdated: Callable[[], Iterable[str]] = tuple,
) -> None:
    """Write each content to the file of its name, or remove it for None.

    Other files stay, but for those that `outdated` names once no one else can write there.
    All earlier files leave before any new one comes, and the last of `contents` is the first to
    leave and the last to come. So even a kill mixes no files, and with that one the set is whole.
    """
    if problems := writing_problems(folder):
        raise InputError(*problems)
    try:
        with ExitStack() as undo:
            for parent in reversed([folder, *folder.parents]):
                if not parent.exists():
                    parent.mkdir(exist_ok=True)
                    undo.callback(_remove_if_empty, parent)
            with settled(folder), deferred_interrupt():
                gone = [name for name in outdated() if (folder / name).is_file()]
                removals = dict.fromkeys(name for name in gone if name not in contents)
                _stage_and_swap(folder, {**removals, **contents})
            undo.pop_all()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Keep other saves out of the folder, and undo any that a kill has cut short."""
    with folder_lock(folder) as is_locked:
        for staging in list(folder.glob(f"{_STAGING}*")) if is_locked else ():
            _clear(folder, staging)
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _stage_and_swap(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    for name in contents:
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: a folder has that name")
    written = {name: content for name, content in contents.items() if content is not None}
    staging = Path(tempfile.mkdtemp(dir=folder, prefix=_STAGING))
    try:
        for part in (_NEW, _EARLIER):
            (staging / part).mkdir()
        for name, content in written.items():
            _write(staging / _NEW / name, content)
        if len(contents) > 1 or not written:  # a single file is replaced in one step
            _write(staging / _ORDER, json.dumps({name: name in written for name in contents}))
            for name in reversed(list(contents)):
                if os.path.lexists(folder / name):
                    (folder / name).replace(staging / _EARLIER / name)
        for name in written:
            (staging / _NEW / name).replace(folder / name)
    finally:
        _clear(folder, staging)


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _clear(folder: Path, staging: Path) -> None:
    """Take back a swap that is not complete. If this too is cut short, it can be run again."""
    try:
        order = json.loads((staging / _ORDER).read_bytes()).items()
        is_written = {name: is_new for name, is_new in order if Path(name).name == name}
        waiting = {path.name for path in (staging / _NEW).iterdir()}
    except (OSError, ValueError, AttributeError):  # no file has moved
        is_written, waiting = {}, set()
    if waiting:
        for name, is_new in is_written.items():
            if is_new and name not in waiting:
                with suppress(FileNotFoundError):
                    (folder / name).replace(staging / _NEW / name)
        for name in is_written:
            if os.path.lexists(earlier := staging / _EARLIER / name):
                earlier.replace(folder / name)
    with suppress(OSError):
        (staging / _ORDER).unlink(missing_ok=True)  # first, or what is left could be taken back
        shutil.rmtree(staging)
