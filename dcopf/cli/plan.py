"""`dcopf plan`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import PLAN_GAP, TIME_LIMIT_S
from dcopf.cli.folders import folder_problems, load_case_beside
from dcopf.cli.options import CaseName, Gap, Out, Report


def plan(
    case: CaseName,
    out: Out = None,
    gap: Gap = PLAN_GAP,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then the search returns its best plan so far.")
    ] = TIME_LIMIT_S,
    replay: Annotated[bool, typer.Option(help="Whether the plan is run over all steps.")] = True,
    report: Report = True,
) -> None:
    """Find which batteries, PV and lines to build, of those in the case's [plan].

    With --out comes planned_case.toml, an ordinary case that holds them.
    """
    given = load_case_beside(case, folder_problems(out, "plan"))
    found = dcopf.plan(given, gap=gap, time_limit=time_limit, replay=replay, progress=True)
    if out:
        dcopf.save_plan(given, found, out, report=report)
    typer.echo(dcopf.plan_text(found))
    if out:
        typer.echo(f"\nResults are in {out}")
