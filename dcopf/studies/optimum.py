"""The schedule that is best by a measure of the user's own, whatever it costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dcopf.analyses.dispatch.solve import optimise
from dcopf.analyses.results.audit import operation_of
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.case.case import Case, case_problems
from dcopf.case.constraints.expressions import LinearExpression, objective_of
from dcopf.devices.declarations import CUTS
from dcopf.model.block import ModelBlock
from dcopf.model.formulation import OtherObjective
from dcopf.model.user_terms import step_amounts
from dcopf.solvers.program.expression import Expression


@dataclass(frozen=True)
class Optimum:
    """The proof is of `value`. The cost of the schedule has none."""

    result: Result
    status: Literal["optimal", "feasible"]
    value: float
    lower_bound: float
    gap: float


def minimise(
    case: Case,
    objective: LinearExpression,
    *,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> Optimum:
    """Minimise an expression, added up over all steps, while serving all the load that can be.

    To maximise one, give it a minus sign. The time limit holds for each of two solves.
    """
    if problems := case_problems(case):
        raise InputError(*problems)
    (record,) = case.replace(objectives=[objective_of("to minimise", objective)]).objectives
    result, bound = minimise_serving_load(
        case, lambda block: step_amounts(block, record), gap, time_limit, ("lost_kw", *CUTS)
    )
    value = float(operation_of(case, result).step_values(record.terms, in_sum=True).sum())
    proven = relative_gap(value, bound := min(bound, value))
    return Optimum(result, "optimal" if proven <= gap else "feasible", value, bound, proven)


def minimise_serving_load(
    case: Case,
    objective: OtherObjective,
    gap: float,
    time_limit: float | None,
    unserved: Sequence[str] = ("lost_kw",),
) -> tuple[Result, float]:
    """The result and the bound. The outputs `unserved` stay as low as they can be."""

    def unserved_kwh(block: ModelBlock) -> Expression:
        cuts = (own[name] for own in loads_of(block.outputs) for name in unserved if name in own)
        return sum(cuts, Expression(np.zeros(case.time.steps))) * case.time.step_hours

    def loads_of(by_device: Mapping[str, Any]) -> Iterator[Any]:
        return (own for own in by_device.values() if "lost_kw" in own)

    details = optimise(case, unserved_kwh, "auto", gap, time_limit)[0].details
    least_kw = sum(own[name].sum() for own in loads_of(details) for name in unserved if name in own)
    most_kwh = least_kw * case.time.step_hours * (1 + 1e-6)

    def with_load_served(block: ModelBlock) -> Expression:
        row = block.builder.rows("most_lost_load", (1,), -np.inf, most_kwh)
        block.builder.add_to(row, unserved_kwh(block))
        return objective(block)

    return optimise(case, with_load_served, "auto", gap, time_limit)
