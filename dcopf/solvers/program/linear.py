"""Grow the linear part of a program by further variables and rows."""

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import rows_of


class LinearExtension:
    """Starts from a program without its lines, pairs and square costs."""

    def __init__(self, program: Program) -> None:
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self._binary, self._cost, self._constant = program.binary, program.cost, program.constant
        self._rows = [(program.matrix, program.row_lower, program.row_upper)]

    def add_variables(
        self, upper: Floats, *, cost: Floats | float = 0, binary: bool = False
    ) -> Indices:
        """Variables from 0 to `upper`; their columns come back in its shape."""
        columns = len(self.lower) + np.arange(upper.size).reshape(upper.shape)
        self.lower = np.append(self.lower, np.zeros(upper.size))
        self.upper = np.append(self.upper, upper)
        self._binary = np.append(self._binary, np.full(upper.size, binary))
        self._cost = np.append(self._cost, np.full(upper.size, cost))
        return columns

    def add_rows(
        self,
        *terms: tuple[Indices, Floats | float],
        at_least: Floats | float = -np.inf,
        at_most: Floats | float = np.inf,
    ) -> None:
        self.add_matrix(rows_of(len(self.lower), *terms), at_least=at_least, at_most=at_most)

    def add_matrix(
        self,
        matrix: sparse.csr_array,
        *,
        at_least: Floats | float = -np.inf,
        at_most: Floats | float = np.inf,
    ) -> None:
        count = matrix.shape[0]
        self._rows.append((matrix, np.full(count, at_least, float), np.full(count, at_most, float)))

    def program(self) -> Program:
        size = len(self.lower)
        matrices, floors, caps = zip(*self._rows, strict=True)
        widened = [
            sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], size))
            for rows in matrices
        ]
        return Program(
            lower=self.lower,
            upper=self.upper,
            implied=np.zeros(size, dtype=np.bool_),
            internal=np.zeros(size, dtype=np.bool_),
            binary=self._binary,
            cost=self._cost,
            quadratic_cost=np.zeros(size),
            constant=self._constant,
            matrix=sparse.vstack(widened, format="csr"),
            row_lower=np.concatenate(floors),
            row_upper=np.concatenate(caps),
        )
