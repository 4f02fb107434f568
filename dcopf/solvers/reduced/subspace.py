"""The variables that a quadratic program may move, and the rows of the devices that matter then."""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.propagation import rows_that_matter
from dcopf.solvers.reduced.space import ReducedSpace


class Subspace:
    def __init__(self, space: ReducedSpace, program: Program, x: Floats, is_left_out: Mask) -> None:
        self.program, self.is_left_out = program, is_left_out
        is_free = (program.lower < program.upper) & ~is_left_out
        is_free[space.observed] = False
        self.columns = np.flatnonzero(is_free)
        self.injections = space.injections.in_columns(is_free)
        roots, squares, _ = space.squares[is_free[space.squares[:, :2]].all(axis=1)].T
        self.roots, self.squares = (np.searchsorted(self.columns, c) for c in (roots, squares))
        self.square_room = np.where(program.internal[squares], 0, np.inf)
        """A square that only counts money may lie above its tangent, where other rows lift it."""

        lower, upper = program.row_lower, program.row_upper
        is_kept = np.ones(len(lower), dtype=np.bool_)
        if (lower < upper).any():
            floor, ceiling = (
                np.where(is_left_out, x, end) for end in (program.lower, program.upper)
            )
            is_kept = rows_that_matter(replace(program, lower=floor, upper=ceiling))
        self.rows = np.flatnonzero(is_kept)
        self.row_lower, self.row_upper = lower[self.rows], upper[self.rows]
        self.entries = program.entries.in_columns(is_free)
        if len(self.rows) < len(lower):
            self.entries = self.entries.in_rows(is_kept)

    def bounds(self, program: Program) -> tuple[Floats, Floats]:
        lower, upper = program.lower[self.columns], program.upper[self.columns]
        reach = 4 * upper[self.squares] + 1  # a tangent passes below zero
        lower[self.squares], upper[self.squares] = -reach, reach
        return lower, upper
