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
    """The result of `plan`: what to build, what it costs and what it saves.

    Amounts of money are per year, except in `investment`, `net_present_value` and `lcoe_per_kwh`.
    Figures that compare the plan with building nothing are NaN if the site then has no schedule.
    """

    status: Literal["optimal", "feasible"]
    """`optimal` if the gap is within the one that was asked for and the validation did not fail,
    and else `feasible`.
    """
    annual_cost: float
    """The cost of the new equipment and of operation over the whole horizon, scaled to a year."""
    worst_case_cost: float | None
    """The annual cost with the forecast errors of a robust plan, or None if the plan is not robust.
    The bound and the gap of a robust plan refer to this cost.
    """
    lower_bound: float | None
    """No plan costs less per year in the model that `proven_for` names. None without a bound."""
    gap: float | None
    """The relative gap between the cost and `lower_bound`, or None without a bound."""
    proven_for: str
    """A description of the model to which the bound applies, such as its steps and its network."""
    built: pd.DataFrame
    """A row for each new unit, by its name. The columns are `kind`, `technology`, `bus`,
    `power_kw`, `energy_kwh`, `depth` (of discharge), `investment`, `cost_per_year` and
    `cross_section_mm2`. A number that does not apply to the unit is NaN.
    """
    costs: pd.DataFrame
    """A row for each part of the annual cost. The columns give it with `nothing` built, in the
    `plan`, and in the validation over the whole horizon, which has the name `replay`.
    """
    unserved_kwh: "pd.Series[float]"
    """The expected unserved energy in kWh per year, for the three columns of `costs`."""
    investment: float
    """The amount that is paid at the start for all new units."""
    payback_years: float
    """The simple payback time: the years until the undiscounted savings, less upkeep, add up to the
    investment. It is infinite if they never do, and NaN if there is no investment.
    """
    net_present_value: float
    """The sum of the discounted net savings in `cash_flow`, which include the investment."""
    lcoe_per_kwh: float
    """The annual cost without the value of lost load, divided by the energy that is served."""
    life: pd.DataFrame
    """A row for each new battery. `planned_cycles_per_year` and `planned_years` are its use and its
    life in the planning model. `cycles_per_year` and `rainflow_years` are those in the final
    schedule, and `lasts` tells whether that life covers the project.
    """
    days: pd.DataFrame
    """A row for each period on which the search ran: its `first_step`, its number of `steps`, its
    `weight` (how many times it counts in a year), and the `reason` why it was chosen.
    """
    case: Case
    """An ordinary case that contains the new units, for `solve` and the other analyses."""
    replay: Result | None
    """Another name for `validation`."""
    notes: tuple[str, ...]
    """Messages on how to read the plan, for example that a unit is at its largest allowed size."""
    seconds: Mapping[str, float]
    """The seconds that were spent on the `search` and on the validation (`replay`)."""
    emissions_kg: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """The emissions in kg per year, for the three columns of `costs`. They are NaN if no device has
    an emission factor.
    """
    constraints: pd.DataFrame = field(default_factory=no_constraints)
    """Your own constraints, as in `Result.constraints`. If the sizes were chosen on all steps, the
    shadow prices take into account that more can be built.
    """
    given_case: Case | None = None
    """The case that was planned, with its candidates."""
    cash_flow: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each year of the project, from year 0. The payments are `investment`, `upkeep` and
    `operation`. The `net_saving` is `operation_with_nothing` minus these three, and `present_value`
    is that saving discounted to year 0.
    """
    estimated_cost: float | None = None
    """The cost that the representative days gave, or None if the search ran on all steps."""
    monthly_peaks_kw: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each month, with the highest power bought in one of its steps. The columns are
    `nothing`, for building nothing, and `plan`. The frame is empty if the site has no grid."""

    @property
    def validation(self) -> Result | None:
        """The audited schedule of `case` over the whole horizon, or None without a validation."""
        return self.replay

    @property
    def validation_difference(self) -> float:
        """The annual cost in the validation minus `annual_cost`, or NaN without a validation."""
        return self.replay_difference

    @property
    def annual_saving(self) -> float:
        """The annual cost with nothing built, minus `annual_cost`."""
        return float(self.costs["nothing"].sum(min_count=1)) - self.annual_cost

    @property
    def replay_difference(self) -> float:
        """Another name for `validation_difference`."""
        return float(self.costs["replay"].sum(min_count=1)) - self.annual_cost

    @property
    def _case_name(self) -> str:
        return (self.given_case or self.case).name

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        return summary.summary_rows(self)

    def summary(self) -> str:
        """Return a text that tells what to build, with a table of the annual costs."""
        return summary.plan_text(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return `built`, `costs`, `life`, `days`, `cash_flow` and any constraints, by name."""
        tables = {
            name: getattr(self, name) for name in ("built", "costs", "life", "days", "cash_flow")
        }
        tables |= {"monthly_peaks_kw": self.monthly_peaks_kw} if len(self.monthly_peaks_kw) else {}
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
