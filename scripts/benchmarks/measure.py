"""Time and memory of a piece of work."""

import os
import pickle
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Answer = TypeVar("_Answer")


def timed(work: Callable[[], _Answer]) -> tuple[_Answer, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def apart(work: Callable[[], _Answer], *, one_core: bool = False) -> tuple[_Answer, float, float]:
    """With the seconds comes the peak memory in GB of a fresh process, imports included."""
    child = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps(work),
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[1],
        env=os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") * one_core, "1"),
        check=True,
    )
    found: tuple[_Answer, float, float] = pickle.loads(child.stdout)
    return found


def peak_gb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from that of the parent
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever a solver prints stays out of the answer
        pickle.dump((*timed(pickle.load(sys.stdin.buffer)), peak_gb()), answers)
