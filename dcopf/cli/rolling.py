"""`dcopf rolling`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.cli.folders import folder_problems, load_case_beside, progress_file, report_page
from dcopf.cli.options import CaseName, Gap, Out, Report, SolverName, TimeLimit
from dcopf.data.files.atomic import write_files


def rolling(
    case: CaseName,
    window: Annotated[int, typer.Option(metavar="STEPS", help="How far each solve looks.")],
    commit: Annotated[int, typer.Option(metavar="STEPS", help="How much of that is kept.")],
    forecast: Annotated[
        str | None, typer.Option(metavar="CASE", help="The same case with the series as foreseen.")
    ] = None,
    forecast_seed: Annotated[
        int | None, typer.Option(metavar="S", help="Or draw the forecast from [[uncertainty]].")
    ] = None,
    fade: Annotated[
        bool, typer.Option(help="Whether ageing lowers the batteries' capacity.")
    ] = True,
    out: Out = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    report: Report = True,
) -> None:
    """Solve a long case a window at a time, and join the parts into one schedule.

    The gap and the time limit hold for each window. With --out, a run that was cut short resumes.
    """
    from dcopf.analyses.results.storage import result_files
    from dcopf.analyses.rolling.summary import rolling_text
    from dcopf.data.files.spreadsheet import csv_text

    given = load_case_beside(case, folder_problems(out, "rolling"))
    foreseen = _forecast(given, forecast, forecast_seed)
    with progress_file(out) as checkpoint:
        run = dcopf.solve_rolling(
            given,
            window,
            commit,
            forecast=foreseen,
            fade=fade,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            checkpoint=checkpoint,
            progress=True,
        )
        ageing = dcopf.studies.battery_ageing(given, run.result)
        if out:
            files = {
                **result_files(run.result, windows=len(run.windows), window=window, commit=commit),
                "windows.csv": csv_text(run.windows, index=False),
                "ageing.csv": csv_text(ageing),
                "report.html": report_page(given, run.result, is_wanted=report),
            }
            write_files(out, files)
    typer.echo(rolling_text(given, run, ageing))
    if out:
        typer.echo(f"\nResults are in {out}")


def _forecast(case: "dcopf.Case", name: str | None, seed: int | None) -> "dcopf.Case | None":
    if name is not None and seed is not None:
        raise InputError("give either --forecast or --forecast-seed, not both")
    if seed is None:
        return None if name is None else load_case_beside(name, [])
    drawn = dcopf.draw_scenarios(case, 1, seed)
    if drawn.origin.assumption:
        typer.echo(f"warning: the case has no [[uncertainty]]; {drawn.origin.assumption}", err=True)
    return drawn.case(case, 0)
