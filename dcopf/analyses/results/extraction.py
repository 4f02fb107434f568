"""Read a result out of a solver's answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.results.audit import operation_costs
from dcopf.analyses.results.constraint_table import constraint_table, no_constraints
from dcopf.analyses.results.details import Columns, Details, frame_of, labels
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, circuit_of, constraints_of, site_of
from dcopf.case.constraints.values import Operation
from dcopf.devices.base import Device
from dcopf.devices.site import Site
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import TIME_LIMIT, Outcome


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule as plain arrays, with a row for each step."""

    outputs: dict[str, dict[str, Floats]]
    voltage_pu: Floats
    current_a: Floats
    price_per_kwh: Floats
    shadow_prices: dict[str, Floats]
    """For each of the user's constraints, the rise in cost when its limit at a step rises by 1."""

    def operation(self, site: Site, circuit: Circuit, named: Sequence[Device] = ()) -> Operation:
        """Each schedule also gets the voltage of its bus."""
        at_bus = {d.name: self.voltage_pu[:, circuit.position(d.bus, d.pole)] for d in site.devices}
        outputs = {name: self.outputs[name] | {"voltage_pu": pu} for name, pu in at_bus.items()}
        return Operation(
            site, named or site.devices, circuit, outputs, self.voltage_pu, self.current_a
        )


def solution_of(formulation: Formulation, outcome: Outcome) -> Solution:
    """Prices are those for one occurrence of the block."""
    assert outcome.x is not None
    assert outcome.state is not None
    scaling, block = formulation.problem.scaling, formulation.block
    point, network = scaling.physical(outcome.x), block.network
    buses = slice(len(network.circuit.buses))  # a kind of network may have further rows of its own
    voltage_pu = outcome.state.voltage[buses, network.steps].T
    current = outcome.state.current[: len(network.circuit.line_names), network.steps].T
    unit = scaling.cost / (block.weight or np.nan)
    prices = np.full(voltage_pu.shape, np.nan)
    if outcome.prices is not None:
        prices = outcome.prices[buses, network.steps].T * unit / block.site.time.step_hours
    shadow_prices = {}
    for constraint in block.spec.constraints:
        shadow_prices[constraint.name] = own = np.zeros(len(voltage_pu))
        for steps, rows, per_unit in block.constraint_rows.get(constraint.name, ()):
            duals = np.nan if outcome.duals is None else outcome.duals[rows]
            factor = 1 if per_unit is None else per_unit.value(point)
            own[steps] += duals / scaling.rows[rows] * unit * factor
    current_a = current / network.circuit.kw_per_ampere
    return Solution(block.devices.outputs_at(point), voltage_pu, current_a, prices, shadow_prices)


def extract_result(
    case: Case, formulation: Formulation, outcome: Outcome, solver: str, wanted_gap: float
) -> Result:
    assert outcome.x is not None
    point = formulation.problem.scaling.physical(outcome.x)
    block, solution = formulation.block, solution_of(formulation, outcome)
    costs, site = block.costs_at(point), block.site
    if site.shortfall_price is not None or any(grid.has_monthly_charge for grid in site.grids):
        lower_loose_costs(costs, solution, block.spec, block.network.circuit)
    result = unproven_result(case, solution, costs, solver)
    if not math.isfinite(outcome.bound):
        return result
    bound = min(outcome.bound * formulation.problem.scaling.cost, result.total_cost)
    gap = relative_gap(result.total_cost, bound)
    proven = replace(result, lower_bound=bound, gap=gap, status="optimal", stop_reason="proven")
    if gap <= wanted_gap:
        return proven
    is_late = outcome.failure == TIME_LIMIT
    return replace(proven, status="feasible", stop_reason="time_limit" if is_late else "stalled")


def unpriced_result(case: Case, formulation: Formulation, outcome: Outcome, solver: str) -> Result:
    """For a block whose costs were not minimised. It has no bound and no prices."""
    assert outcome.x is not None
    block, solution = formulation.block, solution_of(formulation, outcome.schedule())
    costs = block.costs_at(formulation.problem.scaling.physical(outcome.x))
    lower_loose_costs(costs, solution, block.spec, block.network.circuit)
    return unproven_result(case, solution, costs, solver)


def lower_loose_costs(
    costs: dict[str, dict[str, Any]], solution: Solution, spec: BlockSpec, circuit: Circuit
) -> None:
    """A variable that only bounds a cost from above, such as a peak, may stay loose within the gap,
    or where costs were not minimised. A true cost may then be lower than the program's. If it is
    higher, the audit fails.
    """
    operation = solution.operation(spec.site, circuit, spec.named_devices)
    for owner, parts in operation_costs(operation, spec).items():
        own = costs.get(owner, {})
        own |= {part: min(own[part], parts[part]) for part in own.keys() & parts.keys()}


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
    constraints = no_constraints()
    if own_constraints := constraints_of(case):
        operation = solution.operation(site_of(case), circuit)
        constraints = constraint_table(own_constraints, operation, solution.shadow_prices)
    return Result(
        case=case,
        case_name=case.name,
        time=case.time,
        solver=solver,
        status="feasible",
        total_cost=float(device_costs.to_numpy().sum()),
        lower_bound=None,
        gap=None,
        device_costs=device_costs,
        constraints=constraints,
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
