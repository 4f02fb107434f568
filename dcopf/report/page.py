"""The report as one HTML file. The template escapes every text that comes from a case."""

import base64
import os
from pathlib import Path

import jinja2

from dcopf import __version__
from dcopf.case.case import Case
from dcopf.errors import InputError, listing
from dcopf.files.atomic import write_files
from dcopf.files.text import read_text
from dcopf.report.assumptions import OF_THE_MODEL, setting_rows
from dcopf.report.figures import figures
from dcopf.results.audit import audit
from dcopf.results.result import Result
from dcopf.results.summary import summary_rows


def save_report(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """Write one page that works offline: the summary, the proof, the plots and the assumptions."""
    write_files(Path(path).parent, {Path(path).name: report_html(case, result)})


def report_html(case: Case, result: Result) -> str:
    if not (findings := audit(case, result)).passed:
        raise InputError(
            f"the result fails the audit of this case: {listing(findings.failures, 3)}"
        )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(read_text(Path(__file__).with_name("page.html"))).render(
        case=case,
        result=result,
        version=__version__,
        summary=summary_rows(result),
        residuals=findings.residuals,
        figures=[
            (title, base64.b64encode(svg.encode()).decode()) for title, svg in figures(case, result)
        ],
        model=OF_THE_MODEL,
        settings=list(setting_rows(case)),
    )
