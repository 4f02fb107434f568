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
    """A row for each line, the lossiest first. `state.loss_kw` has the same by step."""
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
    """The schedule that loses least. The proof is of its loss, and its cost has none."""

    result: Result
    status: Literal["optimal", "feasible"]
    loss_kwh: float
    lower_bound_kwh: float
    gap: float


def least_loss(
    case: Case, *, gap: float = GAP, time_limit: float | None = TIME_LIMIT_S
) -> LeastLoss:
    """Minimise the energy lost in lines, whatever it costs, while serving all the load that can be.

    That takes two solves, and the time limit holds for each.
    """

    def loss(block: ModelBlock) -> Expression:
        return total(own["power_kw"] for own in block.outputs.values()) * case.time.step_hours

    result, bound_kwh = minimise_serving_load(case, loss, gap, time_limit)
    bound_kwh = min(max(bound_kwh, 0), result.loss_kwh)
    proven = relative_gap(result.loss_kwh, bound_kwh)
    return LeastLoss(
        result, "optimal" if proven <= gap else "feasible", result.loss_kwh, bound_kwh, proven
    )
