"""Sparse rows that all have the same few terms."""

import numpy as np
from scipy import sparse

from dcopf.arrays import Floats, Indices


def rows_of(width: int, *terms: tuple[Indices, Floats | float]) -> sparse.csr_array:
    """Row k is the sum over the terms of weight[k]·x[columns[k]]."""
    count = len(terms[0][0])
    columns = np.column_stack([columns for columns, _ in terms]).ravel()
    weights = np.column_stack([np.full(count, weight, np.float64) for _, weight in terms]).ravel()
    starts = np.arange(count + 1) * len(terms)
    return sparse.csr_array((weights, columns, starts), shape=(count, width))
