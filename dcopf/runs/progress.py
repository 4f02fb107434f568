"""A progress bar that suits a terminal and a log file alike."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # its thread would stand in the way of forking


def progress_bar(total: int, done: int, unit: str, *, is_shown: bool) -> "tqdm[NoReturn]":
    is_watched = sys.stderr is not None and sys.stderr.isatty()
    interval_s = 0.1 if is_watched else 10
    return _Bar(
        total=total,
        initial=done,
        unit=unit,
        disable=not is_shown,
        mininterval=interval_s,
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
