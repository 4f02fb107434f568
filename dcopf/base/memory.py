"""How much memory the machine, a container or a batch job leaves to this process."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil  # type: ignore[import-untyped, unused-ignore]

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Ceiling(NamedTuple):
    size_bytes: float
    source: str


def shared_ceiling() -> Ceiling:
    """For this process and its workers together.

    Swap counts, and so does what other programs hold now: work that could fit is not refused.
    """
    swap_bytes = _swap_bytes()
    machine = Ceiling(psutil.virtual_memory().total + swap_bytes, "this machine has")
    group_bytes = min(_group_limits_bytes(swap_bytes), default=math.inf)
    return min(machine, Ceiling(group_bytes, "this container or job may use"))


def process_ceiling() -> Ceiling:
    """For one process. Only Linux enforces `ulimit -v` and `ulimit -d`."""
    ceilings = [shared_ceiling()]
    if sys.platform == "linux":
        import resource

        for limit, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
            if (size_bytes := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                ceilings.append(Ceiling(size_bytes, f"`ulimit {flag}` allows"))
    return min(ceilings)


def _swap_bytes() -> float:
    """On Linux psutil also reads paging counters, and warns in sandboxes that have none."""
    with suppress(OSError, RuntimeError, IndexError):
        if sys.platform == "linux":
            return 1024 * float(Path("/proc/meminfo").read_text().split("SwapTotal:")[1].split()[0])
        return float(psutil.swap_memory().total)
    return 0


def _group_limits_bytes(swap_bytes: float) -> Iterator[float]:
    """Of each control group above this process, in both versions of Linux's interface."""
    try:
        groups = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except (OSError, ValueError):
        return
    for _, controllers, name in groups:
        own = Path(name.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                folder = _GROUPS / group
                own_swap_bytes = min(swap_bytes, _limit(folder / "memory.swap.max"))
                yield _limit(folder / "memory.max") + own_swap_bytes
            elif "memory" in controllers.split(","):
                folder = _GROUPS / "memory" / group
                yield _limit(folder / "memory.limit_in_bytes") + swap_bytes
                yield _limit(folder / "memory.memsw.limit_in_bytes")


def _limit(path: Path) -> float:
    try:
        return int(path.read_text())
    except (OSError, ValueError):  # there is no such group, or it says "max"
        return math.inf
