"""Voltages, currents and losses that follow from given injections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from dcopf.arrays import Floats
from dcopf.errors import InputError, listing, unknown
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.network.newton import solve_voltages
from dcopf.schema.fields import Range, as_name

ByBus: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """The state of a network. Each frame has a row for each step."""

    voltage_pu: pd.DataFrame
    """A column for each bus."""
    power_kw: pd.DataFrame
    """A column for each bus: the net injection, also where the voltage is held."""
    current_a: pd.DataFrame
    """A column for each line, positive from its first bus to its second."""
    loss_kw: pd.DataFrame
    """A column for each line."""


def power_flow(network: Network, power_kw: ByBus, voltage_pu: ByBus) -> PowerFlow:
    """Solve the exact network equations by Newton's method. No limit is enforced.

    `power_kw` gives the net injection at buses (loads are negative), and `voltage_pu` the buses
    whose voltage a converter holds, supplying whatever that takes. Each value is a number, or
    one number a step.
    """
    circuit = Circuit.of(network)
    problems: list[str] = []
    powers = _by_position(circuit, "power_kw", power_kw, Range(), problems)
    voltages = _by_position(circuit, "voltage_pu", voltage_pu, Range(above=0), problems)
    lengths = {len(values) for values in (*powers.values(), *voltages.values())} - {1}
    if len(lengths) > 1 or 0 in lengths:
        problems.append(f"the series have {listing(sorted(lengths))} values; give each one a step")
    if problems:
        raise InputError(*problems)
    _require_held_voltage(circuit, list(voltages))

    shape = (max(lengths, default=1), len(circuit.buses))
    injected, held = np.zeros(shape), np.full(shape, np.nan)
    for table, columns in ((injected, powers), (held, voltages)):
        for bus, values in columns.items():
            table[:, bus] = values
    voltage, current = solve_voltages(circuit, injected, held)
    is_labelled = isinstance(power_kw, pd.DataFrame) and len(power_kw) == shape[0]
    index = pd.DataFrame(power_kw).index if is_labelled else pd.RangeIndex(shape[0], name="step")
    return PowerFlow(
        voltage_pu=pd.DataFrame(voltage, index, circuit.buses),
        power_kw=pd.DataFrame(circuit.bus_power_kw(voltage, current), index, circuit.buses),
        current_a=pd.DataFrame(current, index, circuit.line_names),
        loss_kw=pd.DataFrame(circuit.loss_kw(current), index, circuit.line_names),
    )


def _by_position(
    circuit: Circuit, argument: str, by_bus: ByBus, allowed: Range, problems: list[str]
) -> dict[int, Floats]:
    columns = {}
    for key, given in by_bus.items():
        try:
            if (bus := as_name(key)) not in circuit.buses:
                raise ValueError(unknown("bus", bus, circuit.buses))
            if circuit.position(bus) in columns:
                raise ValueError("is given twice; add its values up")
            if (values := np.atleast_1d(np.asarray(given, dtype=np.float64))).ndim > 1:
                raise ValueError("must be a number, or one number a step")
            allowed.check(values)
            columns[circuit.position(bus)] = values
        except (ValueError, TypeError) as error:
            problems.append(f"{argument}[{key!r}]: {error}")
    return columns


def _require_held_voltage(circuit: Circuit, held: list[int]) -> None:
    _, part = connected_components(circuit.laplacian(np.ones(len(circuit.line_names))))
    if len(adrift := np.flatnonzero(~np.isin(part, part[held]))):
        names = listing(circuit.buses[bus] for bus in adrift)
        raise InputError(f"voltage_pu: no bus holds the voltage of the network around bus {names}")
