"""A local optimum of a program with many pairs, by a rising penalty on their products.

Rounding a relaxation settles every pair at once. That fails where one choice decides the next, as
along a droop curve. Under a penalty, a point can still slide from one member to the other.
"""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.adapters.ipopt import solve_nonlinear
from dcopf.solvers.adapters.nonlinear import solve_exact
from dcopf.solvers.outcome import Deadline, Outcome
from dcopf.solvers.polish import polished
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import rows_of

_log = logging.getLogger(__name__)
_PENALTIES = (10.0, 300.0, 1e4)  # in typical costs
_SETTLED = 1e-2


def descend_by_penalty(
    program: Program,
    start: Floats,
    deadline: Deadline,
    bilinear: Indices | None = None,
    guiding_cost: Floats | float = 0,
) -> Outcome:
    """A point whose binaries are whole and whose pairs are exclusive. It has no bound.

    For each (p, a, b) of `bilinear`, x[p] = x[a]·x[b] holds besides. `guiding_cost` counts only
    until the choices are made.
    """
    x, adapter, outcome = start, partial(solve_nonlinear, bilinear=bilinear), Outcome()
    program = program.without_cuts()  # they would only slow IPOPT down
    guided = replace(program, cost=program.cost + guiding_cost)
    for penalty in _PENALTIES:
        found = solve_exact(partial(adapter, penalty=penalty), guided, x, deadline, products=True)
        if found.x is None:
            return Outcome(failure=found.failure)
        x = found.x
        unsettled = np.append(program.overlap(x), np.abs(x - x.round())[program.binary])
        worst = unsettled.max(initial=0)
        _log.debug("penalty %g: cost %.9g, overlap %.3g", penalty, program.objective(x), worst)
        if worst < _SETTLED or penalty == _PENALTIES[-1]:
            chosen = program.with_binaries(x).with_larger_members(x)
            if (outcome := solve_exact(adapter, chosen, x, deadline)).x is not None:
                break
    return replace(outcome, bound=-np.inf)


def polished_with(program: Program, x: Floats, bilinear: Indices) -> Floats | None:
    """As `polished`. The first factor of each bilinear term keeps its value."""
    product, first, second = bilinear.T
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[first] = upper[first] = x[first].clip(lower[first], upper[first])
    rows, zeros = rows_of(program.size, (product, 1), (second, -lower[first])), 0.0 * product
    return polished(replace(program, lower=lower, upper=upper).with_rows(rows, zeros, zeros), x)
