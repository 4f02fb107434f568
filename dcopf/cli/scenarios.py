"""`dcopf scenarios` and `dcopf two-stage`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import dcopf
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError
from dcopf.cli.folders import load_case_beside, progress_file
from dcopf.cli.options import CaseName, Output, Parallel, Solving

_SAMPLES, _TWO_STAGE_KEEP, _OUTAGE = 1000, 10, 0.1


@dataclass(frozen=True)
class Sampling:
    samples: Annotated[
        int | None, typer.Option(metavar="N", help=f"How many to draw; by default {_SAMPLES}.")
    ] = None
    keep: Annotated[int | None, typer.Option(metavar="K", help="Reduce them to so many.")] = None
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same draws.")] = 0
    given: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Your own scenarios, in place of draws."),
    ] = None

    def chosen(self, case: "dcopf.Case", draws_kept: int | None = None) -> "dcopf.Scenarios":
        from dcopf.analyses.stochastic.sets import reduction_problems

        if self.given and self.samples is not None:
            raise InputError("--from takes the place of --samples; give only one")
        if self.given:
            return self.reduced(dcopf.load_scenarios(self.given))
        count = _SAMPLES if self.samples is None else self.samples
        keep = draws_kept if self.keep is None else self.keep
        if keep is not None and (problems := reduction_problems(count, keep)):
            raise InputError(*problems)
        return self.reduced(dcopf.draw_scenarios(case, count, self.seed), draws_kept)

    def reduced(self, chosen: "dcopf.Scenarios", default: int | None = None) -> "dcopf.Scenarios":
        from dcopf.base.progress import late_status_line

        if (keep := default if self.keep is None else self.keep) is None:
            return chosen
        with late_status_line(f"Reducing {len(chosen):,} scenarios", str):
            return chosen.reduced(keep)


def scenarios(
    case: CaseName, sampling: Sampling, output: Output, parallel: Parallel, solving: Solving
) -> None:
    """Solve many scenarios of a case, each by itself, and tell the spread.

    Draws follow the case's [[uncertainty]]. With --out, a run that was cut short resumes. Exits
    with 3 or 4 only if no scenario has a schedule.
    """
    loaded = load_case_beside(case, solving.problems() + output.problems("scenarios"))
    chosen = sampling.chosen(loaded)
    with progress_file(output.out) as checkpoint:
        options = vars(solving) | vars(parallel)
        outcomes = dcopf.solve_scenarios(
            loaded, chosen, checkpoint=checkpoint, progress=True, **options
        )
        output.deliver(outcomes)
    if outcomes.table["total_cost"].isna().all():
        is_proven = (outcomes.table["status"] == "infeasible").all()
        raise (InfeasibleError if is_proven else NoSolutionError)("no scenario has a schedule")


def two_stage(
    case: CaseName,
    sampling: Sampling,
    output: Output,
    solving: Solving,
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
) -> None:
    """Find the day-ahead decisions that serve all scenarios best.

    Without --keep, draws are reduced to 10 scenarios.
    """
    loaded = load_case_beside(case, solving.problems() + output.problems("two-stage"))
    if outage_hours is None:
        if outage_probability is not None:
            raise InputError("--outage-probability needs --outage-hours")
        chosen = sampling.chosen(loaded, _TWO_STAGE_KEEP)
    elif sampling.samples is not None or sampling.given:
        raise InputError("--outage-hours takes the place of --samples and --from; give only one")
    else:
        probability = _OUTAGE if outage_probability is None else outage_probability
        chosen = sampling.reduced(dcopf.islanding_scenarios(loaded, outage_hours, probability))
    options: dict[str, Any] = vars(solving) | {"cvar_weight": cvar_weight, "cvar_level": cvar_level}
    output.deliver(dcopf.solve_two_stage(loaded, chosen, shared=share or (), **options))
