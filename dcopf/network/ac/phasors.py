"""The power flow of AC feeders: V = V₀ + Z·(S/V)*, the Z-bus method, for many steps at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from dcopf.base.arrays import Floats, Mask
from dcopf.network.circuit import Circuit

Phasors = NDArray[np.complex128]
_MOST_ITERATIONS = 400
_TOLERANCE_PU = 1e-13
_LINK = 1e-11  # of the largest impedance: it shares current evenly around a loop of ideal links


class FeederState(NamedTuple):
    """A column for each bus or line of the feeders. All NaN at a step that has no solution."""

    voltage_pu: Floats
    current_a: Floats
    power_kva: Phasors
    """What each bus gives to the lines."""
    flow_kw: Floats
    """What each line takes from its first bus."""
    angle_rad: Floats


def solve_feeders(circuit: Circuit, given_kva: Phasors, held_pu: Floats) -> FeederState:
    """`given_kva` has three layers, which go with 1, |V| and |V|². Each held bus has an angle of 0
    and takes whatever is left. A feeder with none is at 0 pu.
    """
    buses, lines = circuit.on_feeder, circuit.is_ac_line
    is_dead = np.equal(circuit.part_totals(np.isfinite(held_pu).astype(np.float64)), 0)[:, buses]
    given_kva, held_pu = given_kva[..., buses] * ~is_dead, np.where(is_dead, 1, held_pu[:, buses])
    incidence = circuit.incidence[lines][:, buses]
    voltage = np.zeros(held_pu.shape, np.complex128)
    current = np.zeros((len(held_pu), incidence.shape[0]), np.complex128)
    patterns, pattern_of = np.unique(np.isfinite(held_pu), axis=0, return_inverse=True)
    for number, is_held in enumerate(patterns):
        steps = pattern_of.ravel() == number
        voltage[steps], current[steps] = _iterated(
            circuit, incidence, is_held, given_kva[:, steps], held_pu[steps]
        )
    sending = (incidence.maximum(0) @ voltage.T).T
    flow_kw = (sending * current.conj()).real
    sign = np.where(flow_kw < 0, -1, 1)
    return FeederState(
        np.abs(voltage) * ~is_dead,
        sign * np.abs(current) / circuit.kw_per_ampere[lines],
        np.asarray(voltage * (incidence.T @ current.T).T.conj()),
        flow_kw,
        np.angle(voltage),
    )


def state_of_schedule(circuit: Circuit, injected_kva: Phasors, voltage_pu: Floats) -> FeederState:
    """A result holds no angles. So each feeder's largest bus keeps its voltage, and all else
    follows from the injections.
    """
    given_kva = np.zeros((3, *injected_kva.shape), np.complex128)
    given_kva[0], held_pu = injected_kva, np.full(voltage_pu.shape, np.nan)
    slacks = circuit.largest_buses(np.abs(injected_kva).sum(axis=0))
    held_pu[:, slacks] = voltage_pu[:, slacks]
    return solve_feeders(circuit, given_kva, held_pu)


def _iterated(
    circuit: Circuit,
    incidence: sparse.csr_array,
    is_held: Mask,
    given_kva: Phasors,
    held_pu: Floats,
) -> tuple[Phasors, Phasors]:
    """The lines' currents are unknowns too, so that a line may have no impedance."""
    impedance = (circuit.drop_pu_per_kw + 1j * circuit.reactance_pu_per_kw)[circuit.is_ac_line]
    unit = float(np.abs(impedance).max()) or 1e-12
    impedance = np.where(np.abs(impedance) < _LINK * unit, _LINK, impedance / unit)
    balance = sparse.diags_array(1.0 * ~is_held) @ incidence.T
    matrix = sparse.vstack(
        [
            sparse.hstack([sparse.diags_array(1.0 * is_held), balance]),
            sparse.hstack([incidence, sparse.diags_array(-impedance)]),
        ]
    )
    factors, count = splu(sparse.csc_array(matrix, dtype=np.complex128)), len(is_held)
    right = np.zeros((len(held_pu), matrix.shape[0]), np.complex128)
    voltage = np.where(is_held, held_pu, np.nanmax(held_pu, axis=1, keepdims=True)) + 0j
    for _ in range(_MOST_ITERATIONS):
        size = np.abs(voltage)
        power = given_kva[0] + (given_kva[1] + given_kva[2] * size) * size
        fed = unit * power.conj() * voltage / size.clip(min=1e-3) ** 2
        right[:, :count] = np.where(is_held, held_pu, fed)
        found = np.asarray(factors.solve(right.T).T, np.complex128)
        change, voltage = np.abs(found[:, :count] - voltage).max(axis=1), found[:, :count]
        if change.max() <= _TOLERANCE_PU:
            break
    found[~(change <= 1e3 * _TOLERANCE_PU)] = np.nan
    return found[:, :count], found[:, count:] / unit
