"""What a plan comes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from dcopf.analyses.results.result import Result
from dcopf.case.case import Case


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Money is by the year, except `investment` and `net_present_value`. Figures that compare
    with building nothing are NaN if that has no schedule.
    """

    status: Literal["optimal", "feasible"]
    """`optimal` only if the gap is within the one asked for, and the replay did not fail."""
    annual_cost: float
    """Of what is built and of operation, on the days that were planned."""
    worst_case_cost: float | None
    """The same in the worst hours of a robust plan. Its bound and gap are those of this."""
    lower_bound: float | None
    gap: float | None
    proven_for: str
    """The model to which the bound applies."""
    built: pd.DataFrame
    """A row for each unit: its kind, technology, bus, ratings, depth and costs."""
    costs: pd.DataFrame
    """By part, with the columns `nothing`, `plan` and `replay`."""
    unserved_kwh: "pd.Series[float]"
    """Expected in a year, for the same three."""
    investment: float
    payback_years: float
    """The investment over the yearly saving less upkeep, undiscounted. Infinite if never,
    and NaN if nothing is paid at the start."""
    net_present_value: float
    """Of the yearly saving, net of repayments, over the project."""
    lcoe_per_kwh: float
    """The annual cost without the value of lost load, over the energy served."""
    life: pd.DataFrame
    """A row for each new battery: full cycles and years as planned, and in the final schedule."""
    days: pd.DataFrame
    """A row for each period that was planned: `first_step`, `steps`, `weight` and `reason`."""
    case: Case
    """An ordinary case with what is built."""
    replay: Result | None
    """Its audited schedule over the whole horizon."""
    notes: tuple[str, ...]
    seconds: Mapping[str, float]

    @property
    def annual_saving(self) -> float:
        return float(self.costs["nothing"].sum(min_count=1)) - self.annual_cost

    @property
    def replay_difference(self) -> float:
        """What a year costs more in the replay than in the plan. NaN without one."""
        return float(self.costs["replay"].sum(min_count=1)) - self.annual_cost

    def __repr__(self) -> str:
        return f"<Plan: {self.status}, {len(self.built)} built, {self.annual_cost:.6g} a year>"
