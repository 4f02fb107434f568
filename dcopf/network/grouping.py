"""Sums and extremes over the buses or the lines of each connected part."""

from typing import TypeVar

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask

_Array = TypeVar("_Array", Floats, Mask)


class Grouping:
    def __init__(self, groups: Indices, count: int) -> None:
        self._groups, self._count = groups, count
        if count > 1:
            self._order = np.argsort(groups, kind="stable")
            self._present, self._starts = np.unique(groups[self._order], return_index=True)

    def sum(self, values: Floats) -> Floats:
        return self._reduced(np.add, values, 0)

    def min(self, values: Floats) -> Floats:
        return self._reduced(np.minimum, values, np.inf)

    def max(self, values: Floats) -> Floats:
        return self._reduced(np.maximum, values, -np.inf)

    def argmin(self, values: Floats) -> Indices:
        if self._count == 1:
            return np.asarray(values.argmin(axis=0, keepdims=True))
        rows = np.arange(len(values), dtype=np.float64)[:, None]
        is_least = ~(values > self.spread(self.min(values)))
        return self.min(np.where(is_least, rows, np.inf)).astype(np.intp)

    def spread(self, by_group: _Array) -> _Array:
        """Each member gets its group's value, at least by broadcasting."""
        return by_group if self._count == 1 else by_group[self._groups]

    def _reduced(self, how: np.ufunc, values: Floats, empty: float) -> Floats:
        if self._count == 1:
            return np.asarray(how.reduce(values, axis=0, keepdims=True, initial=empty))
        totals = np.full((self._count, values.shape[1]), empty, np.float64)
        totals[self._present] = how.reduceat(values[self._order], self._starts)
        return totals
