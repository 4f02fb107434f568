"""Linear programs, with or without binaries, by HiGHS."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import highspy
import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.base.errors import NoSolutionError
from dcopf.base.interrupts import deferred_interrupt
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import summed

_log = logging.getLogger(__name__)
_Status = highspy.HighsModelStatus
_ERROR = highspy.HighsStatus.kError  # a warning tells of tiny entries, crossed bounds or a limit
LARGE_LP, _LARGE_MILP = 300_000, 30_000
"""Entries. HiGHS does not call back while it presolves, nor while a MILP solves an LP."""
_REFUSED = "HiGHS refused the program"
_TINY, _LEAST_ENTRY = 1e-6, 1e-12  # HiGHS can keep no entry below the latter
_INFINITE, _LARGEST_COUNT = 1e20, 2**31 - 1
# After any other ending, neither its bound nor its solution means anything.
_ORDERLY = (
    _Status.kOptimal,
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kInterrupt,
)
# Chosen on days with shifting: the search has its own incumbents, and needs the bound above all.
_MILP_OPTIONS: dict[str, bool | int | float] = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Progress(NamedTuple):
    """Of a MILP that is being solved."""

    cost: float
    bound: float
    nodes: int


def solve_linear(
    program: Program,
    deadline: Deadline,
    *,
    absolute_gap: float = 0,
    start: Floats | None = None,
    should_stop: Callable[[Progress], bool] = lambda _: False,
    on_solution: Callable[[Floats, float], None] | None = None,
    most_nodes: int | None = None,
    needs_heuristics: bool = False,
    strong_branching: bool = False,
) -> Outcome:
    """`start` gives the binaries of a known solution, and each better one goes to `on_solution`."""
    if deadline.passed:
        return Outcome(failure=TIME_LIMIT)
    best = None

    def keep(x: Floats, cost: float) -> None:
        nonlocal best
        best = x
        if on_solution:
            on_solution(x, cost)

    options = {} if needs_heuristics else dict(_MILP_OPTIONS)
    if strong_branching and not needs_heuristics:
        options["mip_pscost_minreliable"] = 2
    if most_nodes is not None:
        options["mip_max_nodes"] = most_nodes
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": float(absolute_gap)}
    return run_stoppable(
        partial(_solved, program, options, start),
        deadline,
        lambda reason: Outcome(best, failure=reason),
        is_large=program.matrix.nnz > (_LARGE_MILP if program.binary.any() else LARGE_LP),
        should_stop=should_stop,
        on_solution=keep,
    )


def _solved(
    program: Program,
    options: dict[str, bool | int | float],
    start: Floats | None,
    deadline: Deadline,
    should_stop: Callable[[Progress], bool],
    on_solution: Callable[[Floats, float], None],
) -> Outcome:
    if (highs := _loaded(program)) is None:
        return Outcome(failure=_REFUSED)
    _set(highs, **options)
    has_binaries = bool(program.binary.any())
    if start is not None and len(start):
        binaries = np.flatnonzero(program.binary).astype(np.int32)
        if highs.setSolution(len(start), binaries, start) == _ERROR:
            _log.debug("HiGHS refused the start, and searches without it")
    status = _run(highs, deadline, should_stop if has_binaries else None, on_solution)
    is_bounded = np.abs([program.lower, program.upper]).max(initial=0) < _INFINITE
    if status == _Status.kInfeasible or (status == _Status.kUnboundedOrInfeasible and is_bounded):
        return INFEASIBLE
    _log.debug(
        "HiGHS: %s after %.2f s, %d binaries", status.name, highs.getRunTime(), program.binary.sum()
    )
    ending = f"HiGHS ended with {highs.modelStatusToString(status)}"
    if status not in _ORDERLY:
        return Outcome(failure=ending)
    info, solution = highs.getInfo(), highs.getSolution()
    bound, duals, is_late = -math.inf, None, status == _Status.kTimeLimit
    if has_binaries:
        bound = info.mip_dual_bound if info.valid and info.mip_dual_bound < math.inf else bound
    elif status == _Status.kOptimal:
        bound, duals = info.objective_function_value, np.array(solution.row_dual)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome(bound=bound, failure=TIME_LIMIT if is_late else ending)
    return Outcome(np.array(solution.col_value), duals, bound, TIME_LIMIT if is_late else "")


class Simplex:
    """A program with its binaries let go, which starts each solve from the last basis."""

    def __init__(self, program: Program) -> None:
        self._highs = _loaded(replace(program, binary=np.zeros_like(program.binary)))
        if self._highs is not None:
            _limit_iterations(self._highs, program)

    def bound(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        if self._highs is not None:
            changes = len(columns), columns.astype(np.int32), lower, upper
            _require(self._highs.changeColsBounds(*changes), "new bounds")

    def solve(self, deadline: Deadline) -> Floats | None:
        if (
            self._highs is None
            or deadline.passed
            or _run(self._highs, deadline) != _Status.kOptimal
        ):
            return None
        return np.array(self._highs.getSolution().col_value)


def variable_ranges(
    program: Program, columns: Indices, most_work: float, deadline: Deadline
) -> tuple[Floats, float]:
    """The least and the greatest value of each variable with binaries relaxed, and the work done.

    Work is simplex iterations times rows. Once it is spent, the rest keep their bounds.
    """
    nothing = np.zeros(program.size)
    ranges = np.column_stack([program.lower, program.upper])[columns]
    if (highs := _loaded(replace(program, cost=nothing, constant=0.0, binary=nothing > 0))) is None:
        return ranges, 0
    _set(highs, presolve="off", simplex_strategy=4)  # primal: only the objective changes
    _limit_iterations(highs, program)
    work = 0
    for column, ends in zip(columns.tolist(), ranges, strict=True):
        for end, sign in enumerate((1.0, -1.0)):
            if deadline.passed or work > most_work:
                return ranges, work
            _require(highs.changeColCost(column, sign), "a new cost")
            if _run(highs, deadline) == _Status.kOptimal:
                ends[end] = sign * highs.getObjectiveValue()
            work += (1 + highs.getInfo().simplex_iteration_count) * len(program.row_lower)
        _require(highs.changeColCost(column, 0.0), "a new cost")
    return ranges, work


def _limit_iterations(highs: highspy.Highs, program: Program) -> None:
    """The simplex method can cycle on a degenerate program until the time runs out."""
    most = 1000 + 5 * (program.size + len(program.row_lower))
    _set(highs, simplex_iteration_limit=min(most, _LARGEST_COUNT))


def _set(highs: highspy.Highs, **options: bool | int | float | str) -> None:
    for name, value in options.items():
        _require(highs.setOptionValue(name, value), f"the option {name} = {value}")


def _require(status: highspy.HighsStatus, what: str) -> None:
    if status == _ERROR:
        raise NoSolutionError(f"HiGHS refused {what}: try another version of highspy")


def _faintest_hold(program: Program) -> float:
    """The least weight by which a row ties a very dear variable to others, if that is tiny.

    So it is for a small variable that is scaled by a huge bound. HiGHS drops such weights with a
    mere warning, or presolves them away, and its bound is then that of another program.
    """
    if not (is_dear := np.abs(program.cost) > 1 / _TINY).any():
        return math.inf
    (rows, columns, values), height = program.entries, len(program.row_lower)
    is_tiny = np.abs(values) < _TINY
    weights = np.bincount(rows, np.abs(values) * is_tiny, height)
    is_alone = np.bincount(rows, ~is_tiny, height) == 1
    has_dear = np.bincount(rows, ~is_tiny & is_dear[columns], height) == 1
    return float(weights[is_alone & has_dear & (weights > 0)].min(initial=math.inf))


def _loaded(program: Program) -> highspy.Highs | None:
    """None if HiGHS would misread it, or refuses it as it does an entry above 1e15."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    _set(highs, output_flag=False)
    if (faintest := _faintest_hold(program)) <= _LEAST_ENTRY:
        return None
    if faintest < math.inf:
        _set(highs, presolve="off", small_matrix_value=_LEAST_ENTRY)
    matrix = summed(program.matrix)
    status = highs.passModel(
        program.size,
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.constant,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.binary.astype(np.int32),
    )
    if status == _ERROR:
        _log.debug(_REFUSED)
        return None
    return highs


