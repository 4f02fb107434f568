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
    """Find the cheapest schedule of each scenario by itself (probabilistic dispatch).

    Each scenario is solved with perfect knowledge of its series. A scenario that has no schedule
    raises no error, but stays in the table with its status. The cause is given for the three most
    likely infeasible scenarios.

    Parameters
    ----------
    case : Case
        The case whose series the scenarios replace.
    scenarios : Scenarios
        The scenarios, for example from `draw_scenarios`.
    solver : {"auto", "ipopt", "gekko", "scip"}
        The solver, as in `solve`.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit.
    workers : int, optional
        The number of processes. By default there is one for each core, as far as the memory
        allows. With 1, everything runs in the calling process.
    executor : concurrent.futures.Executor, optional
        An executor of your own, which is used in place of those processes.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then does the work. It cannot be combined
        with `workers` or `executor`.
    checkpoint : str or path, optional
        A file in which each answer is saved as it arrives. A later call with the same inputs
        continues from there.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Outcomes
        The cost of each scenario, with expected values, quantiles and probabilities.

    Raises
    ------
    InputError
        If an argument is not valid, or the scenarios do not fit the case.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[10, 10], [20, 20]]}, [0.75, 0.25])
    >>> outcomes = dcopf.solve_scenarios(case, scenarios, workers=1)
    >>> outcomes.table["total_cost"].round(2).tolist(), round(outcomes.expected_cost, 2)
    ([4.0, 8.0], 5.0)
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
