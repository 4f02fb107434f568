"""Check a state of the network against Ohm's and Kirchhoff's laws and against its limits."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.checks import Check, equal
from dcopf.network.circuit import Circuit


def network_checks(
    circuit: Circuit, injected_kw: Floats, voltage_pu: Floats, current_a: Floats, loss_kw: Floats
) -> Iterator[tuple[list[str], Check]]:
    """Each check, after the names of its columns.

    Balances follow from the voltages alone. Only a link, whose drop is too small to tell its
    current, is taken at the current reported.
    """
    buses, lines = _places(circuit)
    drop_v, is_link = circuit.drop_v(voltage_pu), circuit.links(np.abs(injected_kw).max())
    driven_a = np.divide(drop_v, circuit.r_ohm, out=current_a.copy(), where=~is_link)
    into_lines_kw = circuit.bus_power_kw(voltage_pu, driven_a)
    yield buses, equal("balance_kw", "power balance", injected_kw, into_lines_kw)
    unexplained_pu = (drop_v - circuit.r_ohm * driven_a) / circuit.line_nominal_v
    yield lines, equal("voltage_pu", "voltage drop", unexplained_pu, 0)
    yield lines, equal("current_a", "current", current_a, driven_a)
    yield lines, equal("loss_kw", "loss", loss_kw, circuit.loss_kw(driven_a))
    if len(buses) > 1:
        yield from limit_checks(circuit, voltage_pu, driven_a)


def limit_checks(
    circuit: Circuit, voltage_pu: Floats, current_a: Floats
) -> Iterator[tuple[list[str], Check]]:
    buses, lines = _places(circuit)
    yield buses, Check("voltage_pu", "lower voltage limit", circuit.bus_min_pu - voltage_pu)
    yield buses, Check("voltage_pu", "upper voltage limit", voltage_pu - circuit.bus_max_pu)
    yield lines, Check("current_a", "current limit", np.abs(current_a) - circuit.max_current_a)
    yield from circuit.further_limit_checks(voltage_pu, current_a)


def _places(circuit: Circuit) -> tuple[list[str], list[str]]:
    buses = [f"bus {bus!r}" for bus in circuit.buses]
    return buses, [f"line {line!r}" for line in circuit.line_names]
