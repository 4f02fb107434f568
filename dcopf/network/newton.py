"""Newton's method on P_i = V_i·Σ_j (V_i − V_j)·y_ij, for all steps at once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.arrays import Floats
from dcopf.errors import NoSolutionError, listing
from dcopf.network.circuit import Circuit

_MOST_ITERATIONS = 50
_TOLERANCE = 1e-9  # of the largest power


def solve_voltages(circuit: Circuit, power_kw: Floats, held_pu: Floats) -> tuple[Floats, Floats]:
    """Voltages in pu and line currents in A. `held_pu` is NaN wherever `power_kw` applies.

    Ordinary lines enter through the admittance matrix. The currents of links, whose admittance
    is infinite or nearly so, are unknowns of their own.
    """
    steps, buses = power_kw.shape
    r = circuit.drop_pu_per_kw
    is_free = np.isnan(held_pu)
    drive_kw = np.ptp(held_pu[~is_free]) / max(r.sum(), 1e-12)
    scale_kw = max(np.abs(power_kw).max(), drive_kw) or 1.0
    is_link = circuit.links(scale_kw)
    admittance = np.divide(1, r, out=np.zeros_like(r), where=~is_link)
    links = circuit.incidence[is_link]
    # The floor shares current evenly around a loop of ideal links.
    link_r = np.maximum(r[is_link], 1e-13 / scale_kw)
    blocks: list[list[sparse.csr_array]] = [
        [circuit.laplacian(admittance), links.T.tocsr()],
        [links, sparse.diags_array(-link_r).tocsr()],
    ]
    linear = sparse.csr_array(sparse.kron(sparse.eye_array(steps), sparse.block_array(blocks)))

    no_links = np.zeros((steps, len(link_r)))
    state = np.hstack([np.where(is_free, np.nanmax(held_pu, 1, keepdims=True), held_pu), no_links])
    unknown = np.flatnonzero(np.hstack([is_free, no_links == 0]))
    voltage, link_current = state[:, :buses], state[:, buses:]
    for iteration in range(_MOST_ITERATIONS):
        drop = voltage @ circuit.incidence.T
        current = drop * admittance
        current[:, is_link] = link_current
        mismatch = (current @ circuit.incidence - power_kw / voltage) * is_free
        link_mismatch = drop[:, is_link] - link_r * link_current
        unsolved = np.abs(mismatch).max(axis=1) > _TOLERANCE * scale_kw
        if not len(unknown) or (iteration and not unsolved.any()):
            return voltage, current / circuit.kw_per_ampere
        slope = np.hstack([power_kw / voltage**2, no_links]).ravel()
        jacobian = sparse.csr_array(linear + sparse.diags_array(slope))[unknown][:, unknown]
        residual = np.hstack([mismatch, link_mismatch]).ravel()[unknown]
        try:
            state.ravel()[unknown] -= splu(sparse.csc_array(jacobian)).solve(residual)
        except RuntimeError:  # singular: exactly at the point of collapse
            break
        np.maximum(voltage, 1e-3, out=voltage)
    raise NoSolutionError(
        f"the power flow did not converge at step {listing(np.flatnonzero(unsolved))}: "
        "the load is probably more than the network can carry"
    )
