"""The power flow of AC feeders, and of the DC parts beside them, linearised about one step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Mask
from dcopf.network.ac.phasors import Phasors
from dcopf.network.circuit import Circuit

_LINK = 1e-11  # of the largest impedance, so that a loop of ideal links has one answer


class Jacobian:
    """Of Aᵀ·I = (S/V)* at the free buses and A·V = z·I along the lines, at constant reactive power.

    The unknowns are the real parts of the changes in V and I, and then their imaginary parts.
    """

    def __init__(self, circuit: Circuit, voltage: Phasors, power_kva: Phasors, is_free: Mask):
        impedance = circuit.drop_pu_per_kw + 1j * circuit.reactance_pu_per_kw
        self._unit = unit = float(np.abs(impedance).max()) or 1e-12
        impedance = np.where(np.abs(impedance) < _LINK * unit, _LINK, impedance / unit)
        self._incidence, self._voltage, self._is_free = circuit.incidence, voltage, is_free
        balance = sparse.diags_array(1.0 * is_free) @ circuit.incidence.T
        direct = sparse.vstack(
            [
                sparse.hstack([sparse.diags_array(1.0 * ~is_free), balance]),
                sparse.hstack([circuit.incidence, sparse.diags_array(-impedance)]),
            ]
        )
        slope = np.append(is_free * unit * (power_kva / voltage**2).conj(), 0 * impedance)
        mirrored = sparse.diags_array(slope)  # it acts on the conjugate of the change in V
        of_real, of_imaginary = direct + mirrored, 1j * (direct - mirrored)
        whole = sparse.csc_array(sparse.hstack([of_real, of_imaginary]))
        self._matrix = sparse.csc_array(sparse.vstack([whole.real, whole.imag]))
        self._fed = is_free * unit / voltage.conj()

    def loss_factors(self) -> Floats:
        """One more kW, less what the slack bus then saves. One adjoint solve serves all buses."""
        by_line = self._incidence @ np.where(self._is_free, 0, self._voltage / self._unit)
        gradient = np.append(0 * self._voltage, by_line)
        transposed = splu(sparse.csc_array(self._matrix.T))
        adjoint = transposed.solve(np.append(gradient.real, gradient.imag))
        real, imaginary = adjoint.reshape(2, -1)[:, : len(self._voltage)]
        return np.asarray(self._is_free + real * self._fed.real + imaginary * self._fed.imag)

    def voltage_slopes(self) -> Floats:
        """∂|V|/∂P, with a column for each bus that injects."""
        count = len(self._voltage)
        fed = np.eye(self._matrix.shape[0] // 2, count) * self._fed
        change = splu(self._matrix).solve(np.vstack([fed.real, fed.imag]))
        real, imaginary = change.reshape(2, -1, count)[:, :count]
        along = (self._voltage / np.abs(self._voltage) * self._is_free)[:, None]
        return np.asarray(real * along.real + imaginary * along.imag)
