"""Array types and sums used throughout the package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def of_the_others(values: Floats) -> Floats:
    """The sum of all rows but each one, without the cancellation of total − own."""
    others = np.zeros_like(values)
    others[1:] += np.cumsum(values[:-1], axis=0)
    others[:-1] += np.cumsum(values[:0:-1], axis=0)[::-1]
    return others


def row_sums(values: Floats, groups: Indices, count: int) -> Floats:
    """A row for each group: the sum of the rows that belong to it."""
    width = values.shape[1]
    places = groups[:, None] * width + np.arange(width)
    return floats(np.bincount(places.ravel(), values.ravel(), count * width)).reshape(count, width)
