"""Turn a case into the problem that solvers see, keeping the way back."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from dcopf.case.case import Case, circuit_of
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.spec import BlockSpec, spec_of
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem


class Formulation(NamedTuple):
    """One block, and the problem that holds it."""

    problem: Problem
    block: ModelBlock


OtherObjective: TypeAlias = Callable[[ModelBlock], Expression]
"""Gives what to minimise in place of the cost, and may add constraints of its own."""


def formulate(
    case: Case, objective: OtherObjective | None = None, spec: BlockSpec | None = None
) -> Formulation:
    """With no `spec`, it is normal operation alone."""
    model = Model(circuit_of(case))
    block = model.add_block(spec or spec_of(case).without_security())
    if objective is not None:
        model.minimise_instead(objective(block))
    return Formulation(model.problem(), block)
