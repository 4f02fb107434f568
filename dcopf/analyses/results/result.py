"""A schedule, what it costs, and how close to the optimum it is proven to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from dcopf.analyses.results.details import held_by
from dcopf.data.schema.time import Time

LEAST_COST = 1e-3
"""Gaps are relative to the cost, or to this amount where the cost is nearer zero."""

TABLES = ("power_kw", "voltage_pu", "energy_kwh", "current_a", "loss_kw", "price_per_kwh")


def relative_gap(total_cost: float, lower_bound: float) -> float:
    return (total_cost - lower_bound) / max(abs(total_cost), LEAST_COST)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A schedule that passed the audit. Frames have a row for each step, unless they say not."""

    case_name: str
    time: Time
    solver: str
    status: Literal["optimal", "feasible"]
    """`optimal` only if the proven gap is within the one asked for."""
    total_cost: float
    lower_bound: float | None
    """Proven: no schedule costs less. None if no bound was computed."""
    gap: float | None
    """(total_cost − lower_bound) / max(|total_cost|, 0.001)."""
    device_costs: pd.DataFrame
    """A row for each device and a column for each part of the cost. Income is negative."""
    power_kw: pd.DataFrame
    """A column for each device: its net injection into its bus. Loads are negative."""
    voltage_pu: pd.DataFrame
    """A column for each bus."""
    energy_kwh: pd.DataFrame
    """A column for each battery, at the end of each step."""
    current_a: pd.DataFrame
    """A column for each line, positive from its first bus to its second."""
    loss_kw: pd.DataFrame
    """A column for each line."""
    price_per_kwh: pd.DataFrame
    """A column for each bus: the cost of one more kWh of load, with on/off choices fixed."""
    details: Mapping[str, pd.DataFrame]
    """For each device, what else it reports, such as `import_kw`, `soc` or `lost_kw`."""
    residuals: Mapping[str, float] = field(default_factory=dict)
    """The audit's largest residual of each kind."""
    seconds: Mapping[str, float] = field(default_factory=dict)
    """The time spent to `build`, to `solve` and to `audit`."""
    stop_reason: Literal["proven", "stalled", "time_limit", ""] = ""
    """Why the search ended: the gap was proven, it no longer moved, or the time ran out. It is
    empty where no bound was sought."""

    @property
    def costs(self) -> "pd.Series[float]":
        """The parts of the cost, which sum to `total_cost`."""
        return self.device_costs.sum().rename("cost")

    @property
    def solve_seconds(self) -> float:
        return sum(self.seconds.values())

    @property
    def loss_kwh(self) -> float:
        """The energy lost in all lines."""
        return float(self.loss_kw.to_numpy().sum()) * self.time.step_hours

    @property
    def converter_loss_kwh(self) -> float:
        """The energy lost in `[[converter]]`s and by the `losses` of devices."""
        return self._total_kwh("converter_loss_kw") + self._total_kwh("efficiency_loss_kw")

    @property
    def lost_load_kwh(self) -> float:
        """The demand that was shed."""
        return self._total_kwh("lost_kw")

    def _total_kwh(self, detail: str) -> float:
        columns = (held_by(self.details, name) for name in self.details)
        return (
            float(np.sum([own[detail] for own in columns if detail in own])) * self.time.step_hours
        )

    def __repr__(self) -> str:
        gap = "no bound" if self.gap is None else f"gap {self.gap:.1e}"
        return f"<Result of {self.case_name!r}: {self.status}, cost {self.total_cost:.6g}, {gap}>"
