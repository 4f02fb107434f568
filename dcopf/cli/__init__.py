"""The `dcopf` command. Heavy libraries are imported by the command that needs them."""

import errno
import gc
import os
import signal
import sys
import warnings
from types import FrameType

from dcopf.base.errors import DcopfError, InputError, NoSolutionError
from dcopf.cli.streams import guard_streams

_FAULT, _INTERRUPTED = 1, 130
_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000  # Python's 700 make it collect all through the imports
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # as after `| head`; Windows gives the second
_OUT_OF_MEMORY = (
    "the memory ran out. Use fewer or longer steps, fewer scenarios or --workers, or `dcopf "
    "rolling`, which solves a window at a time"
)
_SIGNS_OF_NO_MEMORY = ("bad_alloc", "failed to map segment", "allocate memory", "start new thread")


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    output = guard_streams()
    code = _run()
    sys.stdout.flush()
    if output and output.failure and output.failure.errno not in _READER_LEFT:
        _say(f"cannot write to the standard output: {output.failure.strerror}")
        code = code or InputError.exit_code
    gc.freeze()  # Python would search all the libraries' objects for garbage as it exits
    sys.exit(code)


def _run() -> str | int | None:
    interrupts = []

    def interrupt(number: int, _frame: FrameType | None) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show_warning
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, lambda _number, _frame: signal.raise_signal(signal.SIGINT))
    try:
        from dcopf.cli.app import app

        app(prog_name="dcopf")
    except BaseException as error:
        if interrupts:  # whatever a half-imported library made of it
            _say("interrupted")
            return _INTERRUPTED
        if isinstance(error, SystemExit):
            return error.code
        if os.environ.get("DCOPF_DEBUG"):
            raise
        message, code = _explained(error)
        _say(message)
        return code
    return 0


def _explained(error: BaseException) -> tuple[str, int]:
    if isinstance(error, DcopfError):
        return str(error), error.exit_code
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
        return _OUT_OF_MEMORY, NoSolutionError.exit_code
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return place + error.strerror, InputError.exit_code
    return (
        f"internal error, {type(error).__name__}: {error}\nThis is a fault of dcopf. To see where "
        "it lies, set the environment variable DCOPF_DEBUG=1 and run the command again."
    ), _FAULT


def _say(message: str) -> None:
    print(f"dcopf: {message}", file=sys.stderr)
