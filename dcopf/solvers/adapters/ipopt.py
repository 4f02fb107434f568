"""The exact equations by IPOPT, through CasADi. The optimum is local, and binaries are relaxed."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices
from dcopf.base.interrupts import deferred_interrupt
from dcopf.solvers.adapters.nonlinear import IPOPT_OPTIONS, PRODUCT_LIMIT, used_rows, working_bounds
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import summed

_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_ROUGH = {"tol": 1e-4, "max_iter": 150}  # under a penalty, the answer only guides another solve
# With its own scaling, MUMPS can take the systems of droop curves for singular.
_UNSCALED = {"mumps_permuting_scaling": 0, "mumps_scaling": 0}
_LARGE = 200_000  # entries, for which CasADi takes about a second to set up the derivatives
_ONE_AT_A_TIME = threading.Lock()  # MUMPS is not safe in two threads
_LONGEST_WAIT_S = 1


def solve_nonlinear(
    program: Program,
    start: Floats,
    products: Indices,
    deadline: Deadline,
    *,
    penalty: float = 0,
    bilinear: Indices | None = None,
) -> Outcome:
    """A `penalty` prices the products, and binaries that are not whole, and holds nothing. For each
    (p, a, b) of `bilinear`, x[p] = x[a]·x[b].

    A thread that finds IPOPT busy starts a process, since a wait could outlast its time.
    """
    triples = np.empty((0, 3), dtype=np.intp) if bilinear is None else bilinear
    solve = partial(_solved, program, start, products, penalty, triples)
    if program.matrix.nnz > _LARGE or not _ONE_AT_A_TIME.acquire(timeout=_LONGEST_WAIT_S):
        return run_stoppable(solve, deadline, Outcome.failed)
    try:
        return solve(deadline)
    finally:
        _ONE_AT_A_TIME.release()


def _solved(
    program: Program,
    start: Floats,
    products: Indices,
    penalty: float,
    bilinear: Indices,
    deadline: Deadline,
) -> Outcome:
    rows = used_rows(program)
    x = casadi.MX.sym("x", program.size)
    matrix = summed(sparse.csc_array(program.matrix[rows]))
    shape = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    f, j, v, a, b = (x[columns.tolist(), 0] for columns in (*program.lines.T, *products.T))
    product, first, second = (x[columns.tolist(), 0] for columns in bilinear.T)
    equations = [casadi.mtimes(casadi.DM(shape, matrix.data), x), j * v - f * f]
    equations.append(first * second - product)
    objective = casadi.dot(casadi.DM(program.cost), x)
    if penalty:
        binary = x[np.flatnonzero(program.binary).tolist(), 0]
        objective += penalty * (casadi.dot(a, b) + casadi.dot(binary, 1 - binary))
        products = products[:0]
    constraints = casadi.vertcat(*equations, *([] if penalty else [a * b]))
    if curved := np.flatnonzero(program.quadratic_cost).tolist():
        objective += casadi.dot(casadi.DM(program.quadratic_cost[curved]), x[curved] ** 2)

    exact, no_floor = np.zeros(len(program.lines) + len(bilinear)), np.full(len(products), -np.inf)
    floors = np.concatenate([program.row_lower[rows], exact, no_floor])
    caps = np.concatenate([program.row_upper[rows], exact, np.full(len(products), PRODUCT_LIMIT)])
    lower, upper = working_bounds(program)
    if np.sum(floors == caps) + np.sum(lower == upper) >= program.size:
        # IPOPT refuses more equations than unknowns, and ignores the cost if there are as many.
        floors, caps = floors - 1e-9, caps + 1e-9

    own: dict[str, float] = {**_UNSCALED} if penalty or len(bilinear) else {}
    own |= _ROUGH if penalty else {}
    with deferred_interrupt() as interrupted:
        watch = _Watch(lambda: interrupted() or deadline.passed)
        options: dict[str, Any] = {
            "ipopt": {
                **IPOPT_OPTIONS,
                **own,
                "print_level": 0,
                "sb": "yes",
            },
            "iteration_callback": watch,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
            "calc_lam_p": False,
        }
        problem: dict[str, Any] = {"x": x, "f": objective, "g": constraints}
        solver = casadi.nlpsol("opf", "ipopt", problem, options)
        answer = solver(x0=start, lbx=lower, ubx=upper, lbg=floors, ubg=caps)
    status = solver.stats()["return_status"]
    if status not in _SOLVED and not (penalty and status == "Maximum_Iterations_Exceeded"):
        return Outcome(failure=TIME_LIMIT if deadline.passed else f"IPOPT ended with {status}")
    duals = np.zeros(len(program.row_lower))
    duals[rows] = -np.asarray(answer["lam_g"]).ravel()[: len(rows)]
    return Outcome(np.asarray(answer["x"]).ravel(), duals)


class _Watch(casadi.Callback):
    """Called after each iteration; it stops IPOPT by returning 1."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        casadi.Callback.__init__(self)
        self._should_stop = should_stop
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _index: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _arguments: Any) -> list[Any]:
        return [int(self._should_stop())]
