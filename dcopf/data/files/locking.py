"""Let one thread or process at a time change a folder."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NAME = ".dcopf-lock"
_PATIENCE_S, _RETRY_S = 120, 0.02


@contextmanager
def folder_lock(folder: Path) -> Iterator[bool]:
    """Wait for the folder. The system frees the lock of a process that is killed.

    Yields False on a file system that has no locks, as some on clusters.
    """
    path, until = folder / _NAME, time.monotonic() + _PATIENCE_S
    while (taken := _take(path)) is None:
        if time.monotonic() > until:
            raise TimeoutError(errno.ETIMEDOUT, "another run has been saving there for two minutes")
        time.sleep(_RETRY_S)
    descriptor, is_locked = taken
    try:
        yield is_locked
    finally:
        if sys.platform != "win32":
            with suppress(OSError):
                path.unlink()
        os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    def _take(path: Path) -> tuple[int, bool] | None:
        """Windows removes a temporary file once the last process has closed it."""
        for retries in reversed(range(50)):
            try:
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
                break
            except PermissionError:  # also while the file is being removed
                if not retries:
                    raise
                time.sleep(_RETRY_S)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            os.close(descriptor)
            return None
        except OSError:
            return descriptor, False
        return descriptor, True

else:
    import fcntl

    def _take(path: Path) -> tuple[int, bool] | None:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except PermissionError:
            if not path.exists():
                raise
            descriptor = os.open(path, os.O_RDONLY)  # another user's, in a folder that both share
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Its last holder may have removed the file since it was opened here.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, True
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:
            return descriptor, False
        os.close(descriptor)
        return None
