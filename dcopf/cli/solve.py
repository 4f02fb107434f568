"""`dcopf solve`."""

from typing import Annotated

import typer

import dcopf
from dcopf.cli.options import CaseName, Gap, Out, SolverName, TimeLimit, load_case_beside
from dcopf.defaults import GAP, TIME_LIMIT_S
from dcopf.files.atomic import write_files, writing_problems


def solve(
    case: CaseName,
    out: Out = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    report: Annotated[bool, typer.Option(help="Whether --out also gets report.html.")] = True,
) -> None:
    """Find the cheapest schedule of a case.

    Exits with 0 for an audited schedule, 2 for bad input, 3 if no schedule exists, 4 if none was
    found, and 130 if interrupted.
    """
    from dcopf.engine import option_problems
    from dcopf.results.storage import result_files

    problems = option_problems(solver, gap, time_limit) + (writing_problems(out) if out else [])
    given = load_case_beside(case, problems)
    result = dcopf.solve(given, solver, gap=gap, time_limit=time_limit)
    if out:
        page = _report(given, result) if report else None  # an earlier one would now mislead
        write_files(out, {**result_files(result), "report.html": page})
    typer.echo(dcopf.summary_text(result))
    if out:
        typer.echo(f"\nResults are in {out}")


def _report(case: "dcopf.Case", result: "dcopf.Result") -> str:
    from dcopf.report.page import report_html

    return report_html(case, result)
