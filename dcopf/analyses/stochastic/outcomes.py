"""What many scenarios come to."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.parallel.rows import FIGURES, result_row, row_columns
from dcopf.analyses.results.details import columns_of
from dcopf.analyses.results.protocol import BaseResult, finite
from dcopf.analyses.results.result import Result
from dcopf.analyses.stochastic import statistics, summary
from dcopf.analyses.stochastic.sets import Scenarios
from dcopf.base.arrays import Floats, Mask, floats
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.model.blocks import held_voltages_pu

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_LIMITS = ["at_lower_limit", "at_upper_limit"]
_AT_LIMIT_PU = 1e-5
_FIGURES = (
    *("expected_cost", "probability_infeasible", "probability_unsolved"),
    "probability_of_lost_load",
    *("probability_at_lower_voltage_limit", "probability_at_upper_voltage_limit"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(BaseResult):
    """The result of `solve_scenarios`: the costs and the schedules of many scenarios.

    Costs and quantiles are taken over the scenarios that have a schedule. Probabilities are shares
    of all scenarios. The probability of lost load or of a voltage at its limit may therefore be too
    low by up to `probability_unsolved`.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[10, 10], [20, 20]]}, [0.75, 0.25])
    >>> outcomes = dcopf.solve_scenarios(case, scenarios, workers=1)
    >>> outcomes.cost_quantiles([0.5, 0.95]).round(2).tolist()
    [4.0, 8.0]
    >>> outcomes.quantiles("grid.power_kw", [0.5, 0.95]).round(2)
          0.50  0.95
    step
    0     10.0  20.0
    1     10.0  20.0
    """

    scenarios: Scenarios
    """The scenarios that were solved."""
    table: pd.DataFrame
    """A row for each scenario, with its `probability` and the columns that `sweep` gives. The
    columns `at_lower_limit` and `at_upper_limit` tell whether a voltage reaches that limit.
    """
    series: Mapping[str, Floats]
    """Arrays with a row for each scenario and a column for each step. They hold NaN for a scenario
    without a schedule. The names are `lost_load_kw`, `lowest_voltage_pu`, `highest_voltage_pu`, and
    those of the devices' powers and energies, such as `battery.power_kw` and `battery.energy_kwh`.
    """
    index: pd.Index
    """The labels of the steps."""
    case: Case | None = None
    """The case whose series the scenarios replace."""

    @property
    def _is_solved(self) -> Mask:
        return self.table["total_cost"].notna().to_numpy()

    def _solved(self, values: Any) -> tuple[Floats, Floats]:
        return floats(values)[self._is_solved], self.scenarios.probabilities[self._is_solved]

    def _probability(self, happens: Any) -> float:
        return min(float(self.scenarios.probabilities @ floats(happens)), 1)

    @property
    def expected_cost(self) -> float:
        """The mean cost, weighted by probability. It is NaN if no scenario has a schedule."""
        costs, shares = self._solved(self.table["total_cost"])
        return float(shares @ costs / shares.sum()) if len(costs) else np.nan

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float] | None:
        """Return Student's confidence interval of the expected cost.

        It covers the error of sampling, but not the error of reducing the scenarios.

        Parameters
        ----------
        level : float
            The confidence level, above 0 and below 1.

        Returns
        -------
        tuple of float or None
            The lower and the upper end. It is None if the scenarios were not drawn at random, or
            if fewer than two have a schedule.
        """
        if not 0 < level < 1:
            raise InputError(f"level: must lie between 0 and 1, not {level!r}")
        if self.scenarios.origin.samples is None:
            return None
        return statistics.mean_interval(*self._solved(self.table["total_cost"]), level)

    def cost_quantiles(self, levels: Sequence[float] = LEVELS) -> "pd.Series[float]":
        """Return quantiles of the total cost.

        Parameters
        ----------
        levels : sequence of float
            The probabilities, from 0 to 1.

        Returns
        -------
        pandas.Series
            For each level, the lowest cost at which the cumulative probability reaches it.
        """
        found = statistics.quantiles(*self._solved(self.table["total_cost"]), _checked(levels))
        return pd.Series(found, pd.Index(levels, name="level"), name="total_cost")

    def quantiles(self, name: str, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """Return quantiles of one series at each step.

        Parameters
        ----------
        name : str
            One of the names in `series`, such as `battery.power_kw`.
        levels : sequence of float
            The probabilities, from 0 to 1.

        Returns
        -------
        pandas.DataFrame
            A row for each step and a column for each level, in the unit of the series.
        """
        if name not in self.series:
            raise InputError(unknown("series", name, self.series))
        found = statistics.quantiles(*self._solved(self.series[name]), _checked(levels))
        return pd.DataFrame(found.T, self.index, list(levels))

    @property
    def probability_infeasible(self) -> float:
        """The probability of the scenarios that are proven to have no schedule."""
        return self._probability(self.table["status"] == "infeasible")

    @property
    def probability_unsolved(self) -> float:
        """The probability of the scenarios for which no schedule was found, for any reason."""
        return self._probability(~self._is_solved)

    @property
    def probability_of_lost_load(self) -> float:
        """The probability that some load is shed."""
        return self._probability(self.table["lost_load_kwh"] > 0)

    @property
    def probability_at_lower_voltage_limit(self) -> float:
        """The probability that some bus is at its lower voltage limit at some step.

        A bus does not count if its voltage is held or if it has no line.
        """
        return self._probability(self.table["at_lower_limit"])

    @property
    def probability_at_upper_voltage_limit(self) -> float:
        """The probability that some bus is at its upper voltage limit at some step.

        It is usually 1 if no device holds the voltage, because a higher voltage lowers the losses.
        """
        return self._probability(self.table["at_upper_limit"])

    def summary_rows(self) -> list[tuple[str, str]]:
        """Return the lines of the summary, as pairs of a label and a text."""
        return summary.summary_rows(self, None)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return `table` as `outcomes`, the `quantiles` of all series, and the `scenarios`."""
        quantiles = {
            f"{name} {level:.0%}": values
            for name in self.series
            for level, values in self.quantiles(name).items()
        }
        return {
            "outcomes": self.table,
            "quantiles": pd.DataFrame(quantiles, self.index),
            "scenarios": self.scenarios.frame(),
        }

    def _figures(self) -> dict[str, object]:
        return {
            "study": "scenarios",
            "scenarios": len(self.scenarios),
            **asdict(self.scenarios.origin),
            "counts": self.table["status"].value_counts().to_dict(),
            **{name: finite(getattr(self, name)) for name in _FIGURES},
            "confidence_interval": self.confidence_interval(),
            "cost_quantiles": {str(k): finite(cost) for k, cost in self.cost_quantiles().items()},
        }

    def __repr__(self) -> str:
        solved = f"{self._is_solved.sum()} of {len(self.table)} scenarios solved"
        return f"<Outcomes: {solved}, expected cost {self.expected_cost:.6g}>"


