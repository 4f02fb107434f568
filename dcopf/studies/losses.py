"""Where power is lost, and how little could be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import optimise
from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result, relative_gap
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.case.case import Case, circuit_of
from dcopf.devices.base import Outputs
from dcopf.network.model import NetworkCopy
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression, total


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
    hours, steps = case.time.step_hours, case.time.steps

    def unserved(
        _builder: Builder, _network: NetworkCopy, outputs: Mapping[str, Outputs]
    ) -> Expression:
        lost_kw = (own["lost_kw"] for own in outputs.values() if "lost_kw" in own)
        return sum(lost_kw, Expression(np.zeros(steps))) * hours

    least_unserved_kwh = optimise(case, unserved, "auto", gap, time_limit)[0].lost_load_kwh

    def loss(builder: Builder, network: NetworkCopy, outputs: Mapping[str, Outputs]) -> Expression:
        row = builder.rows((1,), -np.inf, least_unserved_kwh * (1 + 1e-6))
        builder.add_to(row, unserved(builder, network, outputs))
        return total(own["power_kw"] for own in outputs.values()) * hours  # all that lines lose

    result, bound_kwh = optimise(case, loss, "auto", gap, time_limit)
    bound_kwh = min(max(bound_kwh, 0), result.loss_kwh)
    proven = relative_gap(result.loss_kwh, bound_kwh)
    return LeastLoss(
        result, "optimal" if proven <= gap else "feasible", result.loss_kwh, bound_kwh, proven
    )
