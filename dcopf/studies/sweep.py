"""Solve a case over a grid of values."""

import itertools
import math
import sys
from collections.abc import Iterable, Mapping, Sized
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import option_problems, solve
from dcopf.analyses.parallel.checkpoint import CheckpointPath, open_checkpoint
from dcopf.analyses.parallel.rows import FIGURES, failure_row, result_row, row_columns
from dcopf.analyses.parallel.runner import Runner
from dcopf.analyses.results.protocol import BaseResult
from dcopf.analyses.results.storage import result_from
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError
from dcopf.base.limits import MOST_SOLVES
from dcopf.case.case import Case, draft_of

Axes: TypeAlias = Mapping[Any, Iterable[Any]]


class _Choice(NamedTuple):
    """One value of one axis: what its row shows, and what is set in the case."""

    labels: dict[str, object]
    values: dict[str, object]


def sweep(
    case: Case | Mapping[str, Case],
    grid: Axes,
    *,
    solver: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
    keep_results: bool = False,
    scheduler: str | None = None,
    checkpoint: CheckpointPath = None,
) -> pd.DataFrame:
    """Solve a case for every combination of some values (a parameter sweep).

    A point that has no schedule raises no error, but stays in the table with its status.

    Parameters
    ----------
    case : Case or mapping of str to Case
        One case, or several cases by name. Each case is solved for every combination.
    grid : mapping
        For each path of `Case.with_values`, a list of values, or a dictionary of values by their
        labels. A tuple of paths, with a list of tuples of values, varies several fields together.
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
    keep_results : bool
        Whether to keep the `Result` of each point, in the column `result`.

    Returns
    -------
    pandas.DataFrame
        A row for each point, with these columns:

        - `case`, if several were given, and a column for each path, with its value or label.
        - `status`: `optimal` or `feasible`; or, without a schedule, `infeasible`, `invalid` or
          `failed`. The column `reason` then gives the cause, and the figures are NaN.
        - `total_cost`, `lower_bound`, `gap`, `loss_kwh`, `lost_load_kwh` and `solve_seconds`, as in
          `Result`, and `emissions_kg` if a device has an emission factor.
        - `lowest_voltage_pu` and `highest_voltage_pu`, over all buses and steps.
        - A column for each part of the cost, whose name begins with `cost_`.

    Raises
    ------
    InputError
        If a path is unknown, an argument is not valid, or there are over a million points.

    Examples
    --------
    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> table = dcopf.sweep(case, {"shop.demand_kw": [10, 20, 60]}, workers=1)
    >>> table[["shop.demand_kw", "status", "total_cost"]].round(2)
       shop.demand_kw      status  total_cost
    0              10     optimal         4.0
    1              20     optimal         8.0
    2              60  infeasible         NaN
    """
    cases = dict(case) if isinstance(case, Mapping) else {"": case}
    runner = Runner(workers, executor, scheduler, progress)
    problems = option_problems(solver, gap, time_limit) + runner.problems()
    if not cases or not all(isinstance(given, Case) for given in cases.values()):
        raise InputError(*problems, "case: must be a Case, or a dictionary of them by name")
    axes = []
    for key, values in _within_limit(grid, len(cases)).items():
        try:
            axes.append(_axis(key, values, cases.values()))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)

    labels, tasks = [], []
    for name, choices in itertools.product(cases, itertools.product(*axes)):
        shown = {"case": name} if isinstance(case, Mapping) else {}
        labels.append(shown | {k: v for choice in choices for k, v in choice.labels.items()})
        tasks.append((cases[name], {k: v for choice in choices for k, v in choice.values.items()}))
    options = {"solver": solver, "gap": gap, "time_limit": time_limit}
    point = partial(_solve_point, options, keep_results, checkpoint is not None)
    with open_checkpoint(
        checkpoint, "sweep", cases, [task[1] for task in tasks], options, keep_results
    ) as saved:
        answers = runner.fitted_to(cases.values(), solver).run_all(point, tasks, saved, "point")
    rows: list[dict[str, Any]] = [
        {"result": None} | (a if isinstance(a, dict) else failure_row(a)) for a in answers
    ]
    for row, (case, values) in zip(rows, tasks, strict=True):
        if isinstance(texts := row["result"], dict):
            result = result_from(Path(), {Path(k): text for k, text in texts.items()}.__getitem__)
            row["result"] = replace(result, case=case.with_values(values))
    columns = [*labels[0], *row_columns(rows), *(["result"] if keep_results else [])]
    table = pd.DataFrame([a | b for a, b in zip(labels, rows, strict=True)], columns=columns)
    return table.astype(dict.fromkeys(FIGURES, float))


def _within_limit(grid: Axes, cases: int) -> Axes:
    """The points are counted before any is made. A generator may be endless."""
    listed = {
        key: values
        if isinstance(values, Sized) or not isinstance(values, Iterable)
        else list(itertools.islice(values, MOST_SOLVES + 1))
        for key, values in grid.items()
    }
    sizes = [len(values) for values in listed.values() if isinstance(values, Sized)]
    sizes = [cases] * (cases > 1) + sizes
    if (points := math.prod(sizes)) > MOST_SOLVES:
        product = " × ".join(f"{size:,}" for size in sizes) + " = " if len(sizes) > 1 else ""
        raise InputError(
            f"the sweep has {product}{points:,} points; the limit is {MOST_SOLVES:,}. Use fewer "
            "values or fields, and then sweep more finely round the best point"
        )
    return listed


def _axis(
    key: str | tuple[str, ...], values: Iterable[Any], cases: Iterable[Case]
) -> list[_Choice]:
    paths = key if isinstance(key, tuple) else (key,)
    for case in cases:
        for path in paths:
            draft_of(case).set_all({path: None})  # a wrong path would fail every point
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key}: needs a list of values, not {values!r}")
    labelled = values.items() if isinstance(values, Mapping) else ((None, v) for v in values)
    choices = []
    for label, value in labelled:
        together = value if isinstance(key, tuple) else (value,)
        if not isinstance(together, tuple | list | np.ndarray) or len(together) != len(paths):
            raise InputError(f"{key}: each value must hold {len(paths)} items, not {value!r}")
        if any(type(item) is int and abs(item) > sys.float_info.max for item in together):
            raise InputError(f"{key}: a number has too many digits")  # no table could hold it
        by_path = dict(zip(paths, together, strict=True))
        choices.append(_Choice(by_path if label is None else dict.fromkeys(paths, label), by_path))
    if not choices:
        raise InputError(f"{key}: needs at least one value")
    return choices


def _solve_point(
    options: dict[str, Any], keep_result: bool, as_text: bool, task: tuple[Case, dict[str, object]]
) -> dict[str, Any]:
    case, values = task
    try:
        result = solve(case.with_values(values), **options)
    except InfeasibleError as error:  # as final as a schedule, and so worth saving
        return failure_row(error)
    if not keep_result:
        return result_row(result)
    return result_row(result) | {"result": BaseResult._files(result) if as_text else result}
