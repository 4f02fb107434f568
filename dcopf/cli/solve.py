"""`dcopf solve`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.cli.options import CaseName, Gap, SolverName, TimeLimit, load_case_beside
from dcopf.defaults import GAP, TIME_LIMIT_S
from dcopf.files.atomic import writing_problems


def solve(
    case: CaseName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")] = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
) -> None:
    """Find the cheapest schedule of a case.

    Exits with 0 for an audited schedule, 2 for bad input, 3 if no schedule exists, 4 if none was
    found, and 130 if interrupted.
    """
    from dcopf.engine import option_problems

    problems = option_problems(solver, gap, time_limit) + (writing_problems(out) if out else [])
    result = dcopf.solve(load_case_beside(case, problems), solver, gap=gap, time_limit=time_limit)
    if out:
        dcopf.save_result(result, out)
    typer.echo(dcopf.summary_text(result))
    if out:
        typer.echo(f"\nResults are in {out}")
