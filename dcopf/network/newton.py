"""Newton's method on P_i = V_i·Σ_j (V_i − V_j)·y_ij, for all steps at once."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.network.circuit import Circuit

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-9  # of the largest power
_ROUNDING_PU = 4e-16
_MANY_STEPS, _MOST_CHORD_STEPS, _SETTLED_PU = 4, 25, 1e-12
_MOST_DENSE = 160
_UPPER_BRANCH = 0.6  # of the highest voltage: a state with less may be the unstable solution
_LOWEST_PU, _HIGHEST_PU = 1e-3, 1e3


@dataclass(frozen=True, eq=False)
class Equations:
    """The currents that leave each bus, linear in the voltages, for powers of about `scale_kw`.

    Ordinary lines enter through the admittance matrix. The currents of links, whose admittance is
    infinite or nearly so, are unknowns of their own, after the voltages.
    """

    circuit: Circuit
    scale_kw: float

    @cached_property
    def is_link(self) -> Mask:
        return self.circuit.links(self.scale_kw)

    @cached_property
    def admittance(self) -> Floats:
        r = self.circuit.drop_pu_per_kw
        return np.divide(1, r, out=np.zeros(len(r)), where=~self.is_link)

    @cached_property
    def link_r(self) -> Floats:
        """The floor shares current evenly around a loop of ideal links."""
        return self.circuit.drop_pu_per_kw[self.is_link].clip(min=1e-13 / self.scale_kw)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        circuit, y, is_link = self.circuit, self.admittance, self.is_link
        i, j, size = circuit.from_bus, circuit.to_bus, len(circuit.buses) + len(self.link_r)
        a, b, k = i[is_link], j[is_link], np.arange(len(circuit.buses), size)
        one = np.ones(len(k))
        rows, columns = (
            np.concatenate(own)
            for own in ([i, j, i, j, a, k, b, k, k], [i, j, j, i, k, a, k, b, k])
        )
        values = np.concatenate([y, y, -y, -y, one, one, -one, -one, -self.link_r])
        return sparse.csr_array((values, (rows, columns)), (size, size))

    def padded(self, by_bus: Floats, filling: float = 0) -> Floats:
        return np.hstack([by_bus, np.full((len(by_bus), len(self.link_r)), filling)])

    def factored(self, slope: Floats, is_free: Mask) -> "tuple[SuperLU[np.float64], Indices]":
        """The Jacobian of all steps, with `slope` added on the buses, and its unknowns' places."""
        is_unknown, own = self.padded(floats(is_free), filling=1).ravel() > 0, self.matrix.tocoo()
        size, place = own.shape[0], np.cumsum(is_unknown) - 1
        rows, columns = (
            (size * np.arange(len(slope))[:, None] + np.append(at, np.arange(size))).ravel()
            for at in (own.row, own.col)
        )
        values = np.hstack([np.tile(own.data, (len(slope), 1)), self.padded(slope)]).ravel()
        kept, shape = is_unknown[rows] & is_unknown[columns], (int(place[-1]) + 1,) * 2
        jacobian = sparse.csc_array(
            (values[kept], (place[rows[kept]], place[columns[kept]])), shape
        )
        return splu(jacobian), np.flatnonzero(is_unknown)

    def solve(
        self,
        power_kw: Floats,
        gain_kw_per_pu: Floats,
        shunt_kw: Floats,
        held_pu: Floats,
        start_pu: Floats,
    ) -> tuple[Floats, Floats]:
        """Voltages, and currents in A, where a bus that is not held gets power − gain·V − shunt·V².

        Both are NaN at the steps that do not converge.
        """
        circuit, is_free, buses = self.circuit, np.isnan(held_pu), power_kw.shape[1]
        state = self.padded(np.where(is_free, start_pu, held_pu))
        allowed_kw = _TOLERANCE * self.scale_kw + _ROUNDING_PU * gain_kw_per_pu
        was_close, is_solved = np.zeros((2, len(state)), dtype=np.bool_)
        for steps in _alike(is_free):
            loads_kw = power_kw[steps], gain_kw_per_pu[steps], shunt_kw[steps]
            state[steps], was_close[steps] = self._by_chord(
                state[steps], loads_kw, is_free[steps[0]]
            )
        for _ in range(_MOST_ITERATIONS):
            voltage = state[:, :buses]
            drop = voltage[:, circuit.from_bus] - voltage[:, circuit.to_bus]
            current = drop * self.admittance
            current[:, self.is_link] = state[:, buses:]
            fed = power_kw / voltage - gain_kw_per_pu - shunt_kw * voltage
            mismatch = ((circuit.ends @ np.vstack([current.T, -current.T])).T - fed) * is_free
            link_mismatch = drop[:, self.is_link] - self.link_r * state[:, buses:]
            is_close = (np.abs(mismatch) <= allowed_kw).all(axis=1)
            is_solved, was_close = is_close & was_close, is_close  # one step more gains all digits
            if not len(open_steps := np.flatnonzero(~is_solved)):
                break
            slope = (power_kw / voltage**2 + shunt_kw)[open_steps]
            residual = np.hstack([mismatch, link_mismatch])[open_steps]
            state[open_steps] -= self._newton_step(slope, is_free[open_steps], residual)
            voltage.clip(_LOWEST_PU, _HIGHEST_PU, out=voltage)
        voltage[~is_solved] = current[~is_solved] = np.nan
        return voltage, current / circuit.kw_per_ampere

    def _by_chord(
        self, state: Floats, loads_kw: tuple[Floats, ...], is_free: Mask
    ) -> tuple[Floats, Mask]:
        """One Jacobian serves all steps, which is quicker. Those that it does not settle stay."""
        (power_kw, _, shunt_kw), buses, trial = loads_kw, len(is_free), state.T.copy()
        slope = (power_kw / state[:, :buses] ** 2 + shunt_kw).mean(axis=0, keepdims=True)
        unknown = np.flatnonzero(self.padded(floats(is_free[None]), filling=1))
        try:
            solve = _solver(self.matrix, self.padded(slope)[0], unknown)
        except (RuntimeError, np.linalg.LinAlgError):
            return state, np.zeros(len(state), dtype=np.bool_)
        power_kw, gain, shunt_kw = (np.ascontiguousarray(kw.T) for kw in loads_kw)
        voltage, count = trial[:buses], int(is_free.sum())
        for _ in range(_MOST_CHORD_STEPS):
            residual = self.matrix @ trial
            residual[:buses] -= power_kw / voltage - gain - shunt_kw * voltage
            trial[unknown] -= (step := solve(residual[unknown]))
            voltage.clip(_LOWEST_PU, _HIGHEST_PU, out=voltage)
            if (is_settled := np.abs(step[:count]).max(axis=0) < _SETTLED_PU).all():
                break
        is_settled &= voltage.min(axis=0) > _UPPER_BRANCH * voltage.max(axis=0)
        return np.where(is_settled[:, None], trial.T, state), is_settled

    def _newton_step(self, slope: Floats, is_free: Mask, residual: Floats) -> Floats:
        step = np.zeros(residual.shape)
        if not (is_free.any() or len(self.link_r)):
            return step
        try:
            factors, unknown = self.factored(slope, is_free)
        except RuntimeError:  # singular: some step is exactly at the point of collapse
            factors, unknown = self.factored(slope + 1e-6 * self.scale_kw, is_free)
        step.ravel()[unknown] = factors.solve(residual.ravel()[unknown])
        return step


def _alike(is_free: Mask) -> list[Indices]:
    """The larger groups of steps that hold the same buses."""
    groups = defaultdict(list)
    for step, row in enumerate(is_free):
        groups[row.tobytes()].append(step)
    return [np.array(s) for s in groups.values() if len(s) >= _MANY_STEPS and is_free[s[0]].any()]


def _solver(
    matrix: sparse.csr_array, diagonal: Floats, unknown: Indices
) -> Callable[[Floats], Floats]:
    """For these rows and columns of their sum."""
    if len(diagonal) <= _MOST_DENSE:
        inverse = np.linalg.inv((matrix.toarray() + np.diag(diagonal))[np.ix_(unknown, unknown)])
        return lambda right: inverse @ right
    jacobian = sparse.csr_array(matrix + sparse.diags_array(diagonal))
    return splu(sparse.csc_array(jacobian[unknown][:, unknown])).solve
