"""Linear programs, with or without binaries, by HiGHS."""

import math
from dataclasses import replace

import highspy
import numpy as np

from dcopf.arrays import Floats, Indices
from dcopf.interrupts import deferred_interrupt
from dcopf.program.program import Program
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)  # every variable is bounded
# Chosen on days with shifting: the search has its own incumbents, and needs the bound above all.
_MILP_OPTIONS: dict[str, bool | int | float] = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def solve_linear(
    program: Program,
    deadline: Deadline,
    *,
    absolute_gap: float = 0,
    enough: float = math.inf,
    most_nodes: int | None = None,
    needs_heuristics: bool = False,
) -> Outcome:
    """Stops at `absolute_gap`, or once the bound is `enough`."""
    if deadline.passed:
        return Outcome(failure=TIME_LIMIT)
    highs = _loaded(program)
    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": absolute_gap}
    for name, value in (gaps if needs_heuristics else _MILP_OPTIONS | gaps).items():
        highs.setOptionValue(name, value)
    if most_nodes is not None:
        highs.setOptionValue("mip_max_nodes", most_nodes)
    status = _run(highs, deadline, has_binaries=bool(program.binary.any()), enough=enough)
    if status in _NO_SOLUTION:
        return INFEASIBLE
    info, solution = highs.getInfo(), highs.getSolution()
    bound, duals = -math.inf, None
    if program.binary.any():
        bound = info.mip_dual_bound if info.valid and info.mip_dual_bound < math.inf else bound
    elif status == _Status.kOptimal:
        bound, duals = info.objective_function_value, np.array(solution.row_dual)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        ending = f"HiGHS ended with {highs.modelStatusToString(status)}"
        return Outcome(bound=bound, failure=TIME_LIMIT if deadline.passed else ending)
    return Outcome(np.array(solution.col_value), duals, bound)


def variable_ranges(
    program: Program, columns: Indices, most_work: float, deadline: Deadline
) -> tuple[Floats, float]:
    """The least and the greatest value of each variable with binaries relaxed, and the work done.

    Work is simplex iterations times rows. Once it is spent, the rest keep their bounds.
    """
    nothing = np.zeros(program.size)
    highs = _loaded(replace(program, cost=nothing, constant=0.0, binary=nothing > 0))
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", 4)  # primal: only the objective changes
    ranges = np.column_stack([program.lower, program.upper])[columns]
    work = 0
    for column, ends in zip(columns.tolist(), ranges, strict=True):
        for end, sign in enumerate((1.0, -1.0)):
            if deadline.passed or work > most_work:
                return ranges, work
            highs.changeColCost(column, sign)
            if _run(highs, deadline, has_binaries=False) == _Status.kOptimal:
                ends[end] = sign * highs.getObjectiveValue()
            work += (1 + highs.getInfo().simplex_iteration_count) * len(program.row_lower)
        highs.changeColCost(column, 0.0)
    return ranges, work


def _loaded(program: Program) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    matrix = program.matrix
    highs.passModel(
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
    return highs


def _run(
    highs: highspy.Highs, deadline: Deadline, *, has_binaries: bool, enough: float = math.inf
) -> highspy.HighsModelStatus:
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.seconds_left)
    with deferred_interrupt() as interrupted:

        def stop_if_done(event: highspy.HighsCallbackEvent) -> None:
            if interrupted() or (has_binaries and event.data_out.mip_dual_bound >= enough):
                event.interrupt()

        callback = highs.cbMipInterrupt if has_binaries else highs.cbSimplexInterrupt
        callback.subscribe(stop_if_done)
        highs.run()
        callback.unsubscribe(stop_if_done)
    return highs.getModelStatus()
