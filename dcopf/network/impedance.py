"""The voltages and line currents that given currents cause, for many steps from one factoring."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Indices
from dcopf.network.circuit import Circuit
from dcopf.solvers.program.rows import Entries

_MOST_DENSE = 160  # up to this size, a product with the inverse beats the sparse factors
_LINK = 1e-6  # of the largest resistance
_LOOP_RESISTANCE = 1e-11  # likewise: it shares current evenly around a loop of ideal links


class Impedance:
    """Each part's reference bus stands at 0 and takes the current that is left over.

    Links, whose admittance is infinite or nearly so, have their currents as further unknowns.
    """

    def __init__(self, circuit: Circuit, references: Indices) -> None:
        r, buses = circuit.drop_pu_per_kw, len(circuit.buses)
        self._circuit, self._references = circuit, references
        self._unit = float(r.max(initial=0)) or 1e-12
        is_link = r < _LINK * self._unit
        self._links = np.flatnonzero(is_link)
        self._admittance = np.divide(1, r, out=np.zeros(len(r)), where=~is_link)[:, None]

        i, j, y = circuit.from_bus, circuit.to_bus, self._admittance[:, 0] * self._unit
        a, b, k = i[is_link], j[is_link], buses + np.arange(len(self._links))
        one, link_r = np.ones(len(k)), np.maximum(r[is_link] / self._unit, _LOOP_RESISTANCE)
        rows = np.concatenate([i, j, i, j, a, k, b, k, k])
        columns = np.concatenate([i, j, j, i, k, a, k, b, k])
        values = np.concatenate([y, y, -y, -y, one, one, -one, -one, -link_r])
        size = buses + len(k)
        is_free = np.ones(size, dtype=np.bool_)
        is_free[references] = False
        values *= is_free[rows] & is_free[columns]
        rows, columns = np.append(rows, references), np.append(columns, references)
        values = np.append(values, np.ones(len(references)))
        self._inverse: Floats | None = None
        if size <= _MOST_DENSE:
            dense = Entries(rows, columns, values).dense(size, size)
            self._inverse = np.linalg.inv(dense) * is_free * self._unit
        else:
            matrix = sparse.csc_array((values / self._unit, (rows, columns)), (size, size))
            pivoting = 1.0 if len(k) else 0.0
            self._factors = splu(matrix, "MMD_AT_PLUS_A", pivoting, relax=1, panel_size=1)

    def rise(self, current: Floats, emf: Floats | None = None) -> Floats:
        """The voltage of each bus above its reference. `emf` drives each line forwards."""
        return self._solved(current, emf)[: len(current)]

    def line_currents(self, current: Floats, emf: Floats | None = None) -> Floats:
        unknowns, circuit = self._solved(current, emf), self._circuit
        drop = unknowns[circuit.from_bus] - unknowns[circuit.to_bus]
        lines: Floats = self._admittance * (drop if emf is None else drop + emf)
        if len(self._links):
            lines[self._links] = unknowns[len(current) :] / self._unit
        return lines

    def _solved(self, current: Floats, emf: Floats | None) -> Floats:
        if emf is not None:
            driven = current - self._circuit.incidence.T @ (self._admittance * emf)
            current = np.vstack([driven, -emf[self._links] / self._unit])
        elif len(self._links):
            current = np.vstack([current, np.zeros((len(self._links), current.shape[1]))])
        if self._inverse is not None:
            return self._inverse @ current
        unknowns = np.ascontiguousarray(self._factors.solve(current))
        unknowns[self._references] = 0
        return unknowns
