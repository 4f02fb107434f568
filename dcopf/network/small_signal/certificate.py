"""A proof that no stable point of a box of coefficients lies beyond a cut.

The box is bisected. A cell is done with if it lies on the near side of the cut, if all of it is
unstable, or if an enclosure of some eigenvalue shows that its stable part lies on the near side.
"""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.network.small_signal.modes import Complexes, StateSpace

_WORK = 6e5  # in squares of the number of states, for each cell
_WORK_OF_A_CELL = 30
_ENCLOSED_MODES = 3
_REACH = 1.6  # the radius of a mode's disc, over its movement to first order
_ROUNDING, _ILL_CONDITIONED = 1e-14, 1e6


class Cone(NamedTuple):
    """Σ min(rise·δ, fall·δ) ≤ most, for δ = θ − centre: a half-space that widens from its centre."""

    centre: Floats
    rise: Floats
    fall: Floats
    most: float

    @classmethod
    def empty(cls, count: int) -> "Cone":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), -1)

    def terms(self, coefficients: Floats) -> Floats:
        change = coefficients - self.centre
        return np.minimum(self.rise * change, self.fall * change)


def holds_all_stable(
    space: StateSpace, decay_per_s: float, box: tuple[Floats, Floats], cone: Cone
) -> bool:
    """Whether it is proven that each point of the box with that decay lies in the cone.

    The state space is that of coefficients of 0, with one input and output for each.
    """
    middle, half = ((box[1] + box[0]) / 2)[None], ((box[1] - box[0]) / 2)[None]
    influence = np.linalg.norm(space.inputs, axis=0) * np.linalg.norm(space.outputs, axis=1)
    cells_left = max(_WORK / (len(space.matrix) ** 2 + _WORK_OF_A_CELL), 1)
    while True:
        corners = np.array(
            [middle - half, middle + half, cone.centre.clip(middle - half, middle + half)]
        )
        is_open = cone.terms(corners).max(axis=0).sum(axis=1) > cone.most
        middle, half, corners = middle[is_open], half[is_open], corners[:, is_open]
        if not len(middle):
            return True
        if (cells_left := cells_left - max(len(middle), 10) * (len(middle) > 1)) < 0:
            return False
        try:
            cells = _Cells(space.with_feedback(middle), decay_per_s, half)
        except np.linalg.LinAlgError:
            return False
        if (cells.is_stable & (cone.terms(middle).sum(axis=1) > cone.most)).any():
            return False
        is_open = ~cells.has_unstable_discs()
        for least, rates in cells.half_spaces():
            is_open &= _may_pass(cone, corners, middle, least, rates)
        middle, half = middle[is_open], half[is_open]
        if not half.any(axis=1).all():
            return False
        step = half / 2 * np.eye(half.shape[1])[(half * influence).argmax(axis=1)]
        middle, half = np.vstack([middle - step, middle + step]), np.vstack([half - step] * 2)


def _may_pass(cone: Cone, corners: Floats, middle: Floats, least: Floats, rates: Floats) -> Mask:
    """Whether a cell may hold a point beyond the cone with least + rates·(θ − middle) ≤ 0.

    Any multiplier of that constraint gives a bound, in which the coefficients are independent.
    """
    rising, values = rates * (corners - middle), cone.terms(corners)
    may_pass = least + rising.min(axis=0).sum(axis=1) <= 0
    ratios = (cone.rise + cone.fall) / 2 / np.where(rates == 0, np.inf, rates)
    for multiplier in ratios.clip(0, 1e6).T:
        bound = (values - multiplier[:, None] * rising).max(axis=0).sum(axis=1) - multiplier * least
        may_pass &= ~(bound <= cone.most)
    return np.asarray(may_pass)


