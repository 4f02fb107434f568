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
    """Solve the exact network equations by Newton's method. Limits are reported, not enforced.

    `power_kw` gives the net injection at buses (loads are negative), and `voltage_pu` the buses
    whose voltage a converter holds, supplying whatever that takes. Each value is a number, or
    one number a step. A bipolar bus goes by its poles: `3.positive`, `3.negative`, `3.across`.
    The first bus that is held is grounded as a grid's is.
    Raises VoltageCollapseError if the loads cannot be served.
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
