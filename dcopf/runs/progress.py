"""A progress bar that suits a terminal and a log file alike."""

import sys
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
