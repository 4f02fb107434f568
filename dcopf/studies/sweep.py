"""Solve a case over a grid of values."""

import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dcopf.case.case import Case, draft_of
from dcopf.defaults import GAP, TIME_LIMIT_S
from dcopf.engine import option_problems, solve
from dcopf.errors import DcopfError, InfeasibleError, InputError
from dcopf.studies.parallel import run_all

Grid: TypeAlias = Mapping[Any, Iterable[Any]]

FIGURES = (
    "total_cost",
    "lower_bound",
    "gap",
    "loss_kwh",
    "lost_load_kwh",
    "lowest_voltage_pu",
    "highest_voltage_pu",
    "solve_seconds",
)


class _Choice(NamedTuple):
    """One value of one axis: what its row shows, and what is set in the case."""

    labels: dict[str, object]
    values: dict[str, object]


def sweep(
    case: Case | Mapping[str, Case],
    grid: Grid,
    *,
    solver: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
    keep_results: bool = False,
) -> pd.DataFrame:
    """Solve every combination of values, for one case or for each of several: a row a point.

    `grid` maps a path of `Case.with_values` to a list of values, or to a dictionary of them by
    label. A tuple of paths, with tuples of values, varies fields together.

    A point with no schedule has the `status` `infeasible`, `invalid` or `failed`, and a `reason`.
    Points run on `workers` processes, by default one a core, or on any `executor`.
    `keep_results` adds each point's Result, in the column `result`.
    """
    cases = dict(case) if isinstance(case, Mapping) else {"": case}
    problems = option_problems(solver, gap, time_limit)
    if not (workers is None or (isinstance(workers, int | np.integer) and workers > 0)):
        problems.append(f"workers: must be a whole number above 0, not {workers!r}")
    if not cases or not all(isinstance(given, Case) for given in cases.values()):
        raise InputError(*problems, "case: must be a Case, or a dictionary of them by name")
    axes = []
    for key, values in grid.items():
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
    point = partial(_solve_point, options, keep_results)
    answers = run_all(point, tasks, executor=executor, workers=workers, progress=progress)
    rows = [answer if isinstance(answer, dict) else _failure(answer) for answer in answers]
    parts = dict.fromkeys(key for row in rows for key in row if key.startswith("cost_"))
    columns = [*labels[0], "status", *FIGURES, *parts, "reason", *["result"] * keep_results]
    table = pd.DataFrame([a | b for a, b in zip(labels, rows, strict=True)], columns=columns)
    return table.astype(dict.fromkeys(FIGURES, float))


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
        by_path = dict(zip(paths, together, strict=True))
        choices.append(_Choice(by_path if label is None else dict.fromkeys(paths, label), by_path))
    if not choices:
        raise InputError(f"{key}: needs at least one value")
    return choices


def _solve_point(
    options: dict[str, Any], keep_result: bool, task: tuple[Case, dict[str, object]]
) -> dict[str, object]:
    case, values = task
    result = solve(case.with_values(values), **options)
    voltage_pu = result.voltage_pu.to_numpy()
    row = {"lowest_voltage_pu": voltage_pu.min(), "highest_voltage_pu": voltage_pu.max()}
    return {
        **{name: row[name] if name in row else getattr(result, name) for name in FIGURES},
        **{f"cost_{part}": amount for part, amount in result.costs.items()},
        "status": result.status,
        "reason": "",
        "result": result if keep_result else None,
    }


def _failure(error: BaseException) -> dict[str, object]:
    if isinstance(error, InputError):
        return {"status": "invalid", "reason": "; ".join(error.problems), "result": None}
    status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
    reason = str(error) if isinstance(error, DcopfError) else f"{type(error).__name__}: {error}"
    return {"status": status, "reason": " ".join(reason.split()), "result": None}
