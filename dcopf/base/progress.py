"""A progress bar that suits a terminal and a log file alike."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock  # type: ignore[attr-defined]

_QUIET_S, _TICK_S = 2, 0.25


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # its thread would stand in the way of forking


# Its default adds a lock of `multiprocessing`, which fixes the start method for the whole program.
_Bar.set_lock(TqdmDefaultWriteLock.th_lock)


def is_on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(total: int, done: int, unit: str, *, is_shown: bool) -> "tqdm[NoReturn]":
    return _Bar(
        total=total,
        initial=done,
        unit=unit,
        disable=not is_shown,
        mininterval=0.1 if is_on_terminal() else 10,
        miniters=1,
    )


@contextmanager
def status_line(title: str, *, is_shown: bool) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: the time spent, and the latest text."""
    layout = "{desc}: {elapsed}{postfix}"
    with _Bar(
        desc=title, bar_format=layout, disable=not is_shown, miniters=1, mininterval=1
    ) as bar:

        def show(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        yield show


@contextmanager
def late_status_line(title: str, latest: Callable[[], str]) -> Iterator[None]:
    """The same for work that is usually quick: it shows after two seconds, and its clock runs on
    while a solver is busy.
    """
    is_done = threading.Event()
    with _Bar(
        desc=title,
        bar_format="{desc}: {elapsed_s:.0f} s{postfix}",
        delay=_QUIET_S,
        leave=not is_on_terminal(),
        miniters=1,
        mininterval=0 if is_on_terminal() else _QUIET_S,
    ) as bar:

        def tick() -> None:
            while not is_done.wait(_TICK_S):
                bar.set_postfix_str(latest(), refresh=False)
                bar.update()

        (ticker := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            is_done.set()
            ticker.join()
            bar.set_postfix_str(latest(), refresh=False)
