"""Scenarios' outcomes as a folder of tables, with a page that tells them."""

import json
import math
import os
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from dcopf import __version__
from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.analyses.stochastic.summary import summary_rows
from dcopf.analyses.stochastic.two_stage import TwoStage
from dcopf.case.case import Case
from dcopf.data.files.atomic import write_files
from dcopf.data.files.spreadsheet import csv_text

FORMAT = 1
_MOST_LISTED = 50
_OF_OUTCOMES = (
    "expected_cost",
    "probability_infeasible",
    "probability_unsolved",
    "probability_of_lost_load",
    "probability_at_lower_voltage_limit",
    "probability_at_upper_voltage_limit",
)
_OF_TWO_STAGES = (
    "objective",
    "lower_bound",
    "gap",
    "cvar",
    "perfect_information",
    "mean_value_plan",
    "value_of_perfect_information",
    "value_of_stochastic_solution",
)


def save_outcomes(
    case: Case, study: Outcomes | TwoStage, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """Write the summary, the tables and the report. Either all files are replaced or none is."""
    outcomes = study.outcomes if isinstance(study, TwoStage) else study
    quantiles = pd.DataFrame(
        {
            f"{name} {level:.0%}": values
            for name in outcomes.series
            for level, values in outcomes.quantiles(name).items()
        },
        outcomes.index,
    )
    files = {
        "summary.json": json.dumps(_summary(case, study, outcomes), indent=2, allow_nan=False)
        + "\n",
        "outcomes.csv": csv_text(outcomes.table),
        "quantiles.csv": csv_text(quantiles),
        "scenarios.csv": csv_text(outcomes.scenarios.frame(), index=False),
        "report.html": _page(case, study, outcomes) if report else None,
    }
    if isinstance(study, TwoStage):
        powers = {name: result.power_kw for name, result in study.results.items()}
        by_scenario = pd.concat(powers, names=["scenario"]).reset_index(
            level=1, allow_duplicates=True
        )
        files |= {"shared.csv": csv_text(study.shared), "power_kw.csv": csv_text(by_scenario)}
    write_files(Path(folder), files)


def finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return value if value is not None and math.isfinite(value) else None


def _summary(case: Case, study: Outcomes | TwoStage, outcomes: Outcomes) -> dict[str, object]:
    summary = {
        "format": FORMAT,
        "dcopf_version": __version__,
        "study": "scenarios",
        "case": case.name,
        "scenarios": len(outcomes.scenarios),
        **asdict(outcomes.scenarios.origin),
        "counts": outcomes.table["status"].value_counts().to_dict(),
        **{name: finite(getattr(outcomes, name)) for name in _OF_OUTCOMES},
        "confidence_interval": outcomes.confidence_interval(),
        "cost_quantiles": {str(k): finite(cost) for k, cost in outcomes.cost_quantiles().items()},
    }
    if isinstance(study, TwoStage):
        summary |= {"study": "two-stage", "status": study.status}
        summary |= {name: finite(getattr(study, name)) for name in _OF_TWO_STAGES}
    return summary


def _page(case: Case, study: Outcomes | TwoStage, outcomes: Outcomes) -> str:
    from dcopf.report.figures import scenario_figures
    from dcopf.report.page import page_html

    unsolved = outcomes.table.loc[
        outcomes.table["total_cost"].isna(), ["probability", "status", "reason"]
    ]
    listed = unsolved.sort_values("probability", ascending=False, kind="stable").head(_MOST_LISTED)
    tables = (
        {f"No schedule: {len(listed)} of {len(unsolved)} scenarios": listed} if len(listed) else {}
    )
    return page_html(case, summary_rows(study), scenario_figures(case, outcomes), tables)
