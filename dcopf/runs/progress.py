"""A progress bar that suits a terminal and a log file alike."""

import sys
from typing import NoReturn

from tqdm import tqdm


def progress_bar(total: int, done: int, unit: str, *, is_shown: bool) -> "tqdm[NoReturn]":
    is_watched = sys.stderr is not None and sys.stderr.isatty()
    interval_s, delay_s = (0.1, 0) if is_watched else (10, 10)
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        disable=not is_shown,
        mininterval=interval_s,
        delay=delay_s,
    )
