"""The worst that forecast errors can do within a budget of hours. Alsaidan (2018), 4.2.4.

Each period gets a worst-case block, whose steps may be mixed freely with its own. If step t costs
c_t more there, the worst choice of Γ hours costs min over λ ≥ 0 of Γ·λ + Σ w_t·max(c_t − λ·Δ, 0),
by the duality of Bertsimas and Sim (2004). That is part of the program, so no search is needed.
"""

import numpy as np

from dcopf.analyses.planning.days.periods import Runs
from dcopf.case.candidates.planning import Robustness
from dcopf.devices.declarations import ForecastErrors
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression


def errors_of(robust: Robustness) -> ForecastErrors:
    return ForecastErrors(robust.load_error, robust.renewable_error, robust.price_error)


def extra_cost(worst_case: ModelBlock, normal: list[tuple[str, str, Expression]]) -> Expression:
    """What each step costs more in the worst case. Parts that it lacks are the same in both."""
    costs = worst_case.linear_costs()
    parts = {(owner, part) for owner, part, _ in costs}
    amounts = [amount for _, _, amount in costs]
    amounts += [-amount for owner, part, amount in normal if (owner, part) in parts]
    nothing = Expression(np.zeros(worst_case.site.time.steps))
    return sum(amounts, nothing)


def minimise_worst_hours(
    builder: Builder, runs: Runs, extra_costs: list[Expression], robust: Robustness
) -> None:
    extras = [(period.weight, extra) for (period, _), extra in zip(runs, extra_costs, strict=True)]
    steps_per_year = robust.hours_per_year / runs[0][1].site.time.step_hours
    parts = (Expression(0 * e.constant, (term,)) for e in extra_costs for term in e.terms)
    sizes = [np.abs(builder.range_of(part)).mean() for part in parts]
    scale = float(np.median([size for size in sizes if size] or [1]))
    most = max(max(float(builder.range_of(extra)[1].max()) for _, extra in extras), scale)
    threshold = builder.variables(0, np.full(1, most), name="threshold", scale=scale)
    builder.minimise(steps_per_year * threshold)
    for weight, extra in extras:
        beyond = builder.variables(
            0, np.full(extra.constant.shape, most), name="beyond", scale=scale
        )
        builder.constrain("worst_hours", extra - threshold.repeated(len(extra.constant)) <= beyond)
        builder.minimise(weight * beyond)
