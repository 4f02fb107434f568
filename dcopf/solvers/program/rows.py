"""Ways to put sparse rows together."""

import copy
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask, floats

_FEW_ENTRIES = 1500
_Matrix = TypeVar("_Matrix", sparse.csr_array, sparse.csc_array, sparse.csc_matrix)


def summed(matrix: _Matrix) -> _Matrix:
    """With its entries in order, and one for each place. Solvers refuse or misread any other, and
    SciPy does not always see to it.
    """
    if not matrix.has_canonical_format:
        matrix = matrix.copy()  # other matrices may share its arrays
        matrix.sum_duplicates()
    return matrix


def rows_of(width: int, *terms: tuple[Indices, Floats | float]) -> sparse.csr_array:
    """Row k is the sum over the terms of weight[k]·x[columns[k]]."""
    count = len(terms[0][0])
    columns = np.column_stack([columns for columns, _ in terms]).ravel()
    weights = np.column_stack([np.full(count, weight, np.float64) for _, weight in terms]).ravel()
    starts = np.arange(count + 1) * len(terms)
    return sparse.csr_array((weights, columns, starts), shape=(count, width))


class Entries(NamedTuple):
    """A sparse matrix as a plain list, which is far quicker to join and to filter than SciPy's."""

    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(rows, matrix.indices.astype(np.intp), matrix.data)

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        return cls(*(np.concatenate(part, axis=None) for part in zip(*parts, strict=True)))

    def where(self, chosen: Mask | Indices) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def in_rows(self, chosen: Mask) -> "Entries":
        """Only these rows, numbered anew."""
        rows, columns, values = self.where(chosen[self.rows])
        return Entries((np.cumsum(chosen) - 1)[rows], columns, values)

    def in_columns(self, chosen: Mask) -> "Entries":
        """Only these columns, numbered anew."""
        rows, columns, values = self.where(chosen[self.columns])
        return Entries(rows, (np.cumsum(chosen) - 1)[columns], values)

    def times(self, x: Floats, height: int) -> Floats:
        return floats(np.bincount(self.rows, self.values * x[self.columns], height))

    def column_sums(self, row_weights: Floats, width: int) -> Floats:
        return floats(np.bincount(self.columns, self.values * row_weights[self.rows], width))

    def row_ranges(self, lower: Floats, upper: Floats, height: int) -> tuple[Floats, Floats]:
        """The least and the most that each row can be within these bounds."""
        ends = self.values * lower[self.columns], self.values * upper[self.columns]
        least = np.bincount(self.rows, np.minimum(*ends), height)
        return floats(least), floats(np.bincount(self.rows, np.maximum(*ends), height))

    def dense(self, height: int, width: int) -> Floats:
        sums = np.bincount(self.rows * width + self.columns, self.values, height * width)
        return floats(sums).reshape(height, width)

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        if len(self.values) > _FEW_ENTRIES:
            return summed(sparse.csr_array((self.values, self[:2]), (height, width)))
        return _compressed(sparse.csr_array, (height, width), self, height, width)

    def by_columns(self, height: int, width: int) -> sparse.csc_matrix:
        if len(self.values) > _FEW_ENTRIES:
            return summed(sparse.csc_matrix((self.values, self[:2]), (height, width)))
        transposed = Entries(self.columns, self.rows, self.values)
        return _compressed(sparse.csc_matrix, (height, width), transposed, width, height)


def _compressed(
    kind: type[_Matrix], shape: tuple[int, int], entries: Entries, major: int, minor: int
) -> _Matrix:
    """On a small matrix, SciPy's checks take several times as long as sorting it here."""
    places = entries.rows * minor + entries.columns
    order = np.argsort(places, kind="stable")
    places, values = places[order], entries.values[order]
    if (is_repeat := places[1:] == places[:-1]).any():
        firsts = np.flatnonzero(np.append(True, ~is_repeat))
        places, values = places[firsts], np.add.reduceat(values, firsts)
    matrix: _Matrix = copy.copy(_empty(kind, shape))
    matrix.data, matrix.indices = values, (places % max(minor, 1)).astype(np.int32)
    matrix.indptr = np.searchsorted(places, np.arange(major + 1) * minor).astype(np.int32)
    return matrix


@lru_cache(maxsize=32)
def _empty(kind: Any, shape: tuple[int, int]) -> Any:
    return kind(shape)


def members_of(groups: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """All pairs (k, m) with wanted[k] = groups[m], in the order of k."""
    order = np.argsort(groups, kind="stable")
    first, stop = (np.searchsorted(groups[order], wanted, side) for side in ("left", "right"))
    owners = np.repeat(np.arange(len(wanted)), stop - first)
    return owners, order[np.arange(len(owners)) + (stop - np.cumsum(stop - first))[owners]]
