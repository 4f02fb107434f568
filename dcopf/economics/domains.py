"""Refuse the arguments for which a formula has no value."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.errors import InputError, exact


def refuse(name: str, value: ArrayLike, is_bad: ArrayLike, requirement: str) -> None:
    """The message shows the first bad value, since an argument may be an array."""
    values, are_bad = np.broadcast_arrays(value, is_bad)
    if are_bad.any():
        raise InputError(f"{name}: must be {requirement}, not {exact(float(values[are_bad][0]))}")


def require_positive(**arguments: ArrayLike) -> None:
    for name, value in arguments.items():
        refuse(name, value, np.less_equal(value, 0), "above 0")
