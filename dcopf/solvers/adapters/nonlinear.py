"""What the two IPOPT adapters share, so that they solve the same problem in the same way."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.outcome import INFEASIBLE, TIME_LIMIT, Deadline, Outcome
from dcopf.solvers.program.presolve import presolved
from dcopf.solvers.program.program import Program

Adapter: TypeAlias = Callable[[Program, Floats, Indices, Deadline], Outcome]
"""Solves a presolved program from a start, holding the given pairs' products near zero."""

PRODUCT_LIMIT = 1e-6
IPOPT_OPTIONS = {
    "tol": 1e-8,
    "max_iter": 1000,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 1e-10,
}


def solve_exact(
    adapter: Adapter, program: Program, start: Floats, deadline: Deadline, *, products: bool = False
) -> Outcome:
    if deadline.passed:
        return Outcome(failure=TIME_LIMIT)
    if (reduced := presolved(program)) is None:
        return INFEASIBLE
    if (reduced.lower == reduced.upper).all():
        return Outcome(reduced.lower, np.zeros(len(program.row_lower)))
    held = reduced.pairs[products & (reduced.upper[reduced.pairs].min(axis=1) > 0)]
    return adapter(reduced, np.clip(start, reduced.lower, reduced.upper), held, deadline)


def used_rows(program: Program) -> Indices:
    return np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))


def working_bounds(program: Program) -> tuple[Floats, Floats]:
    """The bounds less j ≥ 0, which f² = j·v implies and an idle line would make degenerate."""
    lower, j = program.lower.copy(), program.lines[:, 1]
    lower[j[program.upper[j] > 0]] = -np.inf
    return lower, program.upper
