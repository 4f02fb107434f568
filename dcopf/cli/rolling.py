"""`dcopf rolling`."""

from typing import Annotated

import typer

import dcopf
from dcopf.cli.options import (
    CaseName,
    Gap,
    Out,
    Report,
    SolverName,
    TimeLimit,
    folder_problems,
    load_case_beside,
    progress_file,
)
from dcopf.cli.solve import report_page
from dcopf.defaults import GAP, TIME_LIMIT_S
from dcopf.errors import InputError
from dcopf.files.atomic import write_files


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
    from dcopf.files.spreadsheet import csv_text
    from dcopf.results.storage import result_files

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
        if out:
            files = {
                **result_files(run.result, windows=len(run.windows), window=window, commit=commit),
                "windows.csv": csv_text(run.windows, index=False),
                "ageing.csv": csv_text(dcopf.studies.battery_ageing(given, run.result)),
                "report.html": report_page(given, run.result, is_wanted=report),
            }
            write_files(out, files)
    typer.echo(_summary(given, run))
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


def _summary(case: "dcopf.Case", run: "dcopf.Rolling") -> str:
    from dcopf.results.summary import aligned, figure, percent, summary_rows

    windows, notes = run.windows, run.windows.loc[run.windows["note"] != "", "note"].value_counts()
    texts = [str(len(windows)), *(f"{count} {note}" for note, count in notes.items())]
    if windows["gap"].notna().all():
        texts.append(f"widest gap {percent(windows['gap'].max())}")
    rows = [("Case", case.name), *summary_rows(run.result), ("Windows", "; ".join(texts))]
    for name, used in dcopf.studies.battery_ageing(case, run.result).iterrows():
        life = f"{figure(100 * used['life_used'], 3)} % of its life"
        years = f"so {used['expected_life_years']:.3g} years in all"
        assumed = " (an assumed model)" * (used["model"] == "assumed")
        rows.append(
            (
                f"Ageing of {name}",
                f"{used['full_cycles']:.0f} full cycles, {life}, {years}{assumed}",
            )
        )
    return aligned(rows)