def _run(
    highs: highspy.Highs,
    deadline: Deadline,
    should_stop: Callable[[Progress], bool] | None = None,
    on_solution: Callable[[Floats, float], None] | None = None,
) -> highspy.HighsModelStatus:
    """`should_stop` is for a MILP. HiGHS would swallow an error in a callback, so that is kept."""
    _set(highs, time_limit=highs.getRunTime() + deadline.seconds_left)
    errors: list[Exception] = []
    with deferred_interrupt() as interrupted:

        def stop_if_done(event: highspy.HighsCallbackEvent) -> None:
            data = event.data_out
            progress = Progress(data.mip_primal_bound, data.mip_dual_bound, data.mip_node_count)
            if errors or interrupted() or (should_stop and should_stop(progress)):
                event.interrupt()

        def pass_on(event: highspy.HighsCallbackEvent) -> None:
            try:
                if on_solution and not interrupted():
                    on_solution(
                        np.array(event.data_out.mip_solution),
                        event.data_out.objective_function_value,
                    )
            except Exception as error:
                errors.append(error)

        callback = highs.cbMipInterrupt if should_stop else highs.cbSimplexInterrupt
        callback.subscribe(stop_if_done)
        if on_solution:
            highs.cbMipImprovingSolution.subscribe(pass_on)
        has_failed = highs.run() == _ERROR
        callback.unsubscribe(stop_if_done)
    if errors:
        raise errors[0]
    return _Status.kSolveError if has_failed else highs.getModelStatus()
