"""Solvers that misbehave. Another process imports them, so this module is light."""

import os
import time
from pathlib import Path

import numpy as np


def stuck(*_, **__):
    time.sleep(3600)
    raise AssertionError("nothing ended this solver")


def crashing_after_a_solution(*_, on_solution, **__):
    on_solution(np.ones(2), 4.0)
    os._exit(7)


def seconds_left(deadline):
    os.write(1, b"a solver's log")
    return deadline.seconds_left


def out_of_memory(_deadline):
    raise MemoryError


def stuck_holding_a_lock(path, _deadline, locked):
    import fcntl

    with Path(path).open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        locked()
        stuck()


def is_unlocked(path):
    import fcntl

    with path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
