"""`dcopf powerflow`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Output


def powerflow(
    case: CaseName,
    output: Output,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run the schedule in this folder on droop control."),
    ] = None,
) -> None:
    """Find the voltages and losses that follow from given injections and controls.

    Each device follows its `control` table. Exits with 3 on voltage collapse.
    """
    from dcopf.analyses.results.folder import run_in

    problems = run_in(output.out) if output.out else []
    given = load_case_beside(case, problems or output.problems("powerflow"))
    if schedule:
        given = dcopf.with_droop(given, dcopf.load_result(schedule))
    output.deliver(dcopf.power_flow(given))
