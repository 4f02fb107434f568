"""Each of the two routes of `auto` by itself, so that they can check each other."""

import math

from dcopf.analyses.dispatch.solve import audited, goal_of
from dcopf.analyses.results.extraction import extract_result
from dcopf.model.formulation import formulate
from dcopf.solvers.cone.route import solve_by_cones
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.reduced.route import search_reduced
from dcopf.solvers.search import Search
from dcopf.solvers.whole import solve_whole


def reduced_result(case, gap=1e-4):
    """Audited, with no help from the cone route. None if it finds no schedule."""
    formulation = formulate(case)
    search = Search(goal_of(formulation.problem, gap), Deadline(math.inf))
    outcome = search.ended_with(search_reduced(formulation.problem, search).schedule)
    return _result(case, formulation, outcome, gap)


def cone_result(case, gap=1e-4):
    return _result(case, *_cone_outcome(case, gap, math.inf), gap)


def by_cones(case, seconds):
    """The cost, which is infinite if there is no schedule, and the bound."""
    formulation, outcome = _cone_outcome(case, 1e-4, seconds)
    program, unit = formulation.problem.program, formulation.problem.scaling.cost
    cost = math.inf if outcome.x is None else program.objective(outcome.x)
    return cost * unit, outcome.bound * unit


def refutes(cost, bound):
    return bound > cost + 1e-6 * max(abs(cost), 0.01)


def _cone_outcome(case, gap, seconds):
    problem = (formulation := formulate(case)).problem
    goal, deadline = goal_of(problem, gap), Deadline.after(seconds)
    return formulation, solve_whole(solve_by_cones, problem, goal, deadline)


def _result(case, formulation, outcome, gap):
    if outcome.x is None:
        return None
    return audited(case, extract_result(case, formulation, outcome, "auto", gap))
