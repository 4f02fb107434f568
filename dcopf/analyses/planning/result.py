"""What a plan comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from dcopf.analyses.planning import summary
from dcopf.analyses.results.constraint_table import no_constraints
from dcopf.analyses.results.protocol import BaseResult, Files, as_table, finite
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case
from dcopf.case.saving import case_text

_FIGURES = (
    *("annual_cost", "worst_case_cost", "lower_bound", "gap", "annual_saving"),
    *("replay_difference", "investment", "payback_years", "net_present_value", "lcoe_per_kwh"),
    "estimated_cost",
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(BaseResult):
    """Money is by the year, except `investment` and `net_present_value`. Figures that compare
    with building nothing are NaN if that has no schedule.
    """

    status: Literal["optimal", "feasible"]
    """`optimal` only if the gap is within the one asked for, and the validation did not fail."""
    annual_cost: float
    """Of what is built and of operation over the whole horizon, scaled to a year."""
    worst_case_cost: float | None
    """The same in the worst hours of a robust plan. Its bound and gap are those of this."""
    lower_bound: float | None
    gap: float | None
    proven_for: str
    """The model to which the bound applies."""
    built: pd.DataFrame
    """A row for each unit: its kind, technology, bus, ratings, depth and costs."""
    costs: pd.DataFrame
    """By part, with the columns `nothing`, `plan` and `replay`, the full-year validation."""
    unserved_kwh: "pd.Series[float]"
    """Expected in a year, for the same three."""
    investment: float
    payback_years: float
    """Until the savings less upkeep, undiscounted, add up to the investment. Infinite if never,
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
    emissions_kg: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """Of a year, for the three columns of `costs`. NaN if no device has an emission factor."""
    constraints: pd.DataFrame = field(default_factory=no_constraints)
    """As those of a Result. If sizes were chosen on all steps, prices allow for building more."""
    given_case: Case | None = None
    """The case that was planned, with its candidates."""
    cash_flow: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each year from 0: what is paid, the same with nothing built, and the saving."""
    estimated_cost: float | None = None
    """If the search ran on representative days, what they gave for the cost that it minimises."""

    @property
    def validation(self) -> Result | None:
        """Another name of `replay`."""
        return self.replay

    @property
    def validation_difference(self) -> float:
        """Another name of `replay_difference`."""
        return self.replay_difference

    @property
    def annual_saving(self) -> float:
        return float(self.costs["nothing"].sum(min_count=1)) - self.annual_cost

    @property
    def replay_difference(self) -> float:
        """What a year costs more in the validation than in the plan. NaN without one."""
        return float(self.costs["replay"].sum(min_count=1)) - self.annual_cost

    @property
    def _case_name(self) -> str:
        return (self.given_case or self.case).name

    def summary_rows(self) -> list[tuple[str, str]]:
        return summary.summary_rows(self)

    def summary(self) -> str:
        return summary.plan_text(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            name: getattr(self, name) for name in ("built", "costs", "life", "days", "cash_flow")
        }
        return tables | as_table(self.constraints)

    def _figures(self) -> dict[str, object]:
        return {
            "study": "plan",
            "status": self.status,
            "proven_for": self.proven_for,
            **{name: finite(getattr(self, name)) for name in _FIGURES},
            "unserved_kwh": {name: finite(kwh) for name, kwh in self.unserved_kwh.items()},
            "emissions_kg": {name: finite(kg) for name, kg in self.emissions_kg.items()},
            "notes": self.notes,
            "seconds": dict(self.seconds),
        }

    def _files(self) -> Files:
        return super()._files() | {"planned_case.toml": case_text(self.case)}

    def __repr__(self) -> str:
        return f"<Plan: {self.status}, {len(self.built)} built, {self.annual_cost:.6g} a year>"
