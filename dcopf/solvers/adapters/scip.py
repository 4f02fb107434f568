"""The exact program by SCIP's spatial branch and bound, which is global."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyscipopt

from dcopf.base.arrays import Floats
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.program import Program

_scip: Any = pyscipopt
_SHARE_OF_TIME = 0.9  # the rest is to hand its answer back, and to make that exact
_ORDERLY = ("optimal", "gaplimit", "timelimit", "memlimit")


def solve_globally(
    program: Program,
    start: Floats | None,
    deadline: Deadline,
    relative_gap: float,
    absolute_gap: float,
) -> Outcome:
    """Even on a small program, SCIP may go for a minute without a call back."""
    solve = partial(_solved, program, start, relative_gap, absolute_gap)
    return run_stoppable(solve, deadline, Outcome.failed)


def _solved(
    program: Program,
    start: Floats | None,
    relative_gap: float,
    absolute_gap: float,
    deadline: Deadline,
) -> Outcome:
    model = _scip.Model()
    model.hideOutput()
    x = _add_variables(model, program)
    _add_rows(model, program, x)
    curved = np.flatnonzero(program.quadratic_cost).tolist()
    squares = [model.addVar(obj=program.quadratic_cost[k]) for k in curved]
    for k, square in zip(curved, squares, strict=True):
        model.addCons(x[k] * x[k] <= square)
    switches = [model.addVar(vtype="B") for _ in program.pairs]
    for (first, second), switch in zip(program.pairs.tolist(), switches, strict=True):
        model.addCons(x[first] <= program.upper[first] * switch)
        model.addCons(x[second] <= program.upper[second] * (1 - switch))
    model.addObjoffset(program.constant)
    if start is not None:
        values = [*start, *start[curved] ** 2, *(start[program.pairs[:, 0]] > 0)]
        guess = model.createSol()
        for variable, value in zip([*x, *squares, *switches], values, strict=True):
            model.setSolVal(guess, variable, float(value))
        model.addSol(guess)

    limits = {
        "limits/gap": relative_gap,
        "limits/absgap": absolute_gap,
        "limits/time": min(_SHARE_OF_TIME * deadline.seconds_left, 1e19),
    }
    # Its own IPOPT is left out: the search polishes what comes back.
    model.setParams(limits | {"misc/catchctrlc": False, "nlp/disable": True})
    model.optimizeNogil()  # so that the process can notice that its parent was killed
    if (status := model.getStatus()) == "infeasible":
        return INFEASIBLE
    if status not in _ORDERLY:
        return Outcome(failure=f"SCIP ended with {status}")
    bound = -math.inf if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
    if not model.getNSols():
        return Outcome(
            bound=bound, failure=TIME_LIMIT if deadline.passed else f"SCIP ended with {status}"
        )
    return Outcome(
        np.array([model.getVal(variable) for variable in x]),
        bound=bound,
        failure=TIME_LIMIT if status == "timelimit" else "",
    )


def _add_variables(model: Any, program: Program) -> list[Any]:
    columns = (program.lower, program.upper, program.cost, program.binary)
    return [
        model.addVar(lb=lower, ub=upper, obj=cost, vtype="I" if is_binary else "C")
        for lower, upper, cost, is_binary in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _add_rows(model: Any, program: Program, x: list[Any]) -> None:
    matrix = program.matrix
    for row, ends in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        if sides := {
            side: end for side, end in zip(("lhs", "rhs"), ends, strict=True) if math.isfinite(end)
        }:
            activity = _scip.quicksum(weight * x[column] for column, weight in terms)
            model.addCons(_scip.scip.ExprCons(activity, **sides))
    for f, j, v in program.lines.tolist():
        model.addCons(x[f] * x[f] == x[j] * x[v])
