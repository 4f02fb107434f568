"""Standard streams that may be full or closed without costing a run its results."""

import io
import os
import sys
from typing import Any, TextIO


class Sink(io.FileIO):
    """After a write has failed it keeps the error, and drops all that follows."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def guard_streams() -> Sink | None:
    """Returns what lies under the standard output, unless that is a terminal."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # or the next file to be opened would take its number, and its prints
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    sys.stdout, sink = _guarded(sys.stdout, 1)
    sys.stderr, _ = _guarded(sys.stderr, 2)
    return sink


def _guarded(stream: TextIO | None, descriptor: int) -> tuple[TextIO, Sink | None]:
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    if stream is not None and (stream.isatty() or stream not in (sys.__stdout__, sys.__stderr__)):
        return stream, None
    sink = Sink(descriptor, "w", closefd=False)
    encoding = stream.encoding if stream else "utf-8"
    buffer = io.BufferedWriter(sink)
    return io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=True), sink
