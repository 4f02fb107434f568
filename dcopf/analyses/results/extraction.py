"""Read a result out of a solver's answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.results.details import Columns, Details, frame_of, labels
from dcopf.analyses.results.result import Result, relative_gap
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, circuit_of
from dcopf.model.formulation import Formulation
from dcopf.solvers.outcome import TIME_LIMIT, Outcome


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule as plain arrays, with a row for each step."""

    outputs: dict[str, dict[str, Floats]]
    voltage_pu: Floats
    current_a: Floats
    price_per_kwh: Floats


def solution_of(formulation: Formulation, outcome: Outcome, step_hours: float) -> Solution:
    assert outcome.x is not None
    assert outcome.state is not None
    scaling, network = formulation.problem.scaling, formulation.network
    point = scaling.physical(outcome.x)
    outputs = formulation.devices.outputs_at(point)
    voltage_pu, current = (values[:, network.steps].T for values in outcome.state)
    prices = np.full(voltage_pu.shape, np.nan)
    if outcome.prices is not None:
        prices = outcome.prices[:, network.steps].T * scaling.cost / step_hours
    return Solution(outputs, voltage_pu, current / network.circuit.kw_per_ampere, prices)


def extract_result(
    case: Case, formulation: Formulation, outcome: Outcome, solver: str, wanted_gap: float
) -> Result:
    assert outcome.x is not None
    point = formulation.problem.scaling.physical(outcome.x)
    costs = formulation.devices.costs_at(point)
    result = unproven_result(
        case, solution_of(formulation, outcome, case.time.step_hours), costs, solver
    )
    if not math.isfinite(outcome.bound):
        return result
    bound = min(outcome.bound * formulation.problem.scaling.cost, result.total_cost)
    gap = relative_gap(result.total_cost, bound)
    proven = replace(result, lower_bound=bound, gap=gap, status="optimal", stop_reason="proven")
    if gap <= wanted_gap:
        return proven
    is_late = outcome.failure == TIME_LIMIT
    return replace(proven, status="feasible", stop_reason="time_limit" if is_late else "stalled")


def unproven_result(
    case: Case, solution: Solution, costs: Mapping[str, Mapping[str, Any]], solver: str
) -> Result:
    circuit, index = circuit_of(case), case.time.index()

    def frame(values: Floats, columns: list[str]) -> pd.DataFrame:
        return frame_of(values, index, columns)

    values = {name: dict(own) for name, own in solution.outputs.items()}
    power_kw, energy_kwh = (
        Columns(
            {name: own.pop(quantity) for name, own in values.items() if quantity in own}, index
        ).frame()
        for quantity in ("power_kw", "energy_kwh")
    )
    device_costs = cost_table(costs)
    return Result(
        case_name=case.name,
        time=case.time,
        solver=solver,
        status="feasible",
        total_cost=float(device_costs.to_numpy().sum()),
        lower_bound=None,
        gap=None,
        device_costs=device_costs,
        power_kw=power_kw,
        voltage_pu=frame(solution.voltage_pu, circuit.buses),
        energy_kwh=energy_kwh,
        current_a=frame(solution.current_a, circuit.line_names),
        loss_kw=frame(circuit.loss_kw(solution.current_a), circuit.line_names),
        price_per_kwh=frame(solution.price_per_kwh, circuit.buses),
        details=Details({name: Columns(own, index) for name, own in values.items()}),
    )


def cost_table(by_device: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    parts = list(dict.fromkeys(part for costs in by_device.values() for part in costs))
    amounts = np.array([[costs.get(part, 0.0) for part in parts] for costs in by_device.values()])
    return frame_of(amounts, labels(tuple(by_device), "device").view(), parts)
