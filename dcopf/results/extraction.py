"""Read a result out of a solver's answer."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.case.case import Case, circuit_of
from dcopf.case.formulation import Formulation
from dcopf.results.result import Result, relative_gap
from dcopf.solvers.outcome import Outcome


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
    outputs = {
        name: {quantity: output.value(point) for quantity, output in own.items()}
        for name, own in formulation.outputs.items()
    }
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
    costs = {name: model.costs(point) for name, model in formulation.models.items()}
    result = unproven_result(
        case, solution_of(formulation, outcome, case.time.step_hours), costs, solver
    )
    if not math.isfinite(outcome.bound):
        return result
    bound = min(outcome.bound * formulation.problem.scaling.cost, result.total_cost)
    gap = relative_gap(result.total_cost, bound)
    return replace(
        result, lower_bound=bound, gap=gap, status="optimal" if gap <= wanted_gap else "feasible"
    )


def unproven_result(
    case: Case, solution: Solution, costs: dict[str, dict[str, float]], solver: str
) -> Result:
    circuit, index = circuit_of(case), case.time.index()

    def frame(values: Floats, columns: list[str]) -> pd.DataFrame:
        # Adding 0 turns −0 into 0.
        return pd.DataFrame(values + 0.0, index, _labels(tuple(columns)).view(), copy=False)

    def stacked(columns: dict[str, Floats]) -> pd.DataFrame:
        return frame(np.reshape(list(columns.values()), (-1, len(index))).T, list(columns))

    values = {name: dict(own) for name, own in solution.outputs.items()}
    power_kw, energy_kwh = (
        stacked({name: own.pop(quantity) for name, own in values.items() if quantity in own})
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
        details={name: stacked(own) for name, own in values.items()},
    )


@lru_cache(maxsize=64)
def _labels(names: tuple[str, ...]) -> Any:
    """Making an index of texts takes longer than all the rest of a frame."""
    return pd.Index(list(names))


def cost_table(by_device: dict[str, dict[str, float]]) -> pd.DataFrame:
    parts = list(dict.fromkeys(part for costs in by_device.values() for part in costs))
    amounts = np.array([[costs.get(part, 0.0) for part in parts] for costs in by_device.values()])
    return pd.DataFrame(
        amounts + 0.0, _labels(tuple(by_device)).rename("device"), _labels(tuple(parts)).view()
    )
