"""`dcopf plan`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import PLAN_GAP, TIME_LIMIT_S
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Gap, Output, TimeLimit


def plan(
    case: CaseName,
    output: Output,
    gap: Gap = PLAN_GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    validate: Annotated[
        bool,
        typer.Option(
            "--validate/--no-validate",
            "--replay/--no-replay",
            help="Whether the plan is run over all steps.",
        ),
    ] = True,
) -> None:
    """Find what to build, and how large, of the candidates in the case's [plan].

    With --out comes planned_case.toml, an ordinary case that holds them.
    """
    given = load_case_beside(case, output.problems("plan"))
    output.deliver(
        dcopf.plan(given, gap=gap, time_limit=time_limit, validate=validate, progress=True)
    )
