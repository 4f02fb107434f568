"""The report as one HTML file. The template escapes every text that comes from a case."""

import base64
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import jinja2
import pandas as pd

from dcopf import __version__
from dcopf.case.case import Case
from dcopf.data.files.text import read_text
from dcopf.report.assumptions import OF_THE_MODEL, setting_rows


def page_html(
    case: Case | None,
    summary: list[tuple[str, str]],
    pictures: Iterable[tuple[str, str]],
    tables: Mapping[str, pd.DataFrame],
    further_settings: Iterable[tuple[str, str]] = (),
    assumptions: Iterable[str] = OF_THE_MODEL,
    **proof: object,
) -> str:
    """Only a page of one schedule has a proof: its `result` and `residuals`."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(Path(__file__).with_name("page.html"))).render(
        title=case.name if case else "Result",
        description=case.description if case else "",
        version=__version__,
        summary=[("Currency", case.currency), *summary] if case and case.currency else summary,
        figures=[(title, base64.b64encode(svg.encode()).decode()) for title, svg in pictures],
        tables={title: _cells(table) for title, table in tables.items() if len(table)},
        model=assumptions,
        settings=[*(setting_rows(case) if case else ()), *further_settings],
        **proof,
    )


def _cells(table: pd.DataFrame) -> list[list[str]]:
    flat = table.reset_index(drop=table.index.names == [None])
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
