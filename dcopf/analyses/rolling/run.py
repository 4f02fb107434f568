"""Roll a window over the horizon, and join what is committed into one schedule."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.dispatch.solve import audited, option_problems
from dcopf.analyses.parallel.checkpoint import CheckpointPath, open_checkpoint
from dcopf.analyses.results.audit import schedule_costs
from dcopf.analyses.results.extraction import Solution, unproven_result
from dcopf.analyses.results.result import Result
from dcopf.analyses.rolling.step import WindowSolver
from dcopf.analyses.rolling.windows import Windows
from dcopf.base.arrays import floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.base.progress import progress_bar
from dcopf.case.case import Case, case_problems, circuit_of, joint_constraints_of, site_of
from dcopf.data.schema.fields import whole_number_problems
from dcopf.devices import wiring
from dcopf.devices.base import JointConstraints
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.life import has_life_model, wear

_LEAST_HEALTH = 0.01


@dataclass(frozen=True, eq=False)
class Rolling:
    result: Result
    """The committed steps, audited as one schedule of the case. It has no bound."""
    windows: pd.DataFrame
    """A row for each window: `first_step`, `steps`, the `gap` of its own problem, `seconds`, and
    a `note` if it was `replanned`, had `no look-ahead`, or `went back` over earlier steps."""


def solve_rolling(
    case: Case,
    window: int,
    commit: int,
    *,
    forecast: Case | None = None,
    fade: bool = True,
    solver: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> Rolling:
    """Solve `window` steps, keep the first `commit` of them, and move on with their state.

    `case` is what happens. A `forecast` is the same case with other series: commitment and the
    starts of blocks are planned on it, and the steps beyond those committed are seen through it.
    With `fade`, batteries that have `ageing` or `availability` lose capacity day by day. The gap
    and the time limit hold for each window. Windows are saved to the file `checkpoint`, from
    which a run resumes.
    """
    problems = case_problems(case) + option_problems(solver, gap, time_limit)
    problems += [] if forecast is None else case_problems(forecast, "forecast")
    sizes = whole_number_problems("window", window, 1) + whole_number_problems("commit", commit, 1)
    if not sizes and commit > window:
        sizes.append(f"commit: must be at most the window ({window}), not {commit}")
    if problems or sizes:
        raise InputError(*problems, *sizes)

    solving = WindowSolver(circuit_of(case), solver, gap, time_limit, forecast is not None)
    return roll(
        case,
        window,
        commit,
        solving,
        forecast=forecast,
        fade=fade,
        checkpoint=checkpoint,
        progress=progress,
    )


def roll(
    case: Case,
    window: int,
    commit: int,
    solving: WindowSolver,
    *,
    forecast: Case | None = None,
    fade: bool = False,
    rules: Sequence[JointConstraints] = (),
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> Rolling:
    """`rules` hold in each window, beside those of the case."""
    windows, joined = Windows(case, forecast, rules), _Joined(case, fade)
    steps, options = (
        case.time.steps,
        (window, commit, fade, solving.solver, solving.gap, solving.time_limit),
    )
    firsts = range(0, steps, commit)
    with ExitStack() as closing_down:
        saved = closing_down.enter_context(
            open_checkpoint(checkpoint, "rolling", case, forecast, options)
        )
        for _, answer in saved.saved():
            joined.add(answer)
        done = len(joined.rows)
        bar = closing_down.enter_context(
            progress_bar(len(firsts), done, "window", is_shown=progress)
        )
        for number, first in enumerate(firsts[done:], start=done):
            began = time.perf_counter()
            if first and windows.begins_a_day(first, first - commit):
                joined.update_health(first)
            # A last scrap of a window could not bring the batteries to their final charge.
            stop = first + window if first + window + commit <= steps else steps
            make = partial(windows.site, planned=joined.solution.outputs, health=joined.health)
            begin, solution, reached, note = solving.solve(
                make, range(first, stop), min(first + commit, steps)
            )
            row = [begin, len(solution.voltage_pu), reached, time.perf_counter() - began, note]
            saved.save(number, answer := {"row": row, "health": joined.health, **vars(solution)})
            joined.add(answer)
            bar.update()
    table = pd.DataFrame(joined.rows, columns=["first_step", "steps", "gap", "seconds", "note"])
    result = replace(
        joined.result(solving.solver), seconds={"solve": float(table["seconds"].sum())}
    )
    return Rolling(audited(case, result), table.astype({"gap": float}))


class _Joined:
    """Arrays over the whole horizon. Each window overwrites what the last one only planned."""

    def __init__(self, case: Case, fade: bool) -> None:
        self._case, circuit, steps = case, circuit_of(case), case.time.steps
        self._fading = [b for b in site_of(case).all(Battery) if fade and has_life_model(b)]
        self.health = {battery.name: battery.state_of_health for battery in self._fading}
        widths = len(circuit.buses), len(circuit.line_names), len(circuit.buses)
        self.solution = Solution({}, *(np.zeros((steps, width)) for width in widths))
        self.rows: list[list[object]] = []

    def add(self, answer: dict[str, Any]) -> None:
        first, count = answer["row"][:2]
        steps, self.health = slice(first, first + count), answer["health"]
        self.rows.append(answer["row"])
        for name in ("voltage_pu", "current_a", "price_per_kwh"):
            getattr(self.solution, name)[steps] = floats(answer[name])
        for device, outputs in answer["outputs"].items():
            own = self.solution.outputs.setdefault(device, {})
            faded = {"state_of_health": self.health[device]} if device in self.health else {}
            for name, values in (outputs | faded).items():
                if name not in own:
                    own[name] = np.zeros(self._case.time.steps)
                own[name][steps] = values

    def update_health(self, first: int) -> None:
        self.health = dict(self.health)
        for battery in self._fading:
            used = wear(
                battery, self.solution.outputs[battery.name]["soc"][:first], self._case.time
            )
            left = max(battery.state_of_health - used.capacity_fade, _LEAST_HEALTH)
            self.health[battery.name] = min(self.health[battery.name], left)

    def result(self, solver: str) -> Result:
        site, outputs = site_of(self._case), self.solution.outputs
        own = {d.name: wiring.own_schedule(d, outputs[d.name]) for d in site.devices}
        costs = {
            name: {part: float(amounts.sum()) for part, amounts in parts.items()}
            for name, parts in schedule_costs(
                own, site, joint_constraints_of(self._case, site)
            ).items()
        }
        return unproven_result(self._case, self.solution, costs, solver)
