"""A plan as a folder of tables, its case, and a page that tells them."""

import json
import os
from pathlib import Path

from dcopf import __version__
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.planning.summary import summary_rows
from dcopf.analyses.results.summary import part_label
from dcopf.case.case import Case
from dcopf.case.saving import case_text
from dcopf.data.files.atomic import write_files
from dcopf.data.files.spreadsheet import csv_text
from dcopf.report.assumptions import plan_rows
from dcopf.report.outcomes import finite

FORMAT = 1
_FIGURES = (
    "annual_cost",
    "worst_case_cost",
    "lower_bound",
    "gap",
    "annual_saving",
    "replay_difference",
    "investment",
    "payback_years",
    "net_present_value",
    "lcoe_per_kwh",
)


def save_plan(
    case: Case, plan: Plan, folder: str | os.PathLike[str], *, report: bool = True
) -> None:
    """Write the summary, the tables, the planned case and the report: all of them, or none."""
    summary = {
        "format": FORMAT,
        "dcopf_version": __version__,
        "study": "plan",
        "case": case.name,
        "status": plan.status,
        "proven_for": plan.proven_for,
        **{name: finite(getattr(plan, name)) for name in _FIGURES},
        "unserved_kwh": {name: finite(kwh) for name, kwh in plan.unserved_kwh.items()},
        "notes": plan.notes,
        "seconds": dict(plan.seconds),
    }
    files = {
        "summary.json": json.dumps(summary, indent=2, allow_nan=False) + "\n",
        "built.csv": csv_text(plan.built),
        "costs.csv": csv_text(plan.costs),
        "life.csv": csv_text(plan.life),
        "days.csv": csv_text(plan.days, index=False),
        "planned_case.toml": case_text(plan.case),
        "report.html": _page(case, plan) if report else None,
    }
    write_files(Path(folder), files)


def _page(case: Case, plan: Plan) -> str:
    from dcopf.report.figures import plan_figures
    from dcopf.report.page import page_html

    costs = plan.costs.dropna(axis=1, how="all").rename(index=part_label)
    costs.loc["total"] = costs.sum()
    costs.loc["unserved energy, kWh"] = plan.unserved_kwh
    tables = {
        "A year's costs": costs,
        "Battery life": plan.life,
        "The periods that were planned": plan.days.set_index("first_step"),
    }
    shown = {title: table for title, table in tables.items() if len(table)}
    return page_html(
        case,
        summary_rows(plan),
        plan_figures(case, plan),
        shown,
        plan_rows(case.plan) if case.plan else (),
    )
