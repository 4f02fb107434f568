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
    """The result of `minimise`. The proof applies to `value`, and not to the cost."""

    result: Result
    """The audited schedule. It has a cost, but no lower bound on that cost and no prices."""
    status: Literal["optimal", "feasible"]
    """`optimal` if the proven gap is within the one that was asked for, and else `feasible`."""
    value: float
    """The sum of the expression over the horizon, in this schedule."""
    lower_bound: float
    """It is proven that no schedule that serves as much load has a lower value."""
    gap: float
    """The relative gap between `value` and `lower_bound`."""


def minimise(
    case: Case,
    objective: LinearExpression,
    *,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> Optimum:
    """Find the schedule that minimises an expression of your own, whatever it costs.

    A first solve finds how much load can be served without shedding or curtailing it. A second
    solve minimises the expression while it serves that much.

    Parameters
    ----------
    case : Case
        The case to solve.
    objective : LinearExpression
        An expression made with `quantity`. It is added up over the horizon as by
        `LinearExpression.sum`. To maximise an expression, give it a minus sign.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.

    Returns
    -------
    Optimum
        The schedule, the value of the expression, and a lower bound on that value.

    Raises
    ------
    InputError
        If the expression names a quantity that the case does not have.
    InfeasibleError
        If it is proven that no schedule exists.
    NoSolutionError
        If no schedule was found, although one may exist.

    Examples
    --------
    The least import is 6 kWh, although the generator is more expensive than the grid.

    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     devices=[
    ...         dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=0.1),
    ...         dcopf.Generator(name="diesel", max_kw=4, cost_per_kwh=0.5),
    ...         dcopf.Load(name="shop", demand_kw=10),
    ...     ],
    ... )
    >>> best = dcopf.studies.minimise(case, dcopf.quantity("grid.import_kw"))
    >>> best.status, round(best.value, 2)
    ('optimal', 6.0)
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
