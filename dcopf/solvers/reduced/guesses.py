"""The variables that are left out of the quadratic programs until their reduced costs call."""

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.reduced.merit_order import MeritOrder
from dcopf.solvers.reduced.space import ReducedSpace

_MANY_PARTS = 4000  # beyond it, the moves of shifted load are generated as columns
_CALLED_AT_ONCE = 3  # of the moves that leave one step


class Guesses:
    """`is_left_out` is replaced whenever it changes, and never written to."""

    def __init__(self, space: ReducedSpace, program: Program, merit: MeritOrder) -> None:
        self._space, self._program, self._x = space, program, merit.x
        self.parts = (
            program.parts[:, 1] if len(program.parts) > _MANY_PARTS else program.parts[:0, 1]
        )
        self._is_unlikely = merit.is_unlikely.copy()
        self._is_unlikely[self.parts] = True
        self._has_dropped = False
        self.is_left_out = merit.is_settled | self._is_unlikely

    def start(self, x: Floats | None) -> Floats:
        return self._x if x is None else np.where(self.is_left_out, self._x, x)

    def call(self, gain: Floats, faint: float) -> Mask:
        """Take in those whose move would save more than `faint`, and say which they are."""
        is_called = self.is_left_out & (gain > faint)
        if len(parts := self.parts[is_called[self.parts]]):
            program = self._program
            first_row = np.full(program.size, len(program.row_lower))
            np.minimum.at(first_row, program.entries.columns, program.entries.rows)
            parts = parts[np.lexsort((-gain[parts], first_row[parts]))]
            rank = np.arange(len(parts)) - np.searchsorted(first_row[parts], first_row[parts])
            is_called[parts[rank >= _CALLED_AT_ONCE]] = False
        self._take_in(is_called)
        return is_called

    def call_in(self, sections: Indices, *, unlikely_too: bool = False) -> bool:
        """Where a limit binds, the merit order no longer tells which plants will run."""
        space, is_called = self._space, np.zeros(len(self._x), dtype=np.bool_)
        nodes, columns, _ = space.injections
        is_called[columns[np.isin(space.section_of[nodes], sections)]] = True
        is_called[self.parts] = False
        return self._take_in(is_called & (unlikely_too | ~self._is_unlikely))

    def call_all(self) -> bool:
        """For a program with no solution. False if there was nothing left to take in.

        All the moves of many loads would take minutes, in a solver that cannot be interrupted.
        """
        is_called = self.is_left_out.copy()
        is_called[self.parts] = False
        return self._take_in(is_called)

    def drop_idle_parts(self, x: Floats, slope: Floats, faint: float) -> Floats:
        """Moves that were called at early prices would only fill the factors. It is done once."""
        idle = self.parts[(x[self.parts] < NEGLIGIBLE) & (slope[self.parts] > faint)]
        if not (self._has_dropped or self.is_left_out[idle].all()):
            self._has_dropped = True
            self.is_left_out, x = self.is_left_out.copy(), x.copy()
            self.is_left_out[idle], x[idle] = True, 0
        return x

    def _take_in(self, is_called: Mask) -> bool:
        if is_new := bool((is_called & self.is_left_out).any()):
            self.is_left_out = self.is_left_out & ~is_called
        return is_new
