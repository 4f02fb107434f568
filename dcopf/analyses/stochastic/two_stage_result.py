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
    """Without risk aversion, each objective here is an expected cost."""

    status: Literal["optimal", "feasible"]
    objective: float
    lower_bound: float | None
    gap: float | None
    expected_cost: float
    cvar: float
    """The mean cost of the worst scenarios, beyond `cvar_level`."""
    perfect_information: float
    """The objective if each scenario were known in advance."""
    mean_value_plan: float
    """The objective if the shared decisions were made for the mean scenario. Infinite if some
    scenario then has no schedule, and NaN if that could not be settled."""
    shared: pd.DataFrame
    """A column such as `diesel.on` for each shared decision."""
    results: Mapping[str, Result]
    """The audited schedule of each scenario."""
    outcomes: Outcomes

    @property
    def value_of_stochastic_solution(self) -> float:
        return self.mean_value_plan - self.objective

    @property
    def value_of_perfect_information(self) -> float:
        return self.objective - self.perfect_information

    @property
    def case(self) -> Case | None:
        return self.outcomes.case

    def summary_rows(self) -> list[tuple[str, str]]:
        return summary.summary_rows(self.outcomes, self)

    def tables(self) -> dict[str, pd.DataFrame]:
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
