"""Check a state of a bipolar network against Kirchhoff's and Ohm's laws, conductor by conductor."""

from collections.abc import Iterator

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.base.checks import Check, equal
from dcopf.network.audit import limit_checks
from dcopf.network.bipolar.circuit import ACROSS, NEGATIVE, NEUTRAL, BipolarCircuit


def bipolar_checks(
    circuit: BipolarCircuit,
    injected_kw: Floats,
    is_tied: Mask,
    voltage_pu: Floats,
    current_a: Floats,
    loss_kw: Floats,
) -> Iterator[tuple[list[str], Check]]:
    """Arrays have a row for each step. Where poles are tied, only their sum must balance."""
    nodes, first, count = circuit.nodes, circuit.positive_ports, len(circuit.buses)
    buses = [f"bus {bus!r}" for bus in circuit.bipolar_names]
    conductors = [f"line {name!r}" for name in circuit.line_names]
    pole_v = voltage_pu * circuit.bus_nominal_v
    neutral_v = circuit.neutral_voltage_v(current_a)
    potential_v = np.pad(pole_v, ((0, 0), (0, len(nodes.buses) - count)))
    potential_v[:, first] = neutral_v + pole_v[:, first]
    potential_v[:, first + NEGATIVE] = neutral_v - pole_v[:, first + NEGATIVE]
    potential_v[:, first + NEUTRAL] = neutral_v
    mean_pu = (voltage_pu[:, first] + voltage_pu[:, first + NEGATIVE]) / 2
    yield buses, equal("voltage_pu", "voltage across", voltage_pu[:, first + ACROSS], mean_pu)

    drop_v = potential_v[:, nodes.from_bus] - potential_v[:, nodes.to_bus]
    unexplained_pu = (drop_v - circuit.r_ohm * current_a) / circuit.line_nominal_v
    yield conductors, equal("voltage_pu", "voltage drop", unexplained_pu, 0)
    driven_a = np.divide(
        drop_v, circuit.r_ohm, out=current_a.copy(), where=~circuit.links(np.abs(injected_kw).max())
    )
    yield conductors, equal("current_a", "current", current_a, driven_a)
    yield conductors, equal("loss_kw", "loss", loss_kw, circuit.loss_kw(driven_a))

    # What each node lacks, in kW at the voltage of its pole.
    leaving_kw = (nodes.incidence.T @ (driven_a * circuit.kw_per_ampere).T).T
    given_kw = injected_kw / voltage_pu
    half_across_kw = given_kw[:, first + ACROSS] / 2
    lacking_kw = (leaving_kw[:, :count] - given_kw) * voltage_pu
    lacking_kw[:, first] -= half_across_kw * voltage_pu[:, first]
    returning_kw = -leaving_kw[:, first + NEGATIVE] - given_kw[:, first + NEGATIVE] - half_across_kw
    lacking_kw[:, first + NEGATIVE] = returning_kw * voltage_pu[:, first + NEGATIVE]
    lacking_kw[:, first + NEUTRAL] = sum(leaving_kw[:, first + node] for node in range(3))
    moved_kw = np.where(is_tied, lacking_kw[:, first + NEGATIVE], 0)
    lacking_kw[:, first] += moved_kw
    lacking_kw[:, first + NEGATIVE] -= moved_kw
    places = [f"bus {name.replace('.across', '.neutral')!r}" for name in circuit.buses]
    yield places, equal("balance_kw", "power balance", lacking_kw, 0)
    earths = [f"the {name}" for name in nodes.buses[count:]]
    yield earths, equal("balance_kw", "current balance", leaving_kw[:, count:], 0)
    yield from limit_checks(circuit, voltage_pu, driven_a)