def _checked(levels: Sequence[float]) -> Sequence[float]:
    if not all(0 <= level <= 1 for level in levels):
        raise InputError(f"levels: must lie from 0 to 1, not {levels!r}")
    return levels


def digest(case: Case, result: Result) -> dict[str, Any]:
    """The little that is kept of a scenario's result."""
    circuit, voltage_pu = circuit_of(case), result.voltage_pu.to_numpy()
    is_free = np.isnan(held_voltages_pu(site_of(case), circuit)).T & ~circuit.has_no_line
    series = {
        f"{name}.{quantity}": values
        for quantity, frame in (("power_kw", result.power_kw), ("energy_kwh", result.energy_kwh))
        for name, values in zip(frame.columns.tolist(), frame.to_numpy().T, strict=True)
    }
    dc_pu = voltage_pu[:, ~circuit.is_ac | circuit.is_ac.all()]
    details = (columns_of(result.details, name) for name in result.details)
    lost_kw = [own["lost_kw"] for own in details if "lost_kw" in own]
    series["lost_load_kw"] = sum(lost_kw, np.zeros(case.time.steps))
    series["lowest_voltage_pu"], series["highest_voltage_pu"] = dc_pu.min(axis=1), dc_pu.max(axis=1)
    row = result_row(result)
    if series["lost_load_kw"].max() <= 1e-6 * np.abs(result.power_kw.to_numpy()).max():
        row["lost_load_kwh"] = 0.0  # within the audit's tolerance
    return row | {
        "at_lower_limit": bool((is_free & (voltage_pu < circuit.bus_min_pu + _AT_LIMIT_PU)).any()),
        "at_upper_limit": bool((is_free & (voltage_pu > circuit.bus_max_pu - _AT_LIMIT_PU)).any()),
        "series": series,
    }


def outcomes_of(case: Case, scenarios: Scenarios, rows: list[dict[str, Any]]) -> Outcomes:
    *columns, reason = row_columns(rows)
    index = pd.Index(scenarios.names, name="scenario")
    table = pd.DataFrame(
        [dict.fromkeys(_LIMITS, False) | row for row in rows], index, [*columns, *_LIMITS, reason]
    )
    table.insert(0, "probability", scenarios.probabilities)
    names = next((row["series"] for row in rows if "series" in row), ())
    missing = np.full(case.time.steps, np.nan)
    series = {
        n: floats([row["series"][n] if "series" in row else missing for row in rows]) for n in names
    }
    return Outcomes(
        scenarios, table.astype(dict.fromkeys(FIGURES, float)), series, case.time.index(), case
    )
