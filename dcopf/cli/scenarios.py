"""`dcopf scenarios` and `dcopf two-stage`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError
from dcopf.cli.folders import folder_problems, load_case_beside, progress_file
from dcopf.cli.options import CaseName, Gap, Out, Report, Scheduler, SolverName, TimeLimit, Workers

_SAMPLES, _TWO_STAGE_KEEP, _OUTAGE = 1000, 10, 0.1

Samples = Annotated[
    int | None, typer.Option(metavar="N", help=f"How many to draw; by default {_SAMPLES}.")
]
Seed = Annotated[int, typer.Option(metavar="S", help="The same seed gives the same draws.")]
Given = Annotated[
    Path | None,
    typer.Option("--from", metavar="FILE", help="Your own scenarios, in place of draws."),
]


def scenarios(
    case: CaseName,
    samples: Samples = None,
    keep: Annotated[int | None, typer.Option(metavar="K", help="Reduce them to so many.")] = None,
    seed: Seed = 0,
    given: Given = None,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    report: Report = True,
) -> None:
    """Solve many scenarios of a case, each by itself, and tell the spread.

    Draws follow the case's [[uncertainty]]. With --out, a run that was cut short resumes. Exits
    with 3 or 4 only if no scenario has a schedule.
    """
    from dcopf.analyses.dispatch.solve import option_problems

    problems = option_problems(solver, gap, time_limit) + folder_problems(out, "scenarios")
    loaded = load_case_beside(case, problems)
    chosen = _chosen(loaded, samples, keep, seed, given)
    with progress_file(out) as checkpoint:
        outcomes = dcopf.solve_scenarios(
            loaded,
            chosen,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=True,
        )
        _finish(loaded, outcomes, out, report)
    if outcomes.table["total_cost"].isna().all():
        is_proven = (outcomes.table["status"] == "infeasible").all()
        raise (InfeasibleError if is_proven else NoSolutionError)("no scenario has a schedule")


def two_stage(
    case: CaseName,
    samples: Samples = None,
    keep: Annotated[
        int | None,
        typer.Option(
            metavar="K", help=f"Reduce them to so many; draws by default to {_TWO_STAGE_KEEP}."
        ),
    ] = None,
    seed: Seed = 0,
    given: Given = None,
    outage_hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="In place of draws: an islanding of this length."),
    ] = None,
    outage_probability: Annotated[
        float | None, typer.Option(metavar="P", help=f"That it comes; by default {_OUTAGE}.")
    ] = None,
    share: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OUTPUT", help="Also decided ahead, such as battery.power_kw. Repeat it."
        ),
    ] = None,
    cvar_weight: Annotated[float, typer.Option(metavar="B", help="From 0, to below 1.")] = 0,
    cvar_level: Annotated[float, typer.Option(metavar="A", help="Where the tail begins.")] = 0.95,
    out: Out = None,
    solver: SolverName = "auto",
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
    report: Report = True,
) -> None:
    """Find the day-ahead decisions that serve all scenarios best."""
    loaded = load_case_beside(case, folder_problems(out, "two-stage"))
    if outage_hours is None:
        if outage_probability is not None:
            raise InputError("--outage-probability needs --outage-hours")
        chosen = _chosen(
            loaded, samples, _TWO_STAGE_KEEP if keep is None and not given else keep, seed, given
        )
    elif samples is not None or given:
        raise InputError("--outage-hours takes the place of --samples and --from; give only one")
    else:
        chosen = dcopf.islanding_scenarios(
            loaded, outage_hours, _OUTAGE if outage_probability is None else outage_probability
        )
        chosen = chosen if keep is None else chosen.reduced(keep)
    study = dcopf.solve_two_stage(
        loaded,
        chosen,
        shared=share or (),
        cvar_weight=cvar_weight,
        cvar_level=cvar_level,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
    )
    _finish(loaded, study, out, report)


def _chosen(
    case: "dcopf.Case", samples: int | None, keep: int | None, seed: int, given: Path | None
) -> "dcopf.Scenarios":
    if given and samples is not None:
        raise InputError("--from takes the place of --samples; give only one")
    count = _SAMPLES if samples is None else samples
    chosen = dcopf.load_scenarios(given) if given else dcopf.draw_scenarios(case, count, seed)
    return chosen if keep is None else chosen.reduced(keep)


def _finish(
    case: "dcopf.Case", study: "dcopf.Outcomes | dcopf.TwoStage", out: Path | None, report: bool
) -> None:
    if out:
        dcopf.save_outcomes(case, study, out, report=report)
    typer.echo(dcopf.outcomes_text(study))
    if out:
        typer.echo(f"\nResults are in {out}")
