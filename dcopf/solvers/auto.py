"""The default: the reduced route, and then the cone route for what that does not settle."""

import logging

from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.reduced.route import Ending, search_reduced
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.search import Search
from dcopf.solvers.whole import in_terms_of

_log = logging.getLogger(__name__)
# With a schedule in hand, the cone route is tried up to so many buses times steps.
_MOST_NODES = 100_000
_MOST_NODES_IF_LOSING_PAYS = 400  # it then branches on the range of each line's flow


def solve_auto(problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    search = Search(goal, deadline)
    ending = Ending(Outcome()) if problem.network is None else search_reduced(problem, search)
    best = ending.schedule
    if not search.is_over and (best.x is None or _may_gain(problem, ending)):
        from dcopf.solvers.cone.route import search_cones

        _log.debug("the cone route takes over")
        known_cost, found = search.cost, search_cones(problem.whole(), search)
        if best.x is None or search.cost < known_cost:
            best = in_terms_of(problem, found)
    return search.ended_with(best)


def _may_gain(problem: Problem, ending: Ending) -> bool:
    most = _MOST_NODES_IF_LOSING_PAYS if ending.pays_to_lose else _MOST_NODES
    return problem.network is None or (
        problem.network.fixed_kw.size <= most and not ending.is_spent
    )


def relax(problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    """A solution with binaries and pairs let go, and a bound."""
    if problem.network is not None:
        found = (schedules := Schedules(problem, Search(goal, deadline))).relax(problem.program)
        if (
            found
            and found.is_stationary
            and found.bound >= goal.enough(problem.program.objective(found.point.x))
        ):
            return schedules.outcome_of(found)
    from dcopf.solvers.adapters.clarabel import solve_relaxation

    return in_terms_of(problem, solve_relaxation(problem.whole(), deadline))
