"""Time and memory of a piece of work."""

import resource
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import loky

_Answer = TypeVar("_Answer")


def timed(work: Callable[[], _Answer]) -> tuple[_Answer, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def apart(work: Callable[[], _Answer]) -> tuple[_Answer, float, float]:
    """With the seconds comes the peak memory in GB of a fresh process, imports included."""

    def run() -> tuple[_Answer, float, float]:
        answer, seconds = timed(work)
        unit = 1 if sys.platform == "darwin" else 1024
        return answer, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9

    with loky.ProcessPoolExecutor(1) as pool:
        found: tuple[_Answer, float, float] = pool.submit(run).result()
    return found
