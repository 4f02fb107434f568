"""`dcopf contingencies`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import Output, Solving


def contingencies(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="A case, which is solved first, or the folder of a schedule."
        ),
    ],
    output: Output,
    solving: Solving,
    lose: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A line or device, a pattern or a kind. Repeat it."),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="The ride-through, in place of the case's.")
    ] = None,
    unsecured: Annotated[
        bool, typer.Option("--unsecured", help="Solve the case without its [security].")
    ] = False,
) -> None:
    """Find what the loss of each line, source or converter would do to a schedule.

    It tries the contingencies of the case's `[security]`, or else all. Exits with 0 whether or not
    the schedule is secure.
    """
    from dcopf.base.progress import is_on_terminal

    problems, progress = solving.problems() + output.problems("contingencies"), is_on_terminal()
    schedule = None
    if Path(case, "summary.json").is_file():
        if unsecured:
            problems.append("--unsecured: needs a case, but this is a folder of results")
        if problems:
            raise dcopf.InputError(*problems)
        given = (schedule := dcopf.load_result(case)).case
    else:
        given = load_case_beside(case, problems)
    own = (given and given.security) or dcopf.Security()
    security = own.replace(
        contingencies=lose or own.contingencies,
        ride_through_hours=own.ride_through_hours if hours is None else hours,
    )
    if schedule is None:
        assert given is not None
        given.replace(security=security)  # a wrong name is refused before a long solve
        to_solve = given.replace(security=None) if unsecured else given
        schedule = dcopf.solve(to_solve, **vars(solving), progress=progress)
    output.deliver(
        dcopf.analyse_contingencies(
            schedule, security, time_limit=solving.time_limit, progress=progress
        )
    )
