"""`dcopf droop`."""

from typing import Annotated

import typer

import dcopf
from dcopf.base.defaults import DROOP_PU, GAP, TIME_LIMIT_S
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import CaseName, Gap, Output, Solving, TimeLimit
from dcopf.cli.scenarios import Sampling

_KEEP = 5


def droop(
    case: CaseName,
    sampling: Sampling,
    output: Output,
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="One that droops; by default all that can. Repeat it."),
    ] = None,
    min_droop: Annotated[
        float, typer.Option(metavar="PU", help="Least fall of voltage over a device's range.")
    ] = DROOP_PU[0],
    max_droop: Annotated[float, typer.Option(metavar="PU", help="The most.")] = DROOP_PU[1],
    gap: Gap = GAP,
    time_limit: TimeLimit = TIME_LIMIT_S,
) -> None:
    """Find droop set-points and gains that hold with no communication.

    They serve the forecast, or with --samples, --keep or --from those scenarios, and the
    contingencies of [security]. Without --keep, draws are reduced to 5 scenarios.
    """
    problems = Solving("auto", gap, time_limit).problems() + output.problems("droop")
    loaded = load_case_beside(case, problems)
    is_uncertain = sampling.given or sampling.samples is not None or sampling.keep is not None
    found = dcopf.optimise_droop(
        loaded,
        sampling.chosen(loaded, _KEEP) if is_uncertain else None,
        devices=device or None,
        droop_pu=(min_droop, max_droop),
        gap=gap,
        time_limit=time_limit,
    )
    output.deliver(found)
