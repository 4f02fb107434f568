"""Read a result out of a solver's answer."""

import math

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.case.case import Case
from dcopf.case.formulation import Formulation
from dcopf.results.result import Result, relative_gap
from dcopf.solvers.outcome import Outcome


def extract_result(
    case: Case, formulation: Formulation, outcome: Outcome, solver: str, wanted_gap: float
) -> Result:
    assert outcome.x is not None
    scaling, network = formulation.scaling, formulation.network
    point, circuit, index = scaling.physical(outcome.x), network.circuit, case.time.index()

    def frame(values: Floats, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values + 0.0, index, columns)  # adding 0 turns −0 into 0

    def stacked(columns: dict[str, Floats]) -> pd.DataFrame:
        return frame(np.reshape(list(columns.values()), (-1, len(index))).T, list(columns))

    values = {
        name: {quantity: output.value(point) for quantity, output in outputs.items()}
        for name, outputs in formulation.outputs.items()
    }
    power_kw, energy_kwh = (
        stacked({name: own.pop(quantity) for name, own in values.items() if quantity in own})
        for quantity in ("power_kw", "energy_kwh")
    )
    device_costs = cost_table({name: own.costs(point) for name, own in formulation.models.items()})
    total_cost = float(device_costs.to_numpy().sum())
    bound = min(outcome.bound * scaling.cost, total_cost) if math.isfinite(outcome.bound) else None
    gap = None if bound is None else relative_gap(total_cost, bound)
    duals = np.full(len(scaling.rows), np.nan) if outcome.duals is None else outcome.duals
    price_per_kw = scaling.marginal_costs(duals)[network.balances].T
    current_a = network.current_a(point)
    return Result(
        case_name=case.name,
        time=case.time,
        solver=solver,
        status="optimal" if gap is not None and gap <= wanted_gap else "feasible",
        total_cost=total_cost,
        lower_bound=bound,
        gap=gap,
        device_costs=device_costs,
        power_kw=power_kw,
        voltage_pu=frame(network.voltage_pu(point), circuit.buses),
        energy_kwh=energy_kwh,
        current_a=frame(current_a, circuit.line_names),
        loss_kw=frame(circuit.loss_kw(current_a), circuit.line_names),
        price_per_kwh=frame(price_per_kw / case.time.step_hours, circuit.buses),
        details={name: stacked(own) for name, own in values.items()},
    )


def cost_table(by_device: dict[str, dict[str, float]]) -> pd.DataFrame:
    parts = list(dict.fromkeys(part for costs in by_device.values() for part in costs))
    amounts = np.array([[costs.get(part, 0.0) for part in parts] for costs in by_device.values()])
    return pd.DataFrame(amounts + 0.0, pd.Index(list(by_device), name="device"), parts)
