"""Where eigenvalues can be while the coefficients move in cells. Arrays have a row a cell."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.small_signal.modes import Complexes, StateSpace

_REACH = 1.6  # the radius of a mode's disc, over its movement to first order
_ROUNDING, _ILL_CONDITIONED = 1e-14, 1e6


class Cells:
    """In the coordinates of its modes, a cell's matrix is Λ + B·diag(δ)·C, with |δ| ≤ half."""

    def __init__(self, space: StateSpace, decay_per_s: float, half: Floats) -> None:
        values, right = np.linalg.eig(space.matrix)
        left = np.linalg.inv(right)
        self._values: Complexes = values + decay_per_s + 0j
        self._inputs, self._outputs = left @ space.inputs + 0j, space.outputs @ right + 0j
        self._half, self._decay_per_s = half, decay_per_s
        self._trace_rates = np.einsum("ij,ji->j", space.inputs, space.outputs)
        condition = np.abs(left).sum(axis=2).max(axis=1)
        self._is_sound = condition < _ILL_CONDITIONED
        self._rounding = _ROUNDING * np.abs(space.matrix).sum(axis=2).max(axis=1) * condition
        self.is_stable = self._values.real.max(axis=1) <= 0

    def has_unstable_discs(self) -> Mask:
        """Gershgorin's discs hold an eigenvalue if they touch no others, even where modes meet."""
        spread = self._half * np.abs(self._outputs).sum(axis=2)
        radii = times(np.abs(self._inputs), spread) + self._rounding[:, None]
        gaps = np.abs(self._values[:, :, None] - self._values[:, None])
        touches, is_unstable = gaps <= radii[:, :, None] + radii[:, None], self._values.real > radii
        while (is_joined := is_unstable & (touches & ~is_unstable[:, None]).any(axis=2)).any():
            is_unstable &= ~is_joined
        return np.asarray(is_unstable.any(axis=1) & self._is_sound)

    def half_spaces(
        self, near: complex = 0, count: int = 0, modes: int = 3
    ) -> Iterator[tuple[Floats, Floats]]:
        """Each stable point has least + rates·δ ≤ 0: by the trace, by each of the worst modes, and
        by the sum of so many eigenvalues near a point.
        """
        states = self._values.shape[1]
        trace = self._values.real.sum(axis=1) - states * self._rounding
        yield trace, np.broadcast_to(self._trace_rates, self._half.shape)
        growth = np.where(self._values.imag < 0, -np.inf, self._values.real)
        yield from map(self._enclosure, np.argsort(-growth).T[:modes])
        nearest = np.argsort(np.abs(self._values - self._decay_per_s - near), axis=1)
        if count == 1:
            yield self._enclosure(nearest[:, 0])
        elif 1 < count < states:
            yield self._sum_enclosure(np.argsort(nearest, axis=1) < count)

    def _sum_enclosure(self, is_in: Mask) -> tuple[Floats, Floats]:
        """The eigenvalues within a circle move in sum by Σ Res tr((Z·D)ᵏ)/k, where Z is the
        response of all modes, even if they coincide. Kato (1966), Perturbation Theory for Linear
        Operators. The terms beyond the second are bounded on the circle.
        """
        values, half, inputs, outputs = self._values, self._half, self._inputs, self._outputs
        distance = np.abs(values - values.mean(axis=1, where=is_in, keepdims=True))
        inner = distance.max(axis=1, where=is_in, initial=0, keepdims=True)
        outer = distance.min(axis=1, where=~is_in, initial=np.inf, keepdims=True)
        radius, root = (inner + outer) / 2, np.sqrt(half)
        nearness = 1 / np.abs(distance - radius).clip(min=_ROUNDING)
        on_circle = np.abs(outputs) * nearness[:, None] @ np.abs(inputs)
        size = np.linalg.norm(root[:, :, None] * on_circle * root[:, None], axis=(1, 2))
        is_valid = self._is_sound & (inner < outer)[:, 0] & (size < 0.9)
        is_pair = is_in[:, :, None] & ~is_in[:, None] & is_valid[:, None, None]
        apart = values[:, :, None] - values[:, None]
        inverse = np.divide(1, apart, out=np.zeros_like(apart), where=is_pair)
        residues = outputs.transpose(0, 2, 1)[..., None] * inputs[:, :, None]  # by mode
        others = (inverse @ residues.reshape(*values.shape, -1)).reshape(residues.shape)
        second = np.abs((residues.swapaxes(2, 3) * others).sum(axis=1).real)
        rest = radius[:, 0] * size**3 / (3 * (1 - size.clip(max=0.9)))
        error = (half * times(second, half)).sum(axis=1) + rest + self._rounding * is_in.sum(axis=1)
        rates = np.einsum("cm,cmjj->cj", is_in & is_valid[:, None], residues).real
        return np.where(is_valid, values.real.sum(axis=1, where=is_in) - error, 0), rates

    def _enclosure(self, mode: Indices) -> tuple[Floats, Floats]:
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
        rest = times(drift, half * np.abs(seen)) + times(loop, times(loop, whole))
        error = (half * times(second, half) + weights * rest).sum(axis=1) + self._rounding
        least = np.where(is_valid, self._values[cells, mode].real - error, 0)
        return least, (driven * seen).real * is_valid[:, None]


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
