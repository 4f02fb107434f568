"""Eigenvalues, and how they move. Kundur (1994), Power System Stability and Control."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from dcopf.base.arrays import Floats

Complexes: TypeAlias = NDArray[np.complex128]
_ROUNDING, _NUDGE = 1e-14, 1e-8


class Modes(NamedTuple):
    """One of each conjugate pair, the least damped first."""

    eigenvalues: Complexes
    sensitivities: Complexes
    """By mode and input k: dλ/dθ, for a feedback of θ from output k to input k."""


class StateSpace(NamedTuple):
    """dx/dt = matrix·x + inputs·j, and u = outputs·x."""

    matrix: Floats
    inputs: Floats
    outputs: Floats

    def with_feedback(self, coefficients: Floats) -> "StateSpace":
        """j = θ·u for the first so many inputs. Rows of coefficients give a stack of matrices."""
        count = coefficients.shape[-1]
        added = self.inputs[:, :count] * coefficients[..., None, :] @ self.outputs[:count]
        return self._replace(matrix=self.matrix + added)

    def eigenvalues(self) -> Complexes:
        """All of them, in no order."""
        return self._settled(np.linalg.eigvals(self.matrix))

    def modes(self) -> Modes:
        """dλ/dθ = (ψ·b)·(c·φ), for the left and right eigenvectors ψ and φ with ψ·φ = 1."""
        values, right = np.linalg.eig(self.matrix)
        try:
            driven = np.linalg.solve(right, self.inputs)
        except np.linalg.LinAlgError:  # exactly at critical damping
            driven = np.linalg.pinv(right) @ self.inputs
        order = np.argsort(-values.real, kind="stable")
        order = order[values.imag[order] >= 0]
        sensitivities = driven[order] * (self.outputs @ right[:, order]).T
        return Modes(self._settled(values[order]), sensitivities.astype(np.complex128))

    def sensitivities(self, eigenvalue: complex) -> Complexes:
        """Those of one mode, by inverse iteration."""
        shift = eigenvalue + _NUDGE * (abs(eigenvalue) + 1)
        factors = lu_factor(self.matrix - shift * np.eye(len(self.matrix)))
        right = left = np.random.default_rng(0).normal(size=len(self.matrix)) + 0j
        for _ in range(2):
            right, left = lu_solve(factors, right), lu_solve(factors, left, trans=1)
        return np.asarray((left @ self.inputs) * (self.outputs @ right) / (left @ right))

    def _settled(self, values: NDArray[np.inexact]) -> Complexes:
        """A mode with no damping at all must not seem to grow by rounding."""
        is_noise = np.abs(np.real(values)) < _ROUNDING * np.abs(self.matrix).max(initial=0)
        return np.where(is_noise, 1j * np.imag(values), values).astype(np.complex128)
