"""Probabilistic dispatch: each scenario solved by itself, as in Battistelli et al."""

from collections.abc import Collection
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from dcopf.analyses import memory
from dcopf.analyses.dispatch.solve import optimise, option_problems, solve
from dcopf.analyses.parallel.checkpoint import CheckpointPath, open_checkpoint
from dcopf.analyses.parallel.rows import failure_row
from dcopf.analyses.parallel.runner import Runner
from dcopf.analyses.stochastic.outcomes import Outcomes, digest, outcomes_of
from dcopf.analyses.stochastic.sets import Scenarios, scenario_problems, with_power_factors
from dcopf.analyses.stochastic.surprise import after_surprise
from dcopf.base.arrays import Floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import DcopfError, InfeasibleError, InputError
from dcopf.case.case import Case, case_problems, series_of, with_checked_series
from dcopf.case.series import Place
from dcopf.devices.kinds import BUILT_IN

_MOST_EXPLAINED = 3


def solve_scenarios(
    case: Case,
    scenarios: Scenarios,
    *,
    solver: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> Outcomes:
    """The cheapest schedule of each scenario, with full knowledge of it.

    One with no schedule stays in the table; the three likeliest that are infeasible get the
    cause. The other arguments are those of `sweep`.
    """
    runner = Runner(workers, executor, scheduler, progress)
    problems = case_problems(case) or scenario_problems(case, scenarios)
    if problems := problems + option_problems(solver, gap, time_limit) + runner.problems():
        raise InputError(*problems)
    memory.require_memory(
        f"keeping the outcomes of {len(scenarios):,} scenarios of {memory.size_text(case)}",
        memory.outcomes_bytes(case, len(scenarios)),
        "Use fewer scenarios, or fewer or longer steps",
    )
    if runner.is_local and (problems := memory.solve_problems(case, solver)):
        raise InputError(*problems)
    runner = runner.fitted_to([case], solver)
    values = with_power_factors(case, scenarios.values)
    tasks = [
        (scenarios.is_surprise(k), {path: table[k] for path, table in values.items()})
        for k in range(len(scenarios))
    ]
    options = solver, gap, time_limit
    inputs = case, values, scenarios.revealed_at, options
    with open_checkpoint(checkpoint, "scenarios", *inputs) as saved:
        answers = runner.run_all(
            partial(_solve_one, case, _plain_places(case, scenarios, values), options),
            tasks,
            saved,
            "scenario",
        )
    rows = [answer if isinstance(answer, dict) else failure_row(answer) for answer in answers]
    likeliest = np.argsort(-scenarios.probabilities, kind="stable")
    for number in [k for k in likeliest if rows[k]["status"] == "infeasible"][:_MOST_EXPLAINED]:
        try:
            solve(scenarios.case(case, number), time_limit=time_limit)
        except DcopfError as error:
            rows[number]["reason"] = failure_row(error)["reason"]
    return outcomes_of(case, scenarios, rows)


def _plain_places(
    case: Case, scenarios: Scenarios, paths: Collection[str]
) -> dict[str, Place] | None:
    """Where each path names one series of one device, which `scenario_problems` has checked."""
    places = series_of(case)
    # A user's own device may compare its series with each other when it is made.
    names = {device.name for device in case.devices if type(device) in BUILT_IN} - {"reserve"}
    if not all(path in places and places[path].owner in names for path in paths):
        return None
    try:
        scenarios.case(case, 0)  # some keys exclude each other, whatever their values
    except InputError:
        return None
    return {path: places[path] for path in paths}


def _solve_one(
    case: Case,
    places: dict[str, Place] | None,
    options: tuple[str, float, float | None],
    task: tuple[bool, dict[str, Floats]],
) -> dict[str, Any]:
    is_surprise, values = task
    changed = (
        case.with_values(values) if places is None else with_checked_series(case, places, values)
    )
    if is_surprise:
        changed = after_surprise(changed, case)
    try:
        return digest(changed, optimise(changed, None, *options, explain=False)[0])
    except InfeasibleError as error:
        return failure_row(error)
