"""Roll a window over the horizon, and join what is committed into one schedule."""

import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses import memory
from dcopf.analyses.dispatch.solve import audited, option_problems
from dcopf.analyses.parallel.checkpoint import CheckpointPath, open_checkpoint
from dcopf.analyses.results.audit import audit, operation_costs
from dcopf.analyses.results.extraction import Solution, unproven_result
from dcopf.analyses.results.result import Result
from dcopf.analyses.rolling.caveats import (
    once_only,
    warn_of_needless_pace,
    warn_of_short_end,
    watching_states,
)
from dcopf.analyses.rolling.result import Rolling
from dcopf.analyses.rolling.step import ENDS_SHORT, WindowSolver
from dcopf.analyses.rolling.windows import Windows
from dcopf.base.arrays import Floats, floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.base.progress import progress_bar
from dcopf.case.case import Case, case_problems, circuit_of, constraints_of
from dcopf.data.schema.fields import whole_number_problems
from dcopf.model.end_prices import with_open_end
from dcopf.model.spec import spec_of
from dcopf.model.time_coupling import with_undeclared_states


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
    """Schedule a case with a rolling horizon.

    Each solve looks at `window` steps and keeps the first `commit` of them. The next solve begins
    from the state that these steps leave. A window is extended where it could otherwise postpone
    the charging of a vehicle or the start of a block load.

    Parameters
    ----------
    case : Case
        The case, whose series are what really happens.
    window : int
        The number of steps in each solve.
    commit : int
        The number of steps that are kept from each solve, at most `window`.
    forecast : Case, optional
        The same case with forecast series. The commitment of generators and the starts of blocks
        are planned on the forecast, and so are the steps of a window that are not kept.
    fade : bool
        Whether batteries that have `ageing` or `availability` lose capacity from day to day.
    solver : {"auto", "ipopt", "gekko", "scip"}
        The solver, as in `solve`.
    gap : float
        The relative optimality gap at which the solve of each window stops, as a fraction.
    time_limit : float or None
        The time limit of each window, in seconds. None means no limit.
    checkpoint : str or path, optional
        A file in which each solved window is saved. A later call with the same inputs continues
        from there.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Rolling
        The kept steps as one audited schedule, and a table of the windows.

    Raises
    ------
    InputError
        If an argument is not valid, or the checkpoint was made for other inputs.
    InfeasibleError, NoSolutionError
        If a window has no schedule after the steps before it, or none was found for it. A longer
        window may have one.

    Warns
    -----
    DcopfWarning
        If storage misses its final charge, because restoring it would shed load or raise a billed
        peak. The case of the result then has a `horizon_end`.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> run = dcopf.solve_rolling(case, window=12, commit=6)
    >>> run.windows["first_step"].tolist(), len(run.result.power_kw)
    ([0, 6, 12, 18], 24)
    """
    problems = case_problems(case) + option_problems(solver, gap, time_limit)
    problems += [] if forecast is None else case_problems(forecast, "forecast")
    sizes = whole_number_problems("window", window, 1) + whole_number_problems("commit", commit, 1)
    if not sizes and commit > window:
        sizes.append(f"commit: must be at most the window ({window}), not {commit}")
    if problems or sizes:
        raise InputError(*problems, *sizes)
    work = f"the schedule of {memory.size_text(case)}"
    memory.require_memory(work, memory.schedule_bytes(case), memory.FEWER_STEPS)
    seen = min(window, case.time.steps)
    need_bytes = memory.solve_bytes(case, solver, seen)
    memory.require_memory(f"a window of {seen:,} steps", need_bytes, "Use a shorter window")

    if case.time.repeats:
        case, forecast = once_only(case, forecast)
    may_end_short = window + commit <= case.time.steps or forecast not in (None, case)
    solving = WindowSolver(
        circuit_of(case),
        solver,
        gap,
        time_limit,
        forecast is not None,
        may_end_short=may_end_short,
        network=case.network,
    )
    undeclared = with_undeclared_states(case) if commit < case.time.steps else []
    with watching_states(case, undeclared, has_look_ahead=commit < window):
        keys: dict[str, Any] = {"forecast": forecast, "fade": fade, "checkpoint": checkpoint}
        return roll(case, window, commit, solving, progress=progress, **keys)


