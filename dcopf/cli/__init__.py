"""The `dcopf` command. Heavy libraries are imported by the command that needs them."""

import io
import signal
import sys
import warnings
from types import FrameType

from dcopf.base.errors import DcopfError

_INTERRUPTED = 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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
            print("dcopf: interrupted", file=sys.stderr)
            sys.exit(_INTERRUPTED)
        if isinstance(error, DcopfError):
            print(f"dcopf: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
        raise
