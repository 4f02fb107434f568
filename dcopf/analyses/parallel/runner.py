"""Run many tasks on all cores, so that one that fails or kills its process costs no other."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import loky

from dcopf.analyses import memory
from dcopf.analyses.parallel.checkpoint import Checkpoint
from dcopf.analyses.parallel.cluster import cluster_executor
from dcopf.analyses.parallel.processes import interrupts_blocked, process_pool
from dcopf.base.errors import NoSolutionError
from dcopf.base.progress import progress_bar
from dcopf.case.case import Case
from dcopf.data.schema.fields import whole_number_problems

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_BATCHES_A_WORKER, _LARGEST_BATCH = 50, 10


@dataclass(frozen=True)
class Runner:
    """Where tasks run, and whether a bar shows how far they are."""

    workers: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None
    progress: bool = False

    def problems(self) -> list[str]:
        problems = whole_number_problems("workers", 1 if self.workers is None else self.workers, 1)
        if self.scheduler is not None:
            if not (isinstance(self.scheduler, str) and self.scheduler.strip()):
                problems.append(f"scheduler: must be an address, not {self.scheduler!r}")
            if self.executor is not None or self.workers is not None:
                problems.append("scheduler: its cluster has its own workers; give no others")
        return problems

    @property
    def is_local(self) -> bool:
        return self.executor is None and self.scheduler is None

    def fitted_to(self, cases: Iterable[Case], solver: str) -> "Runner":
        """Unless their number is given, no more workers start than the memory holds."""
        if not self.is_local or self.workers is not None:
            return self
        limits = [most for case in cases if (most := memory.most_workers(case, solver))]
        return replace(self, workers=min(loky.cpu_count(), *limits)) if limits else self

    def run_all(
        self,
        function: Callable[[_Task], _Answer],
        tasks: Sequence[_Task],
        checkpoint: Checkpoint,
        unit: str,
    ) -> list[_Answer | BaseException]:
        """For each task, in order, its answer or what went wrong. Only answers are saved."""
        done: dict[int, _Answer | BaseException] = dict(checkpoint.saved())
        rest = {number: task for number, task in enumerate(tasks) if number not in done}
        with (
            progress_bar(len(tasks), len(done), unit, is_shown=self.progress) as bar,
            closing(self._answers(function, rest)) as answers,
        ):
            for number, answer in answers:
                done[number] = answer
                if not isinstance(answer, BaseException):
                    checkpoint.save(number, answer)
                bar.update()
        return [done[number] for number in range(len(tasks))]

    def _answers(
        self, function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task]
    ) -> Generator[tuple[int, _Answer | BaseException], None, None]:
        workers = min(self.workers or loky.cpu_count(), len(tasks))
        if self.scheduler is not None and tasks:
            with cluster_executor(self.scheduler) as executor:
                for number, answer in _on_executor(function, tasks, executor):
                    if isinstance(answer, CancelledError):
                        raise NoSolutionError(f"the connection to {self.scheduler} was lost")
                    yield number, answer
        elif self.executor is not None:
            yield from _on_executor(function, tasks, self.executor)
        elif workers > 1:
            yield from _in_batches(function, tasks, workers)
        else:
            yield from ((number, _attempt(function, task)) for number, task in tasks.items())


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

    def next_answer() -> tuple[int, _Answer | BaseException]:
        future = finished.get()
        failure = CancelledError() if future.cancelled() else future.exception()
        return numbers.pop(future), failure or future.result()

    try:
        for number, task in tasks.items():
            try:
                with interrupts_blocked():
                    numbers[future := executor.submit(function, task)] = number
                future.add_done_callback(finished.put)
            except BrokenExecutor as error:
                yield number, error
            while not finished.empty():  # submitting many takes a while: save what is done
                yield next_answer()
        while numbers:
            yield next_answer()
    finally:
        if not isinstance(executor, loky.ProcessPoolExecutor):  # its own shutdown fails on them
            for future in numbers:
                future.cancel()


def _attempt_each(
    function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task]
) -> dict[int, _Answer | BaseException]:
    return {number: _attempt(function, task) for number, task in tasks.items()}


def _in_batches(
    function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task], workers: int
) -> Iterator[tuple[int, _Answer | BaseException]]:
    """Sending a quick task costs a tenth of its time, so many travel a few at once. Those of a
    batch that fails are sent again one by one.
    """
    rest, numbers = dict(tasks), list(tasks)
    if (size := min(len(tasks) // (_BATCHES_A_WORKER * workers), _LARGEST_BATCH)) > 1:
        batches = {
            k: {n: tasks[n] for n in numbers[k : k + size]} for k in range(0, len(tasks), size)
        }
        with process_pool(workers) as pool:
            for _, answers in _on_executor(partial(_attempt_each, function), batches, pool):
                for number, answer in answers.items() if isinstance(answers, dict) else ():
                    del rest[number]
                    yield number, answer
    yield from _on_own_processes(function, rest, workers)


def _on_own_processes(
    function: Callable[[_Task], _Answer], tasks: Mapping[int, _Task], workers: int
) -> Iterator[tuple[int, _Answer | BaseException]]:
    """A dead worker breaks the whole pool, so the tasks that may have killed it rerun alone."""
    while tasks:
        broken = []
        with process_pool(workers) as pool:
            for number, answer in _on_executor(function, tasks, pool):
                if isinstance(answer, BrokenExecutor):
                    broken.append(number)
                else:
                    yield number, answer
        broken.sort()
        for number in broken[:workers]:
            with process_pool(1) as pool:
                yield from _on_executor(function, {number: tasks[number]}, pool)
        tasks = {number: tasks[number] for number in broken[workers:]}
