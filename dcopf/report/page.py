"""The report as one HTML file. The template escapes every text that comes from a case."""

import base64
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import jinja2
import pandas as pd

from dcopf import __version__
from dcopf.analyses.results.audit import audit
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import summary_rows
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case
from dcopf.data.files.atomic import write_files
from dcopf.data.files.text import read_text
from dcopf.report.assumptions import OF_THE_MODEL, setting_rows
from dcopf.report.figures import figures
from dcopf.studies.ageing import battery_ageing


def save_report(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """Write one page that works offline: the summary, the proof, the plots and the assumptions."""
    write_files(Path(path).parent, {Path(path).name: report_html(case, result)})


def report_html(case: Case, result: Result) -> str:
    if not (findings := audit(case, result)).passed:
        raise InputError(
            f"the result fails the audit of this case: {listing(findings.failures, 3)}"
        )
    ageing = battery_ageing(case, result).dropna(axis=1, how="all")
    tables = {"Battery ageing, by rainflow counting": ageing} if len(ageing) else {}
    return page_html(
        case,
        summary_rows(result),
        figures(case, result),
        tables,
        result=result,
        residuals=findings.residuals,
    )


def page_html(
    case: Case,
    summary: list[tuple[str, str]],
    pictures: Iterable[tuple[str, str]],
    tables: Mapping[str, pd.DataFrame],
    further_settings: Iterable[tuple[str, str]] = (),
    **proof: object,
) -> str:
    """Only a page of one schedule has a proof: its `result` and `residuals`."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(Path(__file__).with_name("page.html"))).render(
        case=case,
        version=__version__,
        summary=summary,
        figures=[(title, base64.b64encode(svg.encode()).decode()) for title, svg in pictures],
        tables={title: _cells(table) for title, table in tables.items()},
        model=OF_THE_MODEL,
        settings=[*setting_rows(case), *further_settings],
        **proof,
    )


def _cells(table: pd.DataFrame) -> list[list[str]]:
    flat = table.reset_index()
    rows = ([_cell(cell) for cell in row] for row in flat.to_numpy())
    return [[str(name).replace("_", " ") for name in flat.columns], *rows]


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        ""
        if math.isnan(value)
        else f"{value:,.0f}"
        if abs(value) >= 1000
        else f"{round(value, 9):z.4g}"
    )
