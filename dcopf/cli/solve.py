"""`dcopf solve`."""

import typer

import dcopf
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.cli.folders import folder_problems, load_case_beside, report_page
from dcopf.cli.options import CaseName, Gap, Out, Report, SolverName, TimeLimit
from dcopf.data.files.atomic import write_files


def solve(
    case: CaseName,
    out: Out = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    report: Report = True,
) -> None:
    """Find the cheapest schedule of a case.

    Exits with 0 for an audited schedule, 2 for bad input, 3 if no schedule exists, 4 if none was
    found, and 130 if interrupted.
    """
    from dcopf.analyses.dispatch.solve import option_problems
    from dcopf.analyses.results.storage import result_files
    from dcopf.base.progress import is_on_terminal

    problems = option_problems(solver, gap, time_limit) + folder_problems(out, "solve")
    given = load_case_beside(case, problems)
    result = dcopf.solve(given, solver, gap=gap, time_limit=time_limit, progress=is_on_terminal())
    if out:
        page = report_page(given, result, is_wanted=report)
        write_files(out, {**result_files(result), "report.html": page})
    typer.echo(dcopf.summary_text(result))
    if out:
        typer.echo(f"\nResults are in {out}")
