"""From mass·dx/dt = matrix·x, whose mass may be singular, to ordinary state equations.

A capacitance of 0 makes a voltage algebraic. Where only inductors meet, as they do at every bipolar
bus, their currents must add up to 0 as well, which removes a state. Circuits go no further than
these two steps: their index is at most 2.
"""

from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats

_ROUNDING = 1e-11


class Descriptor:
    def __init__(self, mass: Floats) -> None:
        """Each unknown is scaled by the root of its mass, so that its square is an energy."""
        diagonal = np.abs(np.diag(mass))
        self._scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        self._mass = self._scale[:, None] * mass * self._scale
        self._is_diagonal = bool(np.count_nonzero(mass) == np.count_nonzero(diagonal) == len(mass))

    @cached_property
    def _split(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The rows and the columns that are dynamic, and those that are algebraic."""
        rows, columns, other_rows, other_columns = _inverted(self._mass, 1)
        scale = self._scale
        return (
            rows * scale,
            scale[:, None] * columns,
            other_rows * scale,
            scale[:, None] * other_columns,
        )

    def are_dynamic(self, inputs: Floats, outputs: Floats) -> bool:
        """Whether these enter no algebraic equation, and read no algebraic unknown."""
        if self._is_diagonal:
            return True
        *_, rows, columns = self._split
        reach = max(np.abs(part).max(initial=0) for part in (rows @ inputs, outputs @ columns))
        return bool(reach <= _ROUNDING * self._scale.max())

    def state_space(
        self, matrix: Floats, inputs: Floats, outputs: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The same three for the states that are left, with the residues of the same modes."""
        if self._is_diagonal:
            rows = (self._scale * np.diag(self._mass))[:, None]
            return rows * matrix * self._scale, rows * inputs, outputs * self._scale
        rows, columns, other_rows, other_columns = self._split
        size = float(np.abs(self._scale[:, None] * matrix * self._scale).max())
        solved_rows, solved_columns, rules, forces = _inverted(
            other_rows @ matrix @ other_columns, size
        )
        algebraic = other_columns @ solved_columns @ solved_rows @ other_rows
        rows, columns = rows - rows @ matrix @ algebraic, columns - algebraic @ matrix @ columns
        rules, forces = rules @ other_rows, other_columns @ forces

        # Now dy/dt = free·y + pushed·f, where f is whatever keeps kept·y = 0.
        free, pushed, kept = (
            rows @ matrix @ columns,
            rows @ matrix @ forces,
            rules @ matrix @ columns,
        )
        allowed = _inverted(kept, size)[3]
        inverse = np.linalg.pinv(kept @ pushed, _ROUNDING)
        projection = allowed.T - allowed.T @ pushed @ inverse @ kept
        rows = projection @ (rows - free @ pushed @ inverse @ rules)
        columns = (columns - forces @ inverse @ kept @ free) @ allowed
        return projection @ free @ allowed, rows @ inputs, outputs @ columns


def _inverted(matrix: Floats, size: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Rows and columns between which the matrix is the identity, and its two null spaces."""
    left, values, right = np.linalg.svd(matrix)
    rank = int((values > _ROUNDING * size).sum())
    return left.T[:rank] / values[:rank, None], right[:rank].T, left.T[rank:], right[rank:].T
