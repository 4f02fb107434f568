"""Make the pairs of a continuous solution exclusive, by fixing them as they overlap."""

from collections.abc import Callable

from dcopf.base.arrays import Floats
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.program import Program

_ROUNDS_BEFORE_ALL = 3


def separate_pairs(
    program: Program, outcome: Outcome, solve: Callable[[Program, Floats], Outcome]
) -> tuple[Program, Outcome]:
    """Shut the smaller member of each pair that overlaps and solve again, until none does.

    The other pairs stay open, which leaves the solver its freedom and the prices their meaning.
    """
    for rounds in range(1, _ROUNDS_BEFORE_ALL + 2):
        if (x := outcome.x) is None or not (overlapping := program.overlapping(x)).any():
            break
        program = program.with_larger_members(x, rounds > _ROUNDS_BEFORE_ALL or overlapping)
        outcome = solve(program, x)
    return program, outcome
