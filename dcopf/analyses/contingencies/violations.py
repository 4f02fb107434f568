"""The limits that break just after a contingency, before any device is dispatched anew."""

from collections.abc import Callable, Iterator

import numpy as np

from dcopf.analyses.security.flows import FlowAfter
from dcopf.base.arrays import Floats

COLUMNS = ["contingency", "step", "where", "rule", "excess", "unit"]
_NEGLIGIBLE = 1e-6  # in the unit of each limit

Row = tuple[int, str, str, float, str]


def worst_violations(flow: FlowAfter) -> Iterator[Row]:
    """For each step and kind of limit, the place where it is broken most."""
    is_solved = flow.state.is_solved
    for step in np.flatnonzero(~is_solved).tolist():
        yield step, "the network", "no steady state", np.nan, ""
    for step in np.flatnonzero(is_solved & (flow.dropped_kw > _NEGLIGIBLE)).tolist():
        yield step, "the network", "load cut off", float(flow.dropped_kw[step]), "kW"
    for places, check in flow.limit_checks():
        excess = np.nan_to_num(check.excess) * is_solved[:, None]
        for step in np.flatnonzero(excess.max(axis=1, initial=0) > _NEGLIGIBLE).tolist():
            worst = int(excess[step].argmax())
            yield step, places[worst], check.rule, float(excess[step, worst]), check.unit


def lowest_voltage_pu(flow: FlowAfter) -> float:
    """Of the buses that stay alive."""
    voltage_pu = flow.state.voltage_pu[:, ~flow.controls.circuit.is_ac]
    return _extreme(np.min, voltage_pu[voltage_pu > 0])


def highest_loading(flow: FlowAfter) -> float:
    """As a share of the emergency rating."""
    most_a = flow.controls.circuit.max_current_a
    loading = (np.abs(flow.state.current_a) / most_a)[:, np.isfinite(most_a)]
    return _extreme(np.max, loading[~np.isnan(loading)])


def _extreme(how: Callable[[Floats], float], values: Floats) -> float:
    return float(how(values)) if values.size else np.nan
