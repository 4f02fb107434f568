"""Run many tasks on all cores, so that one that fails or kills its process costs no other."""

import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

import loky
from tqdm import tqdm

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


def run_all(
    function: Callable[[_Task], _Answer],
    tasks: Sequence[_Task],
    *,
    executor: Executor | None,
    workers: int | None,
    progress: bool,
) -> list[_Answer | BaseException]:
    """For each task, in order, its answer or what went wrong."""
    numbered = dict(enumerate(tasks))
    workers = min(workers or loky.cpu_count(), len(tasks))
    if executor is not None:
        answers = _on_executor(function, numbered, executor)
    elif workers > 1:
        answers = _on_own_processes(function, numbered, workers)
    else:
        answers = ((number, _attempt(function, task)) for number, task in numbered.items())
    by_number = dict(tqdm(answers, total=len(tasks), disable=not progress, unit="point"))
    return [by_number[number] for number in numbered]


def _attempt(function: Callable[[_Task], _Answer], task: _Task) -> _Answer | BaseException:
    try:
        return function(task)
    except Exception as error:
        return error


def _on_executor(
    function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task], executor: Executor
) -> Iterator[tuple[int, _Answer | BaseException]]:
    # Callbacks rather than as_completed, which needs the internals of the standard Future.
    numbers: dict[Future[_Answer], int] = {}
    finished: SimpleQueue[Future[_Answer]] = SimpleQueue()
    try:
        for number, task in tasks.items():
            try:
                with _interrupts_blocked():
                    numbers[future := executor.submit(function, task)] = number
                future.add_done_callback(finished.put)
            except BrokenExecutor as error:
                yield number, error
        while numbers:
            future = finished.get()
            yield numbers.pop(future), future.exception() or future.result()
    finally:
        if not isinstance(executor, loky.ProcessPoolExecutor):  # its own shutdown fails on them
            for future in numbers:
                future.cancel()


def _on_own_processes(
    function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task], workers: int
) -> Iterator[tuple[int, _Answer | BaseException]]:
    """A dead worker breaks the whole pool, so the tasks that may have killed it rerun alone."""
    while tasks:
        broken = []
        with _pool(workers) as pool:
            for number, answer in _on_executor(function, tasks, pool):
                if isinstance(answer, BrokenExecutor):
                    broken.append(number)
                else:
                    yield number, answer
        broken.sort()
        for number in broken[:workers]:
            with _pool(1) as pool:
                yield from _on_executor(function, {number: tasks[number]}, pool)
        tasks = {number: tasks[number] for number in broken[workers:]}


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    """Loky neither forks a process whose solvers hold threads nor reruns the user's script."""
    with tempfile.TemporaryDirectory(prefix="dcopf-", ignore_cleanup_errors=True) as scratch:
        single_threaded = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pool = loky.ProcessPoolExecutor(workers, env={"TMPDIR": scratch, **single_threaded})
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers started in here inherit the block, and leave Ctrl-C to this process."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
