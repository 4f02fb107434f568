"""Run a solver in a process of its own, which can be ended at any moment.

Compiled solvers look at neither the clock nor Ctrl-C while they presolve, order or factor, and on a
large program that takes minutes. Starting a process takes some tenths of a second, so small
programs are solved in place.

The process is a fresh interpreter. A fork is unsafe beside threads, and `multiprocessing` would
rerun the user's script, or could not be started from the worker of a sweep.
"""

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, TypeVar

from dcopf.solvers.outcome import TIME_LIMIT, Deadline

_log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")
_GRACE_S = 1.5  # for a solver that has seen its time limit to hand back what it has
_POLL_S = 0.1  # on Windows, Ctrl-C does not end a wait
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_CALLBACK, _ANSWER, _ERROR, _ENDED = range(4)


def run_stoppable(
    solve: Callable[..., _Answer],
    deadline: Deadline,
    failed: Callable[[str], _Answer],
    *,
    is_large: bool = True,
    **callbacks: Callable[..., Any],
) -> _Answer:
    """`solve(deadline, **callbacks)`, or `failed(reason)` if it overruns or crashes.

    `solve` is pickled. The callbacks run here, while it waits for them.
    """
    if not is_large or not sys.executable or getattr(sys, "frozen", False):
        return solve(deadline, **callbacks)
    if deadline.passed:
        return failed(TIME_LIMIT)
    last_moment = Deadline(deadline.at + _GRACE_S)
    with _started((solve, deadline, list(callbacks))) as (process, messages):
        while not (last_moment.passed and messages.empty()):
            try:
                kind, content = messages.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if kind == _ANSWER:
                answer: _Answer = content
                return answer
            if kind == _ERROR:
                raise content
            if kind == _ENDED:
                process.kill()
                reason = f"the solver's process ended with code {process.wait()}"
                _log.warning("%s; it may have run out of memory", reason)
                return failed(reason)
            name, arguments = content
            reply = callbacks[name](*arguments)
            if last_moment.passed:
                break
            _send(process.stdin, reply)
    return failed(TIME_LIMIT)


@contextmanager
def _started(task: object) -> Iterator[tuple[subprocess.Popen[bytes], queue.SimpleQueue[Any]]]:
    """The process at work and its messages. Leaving ends it."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    command = [sys.executable, "-c", _SERVE, *map(str, sys.path)]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    assert process.stdin and process.stdout

    def listen() -> None:
        _receive(process.stdout, messages)
        messages.put((_ENDED, None))

    listener = threading.Thread(target=listen, daemon=True)
    try:
        listener.start()
        _send(process.stdin, task)
        yield process, messages
    finally:
        process.kill()
        process.wait()
        with suppress(OSError):
            process.stdin.close()
        if listener.is_alive():
            listener.join()
        process.stdout.close()


def _send(stream: IO[bytes] | None, message: object) -> None:
    """If the other side has ended, the reader notices."""
    assert stream
    with suppress(OSError):
        pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
        stream.flush()


def _receive(stream: IO[bytes] | None, messages: queue.SimpleQueue[Any]) -> None:
    assert stream
    try:
        while True:
            messages.put(pickle.load(stream))
    except (EOFError, OSError, pickle.UnpicklingError):
        pass
    except Exception as error:  # such as a MemoryError
        messages.put((_ERROR, error))


def _serve() -> None:
    """The life of the solver's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # that is for the parent to act on
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not mix with the messages
    replies: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        _receive(sys.stdin.buffer, replies)
        os._exit(1)  # the parent was killed

    def call_back(name: str, *arguments: object) -> object:
        _send(to_parent, (_CALLBACK, (name, arguments)))
        return replies.get()

    try:
        solve, deadline, names = pickle.load(sys.stdin.buffer)
        threading.Thread(target=listen, daemon=True).start()
        answer = solve(deadline, **{name: partial(call_back, name) for name in names})
        _send(to_parent, (_ANSWER, answer))
    except Exception as error:
        _send(to_parent, (_ERROR, error))
    os._exit(0)
