"""The exact equations by GEKKO's IPOPT, always on this machine."""

import io
import math
import subprocess
import traceback
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout

import numpy as np
from gekko import GEKKO

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.adapters.nonlinear import IPOPT_OPTIONS, PRODUCT_LIMIT, used_rows, working_bounds
from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.program import Program

_IPOPT, _STEADY_STATE = 3, 3
_TERMS_A_LINE = 200  # GEKKO refuses a line of more than 15,000 characters


def solve_nonlinear(
    program: Program, start: Floats, products: Indices, deadline: Deadline
) -> Outcome:
    model = GEKKO(remote=False)
    try:
        lower, upper = (bounds.tolist() for bounds in working_bounds(program))
        free = np.flatnonzero(program.lower < program.upper).tolist()
        variables = [
            model.Var(float(start[k]), lower[k] if lower[k] > -math.inf else None, upper[k])
            for k in free
        ]
        names = [f"({value!r})" for value in program.lower.tolist()]
        for column, variable in zip(free, variables, strict=True):
            names[column] = variable.name
        for equation in _equations(model, program, products, names):
            model.Equation(equation)
        for k in free:
            if program.cost[k] or program.quadratic_cost[k]:
                square = (
                    f"+{program.quadratic_cost[k]}*{names[k]}^2"
                    if program.quadratic_cost[k]
                    else ""
                )
                model.Minimize(f"({program.cost[k]})*{names[k]}{square}")
        if failure := _run(model, deadline):
            return Outcome(failure=failure)
        x = program.lower.copy()
        x[free] = [variable.value[0] for variable in variables]
        return Outcome(x)
    finally:
        model.cleanup()


def _equations(
    model: GEKKO, program: Program, products: Indices, names: list[str]
) -> Iterator[str]:
    """As text, since GEKKO's operators nest a bracket for each term of a sum."""
    matrix = program.matrix
    for row in used_rows(program):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        entries = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        terms = [f"({weight!r})*{names[column]}" for weight, column in entries]
        while len(terms) > _TERMS_A_LINE:
            partial_sum = model.Intermediate("+".join(terms[:_TERMS_A_LINE]))
            terms[:_TERMS_A_LINE] = [partial_sum.name]
        total, low, high = "+".join(terms), program.row_lower[row], program.row_upper[row]
        if low == high:
            yield f"{total}=({low})"
        else:
            sides = ((">=", low), ("<=", high))
            yield from (f"{total}{sign}({side})" for sign, side in sides if math.isfinite(side))
    yield from (f"{names[j]}*{names[v]}={names[f]}^2" for f, j, v in program.lines.tolist())
    yield from (f"{names[a]}*{names[b]}<={PRODUCT_LIMIT}" for a, b in products.tolist())


def _run(model: GEKKO, deadline: Deadline) -> str:
    """Solve, and say why if that failed."""
    model.options.IMODE, model.options.SOLVER = _STEADY_STATE, _IPOPT
    model.options.MAX_TIME = min(max(deadline.seconds_left, 1e-3), 1e6)
    model.options.SCALING = 0
    model.solver_options = [f"{name} {value}" for name, value in IPOPT_OPTIONS.items()]
    try:
        # GEKKO prints even with disp=False, and uses what NumPy 2 deprecates.
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            model.solve(disp=False)
    except Exception as error:  # GEKKO raises nothing more specific
        ending = " ".join(str(error).split())[:200]
        return TIME_LIMIT if deadline.passed else f"GEKKO ended with {ending}"
    except BaseException as interruption:
        _stop_solver_process(interruption)
        raise
    return ""


def _stop_solver_process(interruption: BaseException) -> None:
    """GEKKO keeps its process in a local variable, and leaves it running when interrupted."""
    for frame, _ in traceback.walk_tb(interruption.__traceback__):
        if isinstance(process := frame.f_locals.get("app"), subprocess.Popen):
            process.kill()
            process.communicate()
