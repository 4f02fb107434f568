"""`dcopf rolling`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.errors import InputError
from dcopf.cli.folders import load_case_beside, progress_file
from dcopf.cli.options import CaseName, Output, Solving


def rolling(
    case: CaseName,
    window: Annotated[int, typer.Option(metavar="STEPS", help="How far each solve looks.")],
    commit: Annotated[int, typer.Option(metavar="STEPS", help="How much of that is kept.")],
    output: Output,
    solving: Solving,
    forecast: Annotated[
        str | None, typer.Option(metavar="CASE", help="The same case with the series as foreseen.")
    ] = None,
    forecast_seed: Annotated[
        int | None, typer.Option(metavar="S", help="Or draw the forecast from [[uncertainty]].")
    ] = None,
    fade: Annotated[
        bool, typer.Option(help="Whether ageing lowers the batteries' capacity.")
    ] = True,
) -> None:
    """Solve a long case a window at a time, and join the parts into one schedule.

    The gap and the time limit hold for each window. With --out, a run that was cut short resumes.
    """
    given = load_case_beside(case, solving.problems() + output.problems("rolling"))
    foreseen = _forecast(given, forecast, forecast_seed)
    with progress_file(output.out) as checkpoint:
        run = dcopf.solve_rolling(
            given,
            window,
            commit,
            forecast=foreseen,
            fade=fade,
            checkpoint=checkpoint,
            progress=True,
            **vars(solving),
        )
        output.deliver(run)


def _forecast(case: "dcopf.Case", name: str | None, seed: int | None) -> "dcopf.Case | None":
    if name is not None and seed is not None:
        raise InputError("give either --forecast or --forecast-seed, not both")
    if seed is None:
        return None if name is None else load_case_beside(name, [])
    drawn = dcopf.draw_scenarios(case, 1, seed)
    if drawn.origin.assumption:
        typer.echo(f"warning: the case has no [[uncertainty]]; {drawn.origin.assumption}", err=True)
    return drawn.case(case, 0)
