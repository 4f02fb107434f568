"""The power flow of a bare network, from injections by bus."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dcopf.analyses.power_flow.problem import Droops, FlowProblem
from dcopf.analyses.power_flow.result import PowerFlow, assembled, require_reference, solved_state
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing, unknown
from dcopf.case.validation import circuit_for
from dcopf.data.schema.fields import Range, as_name
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network

ByBus: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame


def network_flow(network: Network, power_kw: ByBus, voltage_pu: ByBus) -> PowerFlow:
    """Solve the power flow of a network from the power at each bus, without devices.

    The exact network equations are solved by Newton's method. Limits are reported, not enforced.

    Parameters
    ----------
    network : Network
        The network.
    power_kw : mapping or pandas.DataFrame
        The net injection in kW, by the name of the bus. Loads are negative, and a bus that is
        left out has none. Each value is a number, or a sequence with a number for each step. A
        bipolar bus has the names `3.positive`, `3.negative` and `3.across`.
    voltage_pu : mapping or pandas.DataFrame
        The voltage in pu of each slack bus, in the same form. A slack bus gives or takes the power
        that holds its voltage. In a bipolar network, the first one is grounded as a grid's bus is.

    Returns
    -------
    PowerFlow
        The voltages, currents, losses and violated limits. Its `power_kw` is by bus.

    Raises
    ------
    InputError
        If a bus is unknown, the series differ in length, or a part of the network has power but no
        slack bus.
    VoltageCollapseError
        If the equations have no solution at some step.

    Examples
    --------
    A load of 7.6 kW draws 20 A at 380 V, and so the line of 1 Ω drops 20 V.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> network = dcopf.Network(nominal_voltage_v=400, lines=[line])
    >>> flow = dcopf.network_flow(network, power_kw={"b": -7.6}, voltage_pu={"a": 1})
    >>> flow.voltage_pu.round(3)
            a     b
    step
    0     1.0  0.95
    >>> flow.current_a["a->b"].round(3).tolist()
    [20.0]
    """
    circuit = circuit_for(network, ())
    problems: list[str] = []
    powers = _by_position(circuit, "power_kw", power_kw, Range(), problems)
    voltages = _by_position(circuit, "voltage_pu", voltage_pu, Range(above=0), problems)
    lengths = {len(values) for values in (*powers.values(), *voltages.values())} - {1}
    if len(lengths) > 1 or 0 in lengths:
        problems.append(f"the series have {listing(sorted(lengths))} values; give each one a step")
    if problems:
        raise InputError(*problems)
    if isinstance(circuit, BipolarCircuit):
        supplies = [circuit.connection(position)[0] for position in voltages]
        circuit = BipolarCircuit.grounded_at(network, supplies)

    steps = max(lengths, default=1)
    injected, held = np.zeros((2, steps, len(circuit.buses)))
    held[:] = np.nan
    for table, columns in ((injected, powers), (held, voltages)):
        for bus, values in columns.items():
            table[:, bus] = values
    no_droops = Droops(*np.empty((5, steps, 0))), np.empty(0, dtype=np.intp)
    loads_kw = np.array([-injected.clip(max=0), 0 * injected, 0 * injected])
    problem = FlowProblem(circuit, injected.clip(min=0), loads_kw, held, *no_droops)
    is_labelled = isinstance(power_kw, pd.DataFrame) and len(power_kw) == steps
    index = pd.DataFrame(power_kw).index if is_labelled else pd.RangeIndex(steps, name="step")
    require_reference(problem, index, "name a bus in voltage_pu")
    state = solved_state(problem, problem.solve(), index)
    return assembled(problem, state, pd.DataFrame(state.bus_kw, index, circuit.buses))


def _by_position(
    circuit: Circuit, argument: str, by_bus: ByBus, allowed: Range, problems: list[str]
) -> dict[int, Floats]:
    columns, positions = {}, {bus: position for position, bus in enumerate(circuit.buses)}
    for key, given in by_bus.items():
        try:
            if (bus := as_name(key)) not in positions:
                raise ValueError(unknown("bus", bus, circuit.buses))
            if (position := positions[bus]) in columns:
                raise ValueError("is given twice; add its values up")
            if (values := np.atleast_1d(np.asarray(given, dtype=np.float64))).ndim > 1:
                raise ValueError("must be a number, or one number a step")
            allowed.check(values)
            columns[position] = values
        except (ValueError, TypeError) as error:
            problems.append(f"{argument}[{key!r}]: {error}")
    return columns
