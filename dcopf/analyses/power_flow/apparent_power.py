"""Whether the devices on AC feeders keep to their `max_kva` in a power flow."""

from collections.abc import Iterator

import numpy as np

from dcopf.analyses.power_flow.controls import Controls, Settled
from dcopf.base.arrays import Floats
from dcopf.base.checks import Check
from dcopf.network.ac.phasors import solve_feeders
from dcopf.network.circuit import Circuit


def apparent_power_checks(
    controls: Controls, settled: Settled
) -> Iterator[tuple[list[str], Check]]:
    """The devices that hold a bus's voltage share its reactive power. The others give none."""
    circuit, devices = controls.circuit, controls.devices
    most_kva = np.array([device.max_kva or np.inf for device in devices])
    if not circuit.has_ac_lines or np.isinf(most_kva).all():
        return
    lacking_kvar, bus = _lacking_kvar(circuit, settled), controls.bus
    holders = controls.holds @ np.equal.outer(bus, np.arange(len(circuit.buses))).astype(np.float64)
    kvar = (lacking_kvar / holders.clip(min=1))[:, bus] * controls.holds
    kva = np.hypot(settled.power_kw, kvar) * circuit.on_feeder[bus]
    # A converter holds its first bus where nothing else does.
    first = np.array([circuit.position(device.bus) for device in devices])
    is_link = np.array([device.power_transfer() is not None for device in devices])
    first_kva = np.hypot(
        controls.drawn_kw(settled.power_kw), (lacking_kvar * (holders == 0))[:, first]
    )
    kva = np.maximum(kva, first_kva * (is_link & circuit.on_feeder[first]))
    yield [device.label(device) for device in devices], Check("limit_kw", "max_kva", kva - most_kva)


def _lacking_kvar(circuit: Circuit, settled: Settled) -> Floats:
    """By step and bus. Only one that is held lacks any."""
    problem, state, _ = settled
    assert problem.loads_kvar is not None
    constant, by_current, by_resistance = problem.loads_kvar
    taken_kvar = constant + (by_current + by_resistance * state.voltage_pu) * state.voltage_pu
    given_kva = np.zeros((3, *taken_kvar.shape), np.complex128)
    given_kva[0] = np.nan_to_num(state.bus_kw - 1j * taken_kvar)
    lacking_kvar: Floats = taken_kvar.copy()
    feeders = solve_feeders(circuit, given_kva, problem.held_pu)
    lacking_kvar[:, circuit.on_feeder] += feeders.power_kva.imag
    return lacking_kvar
