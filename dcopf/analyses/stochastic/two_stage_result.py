"""What two-stage dispatch comes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from dcopf.analyses.results.protocol import CONSTRAINT_TABLE, BaseResult, finite
from dcopf.analyses.results.result import Result
from dcopf.analyses.stochastic import summary
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.case.case import Case

_FIGURES = (
    *("objective", "lower_bound", "gap", "cvar", "perfect_information", "mean_value_plan"),
    *("value_of_perfect_information", "value_of_stochastic_solution"),
)


@dataclass(frozen=True, eq=False, repr=False)
class TwoStage(BaseResult):
    """The result of `solve_two_stage`: the shared decisions, and the schedule of each scenario."""

    status: Literal["optimal", "feasible"]
    """`optimal` if the proven gap is within the one that was asked for, and else `feasible`."""
    objective: float
    """The weighted sum of `expected_cost` and `cvar` that was minimised. It equals the expected
    cost if `cvar_weight` is 0.
    """
    lower_bound: float | None
    """It is proven that the objective cannot be lower than this. It is None without a bound."""
    gap: float | None
    """The relative gap between `objective` and `lower_bound`, or None without a bound."""
    expected_cost: float
    """The mean cost of the scenarios, weighted by their probabilities."""
    cvar: float
    """The conditional value at risk: the mean cost of the worst outcomes, beyond `cvar_level`."""
    perfect_information: float
    """The objective if each scenario were known in advance (the wait-and-see solution)."""
    mean_value_plan: float
    """The objective if the shared decisions were made for the mean scenario, or for the first one
    if the scenarios have `revealed_at`. It is infinite if some scenario then has no schedule, and
    NaN if it could not be computed.
    """
    shared: pd.DataFrame
    """A row for each step, and a column such as `diesel.on` for each shared decision."""
    results: Mapping[str, Result]
    """The audited schedule of each scenario, by the name of the scenario."""
    outcomes: Outcomes
    """The statistics of these schedules, such as quantiles and probabilities."""

    @property
    def value_of_stochastic_solution(self) -> float:
        """What is saved by planning for all scenarios (VSS): `mean_value_plan - objective`."""
        return self.mean_value_plan - self.objective

    @property
    def value_of_perfect_information(self) -> float:
        """What a perfect forecast would save (EVPI): `objective - perfect_information`."""
        return self.objective - self.perfect_information

    @property
    def case(self) -> Case | None:
        """The case whose series the scenarios replace."""
        return self.outcomes.case

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        return summary.summary_rows(self.outcomes, self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of `outcomes`, the `shared` decisions and all `power_kw`."""
        powers = pd.concat({k: own.power_kw for k, own in self.results.items()}, names=["scenario"])
        tables = {"shared": self.shared, "power_kw": powers.reset_index(1, allow_duplicates=True)}
        limits = {
            name: own.constraints for name, own in self.results.items() if len(own.constraints)
        }
        if limits:
            tables[CONSTRAINT_TABLE] = pd.concat(limits, names=["scenario"]).reset_index()
        return self.outcomes.tables() | tables

    def _figures(self) -> dict[str, object]:
        own = {name: finite(getattr(self, name)) for name in _FIGURES}
        return self.outcomes._figures() | {"study": "two-stage", "status": self.status} | own

    def __repr__(self) -> str:
        return f"<TwoStage of {len(self.results)}: {self.status}, objective {self.objective:.6g}>"