class _Cells:
    """In the coordinates of its modes, a cell's matrix is Λ + B·diag(δ)·C, with |δ| ≤ half."""

    def __init__(self, space: StateSpace, decay_per_s: float, half: Floats) -> None:
        values, right = np.linalg.eig(space.matrix)
        left = np.linalg.inv(right)
        self._values: Complexes = values + decay_per_s + 0j
        self._inputs, self._outputs = left @ space.inputs + 0j, space.outputs @ right + 0j
        self._half = half
        self._trace_rates = np.einsum("ij,ji->j", space.inputs, space.outputs)
        condition = np.abs(left).sum(axis=2).max(axis=1)
        self._is_sound = condition < _ILL_CONDITIONED
        self._rounding = _ROUNDING * np.abs(space.matrix).sum(axis=2).max(axis=1) * condition
        self.is_stable = self._values.real.max(axis=1) <= 0

    def has_unstable_discs(self) -> Mask:
        """Gershgorin's discs hold an eigenvalue if they touch no others, even where modes meet."""
        spread = self._half * np.abs(self._outputs).sum(axis=2)
        radii = _times(np.abs(self._inputs), spread) + self._rounding[:, None]
        gaps = np.abs(self._values[:, :, None] - self._values[:, None])
        touches, is_unstable = gaps <= radii[:, :, None] + radii[:, None], self._values.real > radii
        while (is_joined := is_unstable & (touches & ~is_unstable[:, None]).any(axis=2)).any():
            is_unstable &= ~is_joined
        return np.asarray(is_unstable.any(axis=1) & self._is_sound)

    def half_spaces(self) -> list[tuple[Floats, Floats]]:
        """Each stable point has least + rates·δ ≤ 0: by the trace, and by each of the worst modes."""
        count = self._values.shape[1]
        trace = self._values.real.sum(axis=1) - count * self._rounding
        found = [(trace, np.broadcast_to(self._trace_rates, self._half.shape))]
        growth = np.where(self._values.imag < 0, -np.inf, self._values.real)
        return found + [self._enclosure(mode) for mode in np.argsort(-growth).T[:_ENCLOSED_MODES]]

    def _enclosure(self, mode: np.ndarray) -> tuple[Floats, Floats]:
        """An eigenvalue s solves s − λ = b·D·(I − Z(s)·D)⁻¹·c, where D = diag(δ), b and c are the
        mode's input and output, and Z(s) is the response of the other modes. If that maps a disc
        about λ into itself, the disc holds such an s (Brouwer). Its series is bounded beyond the
        first term. The second is nearly imaginary, so its real part is taken before its size.
        """
        cells, half = np.arange(len(mode)), self._half
        driven, seen = self._inputs[cells, mode], self._outputs[cells, :, mode]
        radius = _REACH * (np.abs(driven * seen) * half).sum(axis=1, keepdims=True)
        radius += self._rounding[:, None]
        apart = self._values[cells, mode, None] - self._values
        is_other = np.arange(apart.shape[1]) != mode[:, None]
        is_clear = np.abs(apart) > 1.001 * radius
        is_valid = self._is_sound & (is_clear | ~is_other).all(axis=1)
        inverse = np.divide(1, apart, out=np.zeros_like(apart), where=is_clear)
        wander = radius * np.abs(inverse) ** 2 / (1 - radius * np.abs(inverse))
        response = self._outputs * inverse[:, None] @ self._inputs
        drift = np.abs(self._outputs) * wander[:, None] @ np.abs(self._inputs)
        loop = (np.abs(response) + drift) * half[:, None]
        is_valid &= loop.sum(axis=2).max(axis=1) < 1
        loop[~is_valid] = 0
        whole = np.linalg.solve(np.eye(half.shape[1]) - loop, np.abs(seen)[..., None])[..., 0]
        weights = np.abs(driven) * half
        is_valid &= (weights * whole).sum(axis=1) <= radius[:, 0]
        second = np.abs((driven[:, :, None] * response * seen[:, None]).real)
        rest = _times(drift, half * np.abs(seen)) + _times(loop, _times(loop, whole))
        error = (half * _times(second, half) + weights * rest).sum(axis=1) + self._rounding
        least = np.where(is_valid, self._values[cells, mode].real - error, 0)
        return least, (driven * seen).real * is_valid[:, None]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