def roll(
    case: Case,
    window: int,
    commit: int,
    solving: WindowSolver,
    *,
    forecast: Case | None = None,
    fade: bool = False,
    checkpoint: CheckpointPath = None,
    progress: bool = False,
) -> Rolling:
    windows, joined = Windows(case, forecast), _Joined(case, fade)
    steps = case.time.steps
    options = window, commit, fade, solving.solver, solving.gap, solving.time_limit
    firsts = range(0, steps, commit)
    with ExitStack() as closing_down:
        saved = closing_down.enter_context(
            open_checkpoint(checkpoint, "rolling", case, forecast, options)
        )
        for number, answer in saved.saved():
            if number != len(joined.rows):  # one is missing, and the rest build on it
                break
            joined.add(answer)
        done = len(joined.rows)
        bar = closing_down.enter_context(
            progress_bar(len(firsts), done, "window", is_shown=progress)
        )
        for number, first in enumerate(firsts[done:], start=done):
            began = time.perf_counter()
            if first and windows.begins_a_day(first, first - commit):
                joined.age(first)
            stop = windows.stop(first, window, commit)
            make = partial(windows.spec, planned=joined.solution, aged=joined.aged)
            begin, solution, reached, note = solving.solve(
                make, range(first, stop), min(first + commit, steps)
            )
            row = [begin, len(solution.voltage_pu), reached, time.perf_counter() - began, note]
            saved.save(number, answer := {"row": row, "aged": joined.aged, **vars(solution)})
            joined.add(answer)
            bar.update()
    if solving.explains:
        warn_of_needless_pace(case, joined.solution)
    table = pd.DataFrame(joined.rows, columns=["first_step", "steps", "gap", "seconds", "note"])
    result = joined.result(case, solving.solver)
    if (table["note"] == ENDS_SHORT).any() and (missed := audit(case, result).failures):
        result = joined.result(case := with_open_end(case), solving.solver)
        warn_of_short_end(missed)
    result = replace(result, seconds={"solve": float(table["seconds"].sum())})
    return Rolling(audited(case, result), table.astype({"gap": float}), window, commit)


class _Joined:
    """Arrays over the whole horizon. Each window overwrites what the last one only planned."""

    def __init__(self, case: Case, fade: bool) -> None:
        self._case, circuit, steps = case, circuit_of(case), case.time.steps
        at_start = {d.name: d.aged_keys({}, {}, case.time) for d in case.devices if fade}
        self.aged = {name: keys for name, keys in at_start.items() if keys}
        widths = len(circuit.buses), len(circuit.line_names), len(circuit.buses)
        voltage_pu, current_a, prices = (np.zeros((steps, width)) for width in widths)
        shadow_prices = {constraint.name: np.zeros(steps) for constraint in constraints_of(case)}
        self.solution = Solution({}, voltage_pu, current_a, prices, shadow_prices)
        self.rows: list[list[object]] = []

    def add(self, answer: dict[str, Any]) -> None:
        first, count = answer["row"][:2]
        steps, self.aged = slice(first, first + count), answer["aged"]
        self.rows.append(answer["row"])
        for name in ("voltage_pu", "current_a", "price_per_kwh"):
            getattr(self.solution, name)[steps] = floats(answer[name])
        for name, prices in answer["shadow_prices"].items():
            self.solution.shadow_prices[name][steps] = prices
        for device, outputs in answer["outputs"].items():
            own = self.solution.outputs.setdefault(device, {})
            for name, values in (outputs | self.aged.get(device, {})).items():
                if name not in own:
                    own[name] = np.zeros(self._case.time.steps)
                own[name][steps] = values

    def age(self, first: int) -> None:
        def past(name: str) -> dict[str, Floats]:
            return {output: own[:first] for output, own in self.solution.outputs[name].items()}

        self.aged = {
            name: self._case.device(name).aged_keys(past(name), keys, self._case.time)
            for name, keys in self.aged.items()
        }

    def result(self, case: Case, solver: str) -> Result:
        spec = spec_of(case)
        costs = operation_costs(self.solution.operation(spec.site, circuit_of(case)), spec)
        return unproven_result(case, self.solution, costs, solver)
