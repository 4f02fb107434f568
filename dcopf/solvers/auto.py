"""The default: the reduced route, and then the cone route for what that does not settle."""

import logging
import math
from dataclasses import replace

from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.reduced.route import Ending, search_reduced
from dcopf.solvers.reduced.schedules import Schedules
from dcopf.solvers.search import Search
from dcopf.solvers.whole import in_terms_of

_log = logging.getLogger(__name__)
# With a schedule in hand, the cone route is tried up to so many buses times steps.
_MOST_NODES = 100_000
_MOST_NODES_IF_BRANCHING = 400  # on each line's flow: where losing power pays, or cones are loose
_LOOSE = 0.003  # cones that are not tight seldom prove a smaller gap
_WASTEFUL = 0.02  # cones that save so much more lose power in the lines, and are no guide


def solve_auto(problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    search = Search(goal, deadline)
    ending = Ending(Outcome()) if problem.network is None else search_reduced(problem, search)
    best = ending.schedule
    if not search.is_over and (best.x is None or _may_gain(problem, ending, search)):
        from dcopf.solvers.cone.route import search_cones

        _log.debug("the cone route takes over")
        known_cost, found = search.cost, search_cones(problem.whole(), search)
        if best.x is None or search.cost < known_cost:
            best = in_terms_of(problem, found)
    return search.ended_with(best)


def _may_gain(problem: Problem, ending: Ending, search: Search) -> bool:
    if (network := problem.network) is None:
        return True
    if not network.has_tight_cones and search.gap < _LOOSE * abs(search.cost):
        return False
    must_branch = ending.pays_to_lose or not network.has_tight_cones
    most = _MOST_NODES_IF_BRANCHING if must_branch else _MOST_NODES
    return network.fixed_kw.size <= most and not ending.is_spent


def relax(problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    """A solution with binaries and pairs let go, and a bound."""
    exact, cost = None, math.nan
    if problem.network is not None:
        found = (schedules := Schedules(problem, Search(goal, deadline))).relax(problem.program)
        if found and found.point.flow.is_exact:
            exact, cost = schedules.outcome_of(found), problem.program.objective(found.point.x)
            is_proven = found.bound >= goal.enough(cost) or not problem.network.has_tight_cones
            if found.is_stationary and is_proven:
                return exact
    from dcopf.solvers.adapters.clarabel import solve_relaxation

    on_cones = in_terms_of(problem, solve_relaxation(problem.whole(), deadline))
    if exact and on_cones.bound < cost - _WASTEFUL * abs(cost):
        return replace(exact, bound=max(exact.bound, on_cones.bound))
    return on_cones
