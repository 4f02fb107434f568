"""Run a route that needs the network's equations in its program."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Goal, Outcome
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.program.program import Program

WholeRoute: TypeAlias = Callable[[Program, Goal, Deadline], Outcome]


def solve_whole(route: WholeRoute, problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    if deadline.passed:  # writing a large network's equations takes seconds
        return Outcome(failure=TIME_LIMIT)
    return in_terms_of(problem, route(problem.whole(), goal, deadline))


def in_terms_of(problem: Problem, whole: Outcome) -> Outcome:
    if (x := whole.x) is None:
        return whole
    outcome = replace(whole, x=x[: problem.program.size], state=problem.state_at(x))
    if (duals := whole.duals) is None:
        return outcome
    own = duals[: len(problem.program.row_lower)]
    return replace(outcome, duals=own, prices=problem.prices_at(duals))
