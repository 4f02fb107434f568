"""How a contingency, or a worst case, hangs on normal operation."""

from collections.abc import Callable
from typing import NamedTuple

from dcopf.base.arrays import Indices
from dcopf.solvers.program.expression import Expression


class Recourse(NamedTuple):
    """The two functions take the name of a device and of one of its outputs.

    In a contingency each element is a course of its own, which began at its own step.
    """

    scheduled: Callable[[str, str], Expression]
    """What normal operation does at the same time."""
    previous: Callable[[str, str], Expression] | None = None
    """In a contingency, the value one step earlier."""
    first_steps: Indices | None = None
    """In a contingency, the step at which each element began."""
    is_last_step: bool = False
    elapsed_steps: int = 0
    """Of the contingency, before this one."""
