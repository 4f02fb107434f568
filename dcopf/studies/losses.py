"""Where power is lost, and how little could be."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.case.case import Case, circuit_of
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression, total
from dcopf.studies.optimum import minimise_serving_load


def losses_by_line(case: Case, state: Result | PowerFlow) -> pd.DataFrame:
    """Tabulate the loss and the peak current of each line.

    Parameters
    ----------
    case : Case
        A case that has a network.
    state : Result or PowerFlow
        A schedule or a power flow of that case. Its `loss_kw` has the losses at each step.

    Returns
    -------
    pandas.DataFrame
        A row for each line, in descending order of loss, with these columns:

        - `loss_kwh`: the energy that is lost in the line, and `share`: its share of all line loss.
        - `peak_loss_kw`: the highest loss, and `peak_step`: the step at which it occurs.
        - `peak_current_a`: the highest current in either direction.
        - `peak_loading`: that current as a share of `max_current_a`, or NaN without a limit.

    Examples
    --------
    A current of 20 A in 1 Ω loses 0.4 kW.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> table = dcopf.studies.losses_by_line(case, dcopf.power_flow(case))
    >>> table[["loss_kwh", "peak_current_a"]].round(2)
          loss_kwh  peak_current_a
    line
    a->b       0.4            20.0
    """
    loss_kwh = state.loss_kw.sum() * case.time.step_hours
    peak_a, limit_a = state.current_a.abs().max(), circuit_of(case).max_current_a
    table = pd.DataFrame(
        {
            "loss_kwh": loss_kwh,
            "share": loss_kwh / (loss_kwh.sum() or 1),
            "peak_loss_kw": state.loss_kw.max(),
            "peak_step": state.loss_kw.idxmax(),
            "peak_current_a": peak_a,
            "peak_loading": peak_a / np.where(np.isfinite(limit_a), limit_a, np.nan),
        }
    )
    return table.rename_axis("line").sort_values("loss_kwh", ascending=False, kind="stable")


@dataclass(frozen=True)
class LeastLoss:
    """The result of `least_loss`. The proof applies to the loss, and not to the cost."""

    result: Result
    """The audited schedule. It has a cost, but no lower bound on that cost and no prices."""
    status: Literal["optimal", "feasible"]
    """`optimal` if the proven gap is within the one that was asked for, and else `feasible`."""
    loss_kwh: float
    """The energy that the schedule loses in all lines, in kWh."""
    lower_bound_kwh: float
    """It is proven that no schedule that serves as much load loses less than this, in kWh."""
    gap: float
    """The relative gap between `loss_kwh` and `lower_bound_kwh`."""


def least_loss(
    case: Case, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> LeastLoss:
    """Find the schedule that loses the least energy in the lines, whatever it costs.

    A first solve finds how much load can be served. A second solve minimises the loss while it
    serves that much.

    Parameters
    ----------
    case : Case
        A case that has a network.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.

    Returns
    -------
    LeastLoss
        The schedule, its loss in kWh, and a lower bound on the loss.

    Raises
    ------
    InfeasibleError
        If it is proven that no schedule exists.
    NoSolutionError
        If no schedule was found, although one may exist.

    Examples
    --------
    The loss is least with the grid at the upper limit of 420 V. The current is then 18.95 A.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> best = dcopf.studies.least_loss(case)
    >>> best.status, round(best.loss_kwh, 3)
    ('optimal', 0.359)
    """

    def loss(block: ModelBlock) -> Expression:
        return total(own["power_kw"] for own in block.outputs.values()) * case.time.step_hours

    result, bound_kwh = minimise_serving_load(case, loss, gap, time_limit)
    bound_kwh = min(max(bound_kwh, 0), result.loss_kwh)
    proven = relative_gap(result.loss_kwh, bound_kwh)
    return LeastLoss(
        result, "optimal" if proven <= gap else "feasible", result.loss_kwh, bound_kwh, proven
    )
