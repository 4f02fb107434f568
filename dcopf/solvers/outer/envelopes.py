"""Cap each line's loss from above, piece by piece, where the relaxation is inexact.

j = f²/v is convex, so over a box of (f, v) it lies below the mix of its values at the corners.
A line's box is cut into cells, and a binary picks the cell; cutting on where the relaxation
has fictitious losses closes in on the exact equation.
"""

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.linear import LinearExtension
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import rows_of

_MARGIN = 1e-6  # keeps a range valid despite the tolerances of the LP that found it


class Envelopes:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._line: Indices = np.empty(0, dtype=np.intp)
        # By cell, then (f, v).
        self._low: Floats = np.empty((0, 2))
        self._high: Floats = np.empty((0, 2))

    @property
    def cells(self) -> int:
        return len(self._line)

    def _axes(self, lines: Indices) -> Indices:
        return self._program.lines[lines][:, [0, 2]]

    def cover(self, lines: Indices) -> Indices:
        """Give a first cell to those of the lines that have none, and return them."""
        new = np.setdiff1d(lines, self._line)
        self._line = np.concatenate([self._line, new])
        self._low = np.concatenate([self._low, self._program.lower[self._axes(new)]])
        self._high = np.concatenate([self._high, self._program.upper[self._axes(new)]])
        return new

    def variables(self) -> Indices:
        """Those that span the cells: first the flows, whose ranges matter most."""
        return np.concatenate([np.unique(axis) for axis in self._axes(self._line).T])

    def shrink(self, variables: Indices, ranges: Floats) -> None:
        """Cut the cells down to what the variables can reach."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        lower[variables], upper[variables] = ranges[:, 0] - _MARGIN, ranges[:, 1] + _MARGIN
        low = np.maximum(self._low, lower[self._axes(self._line)])
        high = np.minimum(self._high, upper[self._axes(self._line)])
        kept = (low <= high).all(axis=1)
        kept |= ~np.isin(
            self._line, self._line[kept]
        )  # rounding must not cost a line its last cell
        self._line, self._low, self._high = self._line[kept], low[kept], np.maximum(low, high)[kept]

    def split(self, lines: Indices, x: Floats) -> None:
        """Cut in two the cell that holds x, for each of the lines, across its looser axis."""
        point = x[self._axes(self._line)]
        depth = np.minimum(point - self._low, self._high - point)
        (flow, voltage), (to_low, to_high) = point.T, (point - self._low, self._high - point)
        looseness = to_low * to_high * np.column_stack([1 / voltage, flow**2 / voltage**3])
        holds = np.flatnonzero(np.isin(self._line, lines) & (depth > -_MARGIN).all(axis=1))
        holds = holds[np.argsort(-looseness[holds].max(axis=1))]
        cell = holds[np.unique(self._line[holds], return_index=True)[1]]
        axis, new = looseness[cell].argmax(axis=1), np.arange(len(cell))
        low, high = self._low[cell], self._high[cell]
        edge = 0.1 * (high - low)
        cut = np.clip(point[cell], low + edge, high - edge)[new, axis]
        low[new, axis] = self._high[cell, axis] = cut
        self._line = np.concatenate([self._line, self._line[cell]])
        self._low, self._high = np.concatenate([self._low, low]), np.concatenate([self._high, high])

    def add_to(self, linear: LinearExtension) -> None:
        if not self.cells:
            return
        lines, owner, cells_of = np.unique(self._line, return_inverse=True, return_counts=True)
        weights = linear.add_variables(np.ones((self.cells, 4)))
        shared = cells_of[owner] > 1
        chosen = linear.add_variables(np.ones(shared.sum()), binary=True)
        linear.add_rows(
            *((corner, 1) for corner in weights[shared].T), (chosen, -1), at_least=0, at_most=0
        )

        size = len(linear.lower)
        ends = np.stack([self._low, self._high], axis=2)
        flow, voltage = ends[:, 0, [0, 0, 1, 1]], ends[:, 1, [0, 1, 0, 1]]

        def mix(corner_values: Floats) -> sparse.csr_array:
            entries = (corner_values.ravel(), (np.repeat(owner, 4), weights.ravel()))
            return sparse.csr_array(entries, shape=(len(lines), size))

        f, j, v = (rows_of(size, (columns, 1)) for columns in self._program.lines[lines].T)
        linear.add_matrix(mix(np.ones_like(flow)), at_least=1, at_most=1)
        linear.add_matrix(mix(flow) - f, at_least=0, at_most=0)
        linear.add_matrix(mix(voltage) - v, at_least=0, at_most=0)
        linear.add_matrix(mix(flow**2 / voltage) - j, at_least=0)
