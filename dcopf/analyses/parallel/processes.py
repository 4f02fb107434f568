"""Worker processes on this machine."""

import gc
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

import loky
import psutil  # type: ignore[import-untyped, unused-ignore]

_HOLD_THREADS = ("highspy", "casadi")


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """A fork saves each worker its imports. Where that is unsafe, Loky starts fresh processes, and
    unlike the standard library does not rerun the user's script in them.
    """
    how: dict[str, Any] = {"env": {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}}
    has_threads = threading.active_count() > 1 or any(name in sys.modules for name in _HOLD_THREADS)
    if sys.platform == "linux" and not has_threads:
        how = {"context": multiprocessing.get_context("fork")}
    with tempfile.TemporaryDirectory(prefix="dcopf-", ignore_cleanup_errors=True) as scratch:
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_prepare, initargs=(os.getpid(), scratch), **how
        )
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()


def _prepare(parent: int, scratch: str) -> None:
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _end_with(parent)
    gc.freeze()  # or each collection would walk through, and so copy, all that a fork inherits


def _end_with(run: int) -> None:
    """A worker whose run was killed would otherwise wait for ever.

    The parent's id cannot tell: it never changes on Windows, where a launcher may also stand
    between the two.
    """

    try:
        process = psutil.Process(run)  # it notices if another process takes that id
    except psutil.Error:
        process = None

    def is_alive() -> bool:
        if sys.platform != "win32" and os.getppid() == run:
            return True
        with suppress(psutil.Error):
            return bool(process and process.is_running() and process.status() != "zombie")
        return False

    def watch() -> None:
        while is_alive():
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def interrupts_blocked() -> Iterator[None]:
    """Workers started in here inherit the block, and leave Ctrl-C to this process."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
