"""The series that show what happens at the buses and in the lines."""

import itertools
from typing import TypeAlias

import numpy as np
import pandas as pd

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats, Mask
from dcopf.case.case import Case, circuit_of
from dcopf.network.bipolar.circuit import NEGATIVE, BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.studies.energy import own_powers_kw
from dcopf.views.colours import INDIGO, NOT_OF_DEVICES, ROSE, TEAL, device_groups

NetworkState: TypeAlias = Result | PowerFlow
POSITIVE_POLE = "positive pole"
NEGATIVE_POLE = "negative pole"
_POLE_COLOURS = {"positive": ROSE, "negative": INDIGO}
_CONDUCTORS = {
    "positive": "positive conductors",
    "negative": "negative conductors",
    "neutral": "neutrals",
    "earth": "earth resistors",
}
_MOST_LIMITS, _MOST_LINES = 4, 6


def line_label(name: str) -> str:
    return name.replace("->", "→")


def pole_colour(label: str) -> str:
    """Of a pole, of its conductors, or of buses that have none."""
    return _POLE_COLOURS.get(label.partition(" ")[0], TEAL)


def by_pole(circuit: Circuit, table: pd.DataFrame, is_shown: Mask) -> dict[str, pd.DataFrame]:
    """Tables with a column for each bus. Only a bipolar network has more than one."""
    if not isinstance(circuit, BipolarCircuit):
        return {"buses": table.loc[:, is_shown]}
    first, others = circuit.positive_ports, circuit.first_ports[~circuit.is_bipolar]
    groups = {
        POSITIVE_POLE: first,
        NEGATIVE_POLE: first + NEGATIVE,
        "not bipolar": others[is_shown[others]],
    }
    names = np.array(circuit.plain.buses)[circuit.bus_of]
    return {
        label: table.iloc[:, ports].set_axis(names[ports], axis=1)
        for label, ports in groups.items()
        if len(ports)
    }


def bus_voltages_pu(case: Case, state: NetworkState) -> tuple[dict[str, pd.DataFrame], Floats]:
    """The voltages by pole, and their limits. Of many limits, only the outer two are given."""
    circuit = circuit_of(case)
    has_voltage = ~circuit.is_ac | circuit.is_ac.all()
    limits = np.unique([circuit.bus_min_pu[has_voltage], circuit.bus_max_pu[has_voltage]])
    limits = limits if len(limits) <= _MOST_LIMITS else limits[[0, -1]]
    return by_pole(circuit, state.voltage_pu, has_voltage), limits


def bus_prices(case: Case, result: Result) -> dict[str, pd.DataFrame]:
    prices = result.price_per_kwh
    return by_pole(circuit_of(case), prices, np.ones(len(prices.columns), dtype=np.bool_))


def are_far_apart(prices: Floats) -> bool:
    """Whether they need a logarithmic scale, and allow one."""
    return bool(
        prices.min() > 1e-3 * np.median(prices) > 0 and prices.max() > 8 * np.median(prices)
    )


def loss_layers(case: Case, state: NetworkState) -> list[tuple[str, str, Floats]]:
    """The label, the colour and the kW of the lossiest lines, of the rest, and of converters."""
    lines = _line_losses_kw(circuit_of(case), state.loss_kw)
    if len(lines.columns) > _MOST_LINES + 1:
        named = lines.sum().nlargest(_MOST_LINES).index
        rest = lines.drop(columns=named)
        lines = lines[named].assign(**{f"{len(rest.columns)} other lines": rest.sum(axis=1)})
    by_name = {_CONDUCTORS[pole]: colour for pole, colour in _POLE_COLOURS.items()}
    taken = [colour for name, colour in by_name.items() if name in lines]
    spare = itertools.cycle(colour for colour in NOT_OF_DEVICES if colour not in taken)
    layers = [
        (line_label(str(name)), by_name.get(str(name)) or next(spare), loss_kw.to_numpy())
        for name, loss_kw in lines.items()
    ]
    converters = _converter_losses_kw(case, state)
    for label, _, colour, names in device_groups(case):
        if own := [converters[name] for name in names if name in converters]:
            layers.append((label, colour, np.sum(own, axis=0)))
    return layers


def _line_losses_kw(circuit: Circuit, loss_kw: pd.DataFrame) -> pd.DataFrame:
    """Bipolar lines are summed by their kind of conductor."""
    if not isinstance(circuit, BipolarCircuit):
        return loss_kw
    whole = set(circuit.plain.line_names)
    kinds = [
        name if name in whole else _CONDUCTORS[name.rpartition(".")[2]] for name in loss_kw.columns
    ]
    by_kind = loss_kw.T.groupby(np.array(kinds), sort=False).sum().T
    return by_kind.loc[:, by_kind.any()]


def _converter_losses_kw(case: Case, state: NetworkState) -> dict[str, Floats]:
    """A power flow tells only those of the converters between two buses."""
    if isinstance(state, Result):
        lost_kw = own_powers_kw(case, state) - state.power_kw
    else:
        lost_kw = -state.power_kw[[device.name for device in case.devices if device.role == "link"]]
    lossy = lost_kw.loc[:, lost_kw.max() > 1e-9 * np.abs(state.power_kw.to_numpy()).max()]
    return {str(name): own.to_numpy(np.float64) for name, own in lossy.items()}
