"""Check a state of a network with AC feeders against a power flow of its injections."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal
from dcopf.network.ac.phasors import state_of_schedule
from dcopf.network.audit import limit_checks
from dcopf.network.circuit import Circuit


def ac_checks(
    circuit: Circuit,
    injected_kw: Floats,
    injected_kvar: Floats,
    voltage_pu: Floats,
    current_a: Floats,
    loss_kw: Floats,
) -> Iterator[tuple[list[str], Check]]:
    """The feeders are checked in phasors, and the DC parts by their voltage drops."""
    buses = [f"bus {bus!r}" for bus in circuit.buses]
    lines = [f"line {line!r}" for line in circuit.line_names]
    on_feeder, is_ac = circuit.on_feeder, circuit.is_ac_line
    state = state_of_schedule(circuit, injected_kw + 1j * injected_kvar, voltage_pu)

    drop_v, is_link = circuit.drop_v(voltage_pu), circuit.links(np.abs(injected_kw).max())
    driven_a = np.divide(drop_v, circuit.r_ohm, out=current_a.copy(), where=~(is_link | is_ac))
    unexplained_pu = (drop_v - circuit.r_ohm * driven_a) / circuit.line_nominal_v * ~is_ac
    yield lines, equal("voltage_pu", "voltage drop", unexplained_pu, 0)
    found_kw, found_kvar = circuit.bus_power_kw(voltage_pu, driven_a), np.zeros(voltage_pu.shape)
    found_kw[:, on_feeder], found_kvar[:, on_feeder] = state.power_kva.real, state.power_kva.imag
    found_pu = voltage_pu.copy()
    found_pu[:, on_feeder] = state.voltage_pu
    driven_a[:, is_ac] = np.copysign(state.current_a, current_a[:, is_ac])
    yield buses, equal("balance_kw", "power balance", injected_kw, found_kw)
    yield buses, equal("balance_kw", "reactive power balance", injected_kvar, found_kvar)
    yield buses, equal("voltage_pu", "voltage", voltage_pu, found_pu)
    yield lines, equal("current_a", "current", current_a, driven_a)
    yield lines, equal("loss_kw", "loss", loss_kw, circuit.loss_kw(driven_a))
    yield from limit_checks(circuit, voltage_pu, driven_a)
