"""`dcopf stability`."""

from pathlib import Path
from typing import Annotated

import typer

import dcopf
from dcopf.base.errors import InputError
from dcopf.cli.folders import load_case_beside
from dcopf.cli.options import Output, Solving


def stability(
    case: Annotated[
        str,
        typer.Argument(metavar="CASE", help="A case to solve first, or the folder of a schedule."),
    ],
    output: Output,
    solving: Solving,
    min_decay: Annotated[
        float | None,
        typer.Option(metavar="PER_S", help="Judge by this margin, and solve without the case's."),
    ] = None,
    schedule: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take this schedule, with the network of CASE."),
    ] = None,
    power_flow: Annotated[
        bool, typer.Option("--power-flow", help="Take the power flow of CASE, not its schedule.")
    ] = False,
) -> None:
    """Find the eigenvalues and the margin of small-signal stability at each step.

    It exits with 0 whether or not they are stable.
    """
    from dcopf.analyses.results.folder import run_in
    from dcopf.analyses.small_signal.margin import require_dynamics
    from dcopf.analyses.stability.run import decay_problems

    problems = solving.problems() + output.problems("stability") + decay_problems(min_decay)
    is_folder = bool(run_in(Path(case)))
    if sum((is_folder, schedule is not None, power_flow)) > 1:
        problems.append("give only one of a schedule's folder, --schedule and --power-flow")
    state: dcopf.Result | dcopf.PowerFlow
    if is_folder:
        if problems:
            raise InputError(*problems)
        state = dcopf.load_result(case)
        if (given := state.case) is None:
            raise InputError(f"{case} holds no case; run `dcopf stability CASE --schedule {case}`")
    else:
        require_dynamics(given := load_case_beside(case, problems))
        if schedule:
            state = dcopf.load_result(schedule)
        elif power_flow:
            state = dcopf.power_flow(given)
        elif min_decay is not None and given.security:
            free = given.replace(security=given.security.replace(min_decay_per_s=None))
            state = dcopf.solve(free, **vars(solving))
        else:
            state = dcopf.solve(given, **vars(solving))
    output.deliver(dcopf.stability(state, case=given, min_decay_per_s=min_decay))
