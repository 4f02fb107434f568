"""From a case to an audited result."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

from dcopf.analyses import memory
from dcopf.analyses.dispatch.concessions import concessions
from dcopf.analyses.dispatch.explanation import remedies
from dcopf.analyses.results.audit import audit, passed
from dcopf.analyses.results.extraction import extract_result, unpriced_result
from dcopf.analyses.results.gap import LEAST_COST
from dcopf.analyses.results.recourse import audit_recourse
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import progress_text
from dcopf.analyses.security.explanation import insecure, least_insecure
from dcopf.analyses.security.rounds import SecureDispatch
from dcopf.analyses.stable_dispatch.rounds import StableDispatch
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import (
    DcopfError,
    InputError,
    NoSolutionError,
    bullets,
    infeasible,
    unknown,
)
from dcopf.base.extras import optional
from dcopf.case.case import Case, case_problems, circuit_of
from dcopf.data.schema.fields import is_number
from dcopf.devices.declarations import Concessions
from dcopf.model.formulation import Formulation, OtherObjective, formulate
from dcopf.model.spec import BlockSpec, spec_of
from dcopf.solvers.outcome import Deadline, Goal, Outcome, Watch, unwatched
from dcopf.solvers.program.problem import Problem
from dcopf.solvers.rescaling import solve_rescaling
from dcopf.solvers.whole import solve_whole

Solver = Literal["auto", "ipopt", "gekko", "scip"]
_EXPLAINING_S, _EXPLAINING_GAP = 5, 1e-4
_PREPARING_S = 30


def solve(
    case: Case,
    solver: Solver | str = "auto",
    *,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
    progress: bool = False,
) -> Result:
    """Find the cheapest schedule of a case under the exact network equations.

    The search stops when the gap is proven, when the gap no longer shrinks, or at the time limit.
    It then returns its best schedule with the true gap. Every returned schedule has passed `audit`.

    Parameters
    ----------
    case : Case
        The case to solve.
    solver : {"auto", "ipopt", "gekko", "scip"}
        `auto` finds a schedule and proves a lower bound on the cost. `scip` does the same with a
        global solver, and needs the package PySCIPOpt. `ipopt` and `gekko` find a local optimum
        and prove no bound.
    gap : float
        The relative optimality gap at which the search stops, as a fraction: 0.0001 is 0.01 %.
    time_limit : float or None
        The time limit in seconds. None means no limit.
    progress : bool
        Whether a solve that lasts over two seconds shows its time, cost, bound and gap on the
        standard error stream.

    Returns
    -------
    Result
        The schedule, its cost and its lower bound. Its `status` is `optimal` only if the proven
        gap is within `gap`.

    Raises
    ------
    InputError
        If an argument is not valid, or the case needs more memory than the machine has.
    InfeasibleError
        If it is proven that no schedule exists. The error says which limits to relax.
    NoSolutionError
        If no schedule was found, although one may exist.

    Examples
    --------
    A shop buys 10 kWh at a price of 0.1, and then 10 kWh at 0.3.

    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> result = dcopf.solve(case)
    >>> result.status, round(result.total_cost, 2)
    ('optimal', 4.0)
    >>> result.power_kw.round(2)
          grid  shop
    step
    0     10.0 -10.0
    1     10.0 -10.0
    """
    if not progress:
        return optimise(case, None, solver, gap, time_limit)[0]
    from dcopf.base.progress import late_status_line

    ends = [math.inf, -math.inf]

    def watch(cost: float, bound: float) -> None:
        ends[:] = cost, bound

    with late_status_line("Solving", lambda: progress_text(*ends)):
        return optimise(case, None, solver, gap, time_limit, watch=watch)[0]


def optimise(
    case: Case,
    objective: OtherObjective | None,
    solver: str,
    gap: float,
    time_limit: float | None,
    *,
    explain: bool = True,
    watch: Watch = unwatched,
) -> tuple[Result, float]:
    """An audited result and the bound on its objective. Under another objective, the result has no
    bound on its cost.
    """
    return solved_block(case, objective, solver, gap, time_limit, explain=explain, watch=watch)[:2]


def solved_block(
    case: Case,
    objective: OtherObjective | None,
    solver: str,
    gap: float,
    time_limit: float | None,
    *,
    explain: bool = True,
    watch: Watch = unwatched,
) -> tuple[Result, float, BlockSpec]:
    """With them comes the block that was solved, which holds any concessions."""
    if problems := option_problems(solver, gap, time_limit) + case_problems(case):
        raise InputError(*problems)
    if problems := memory.solve_problems(case, solver):
        raise InputError(*problems)

    began, deadline, building_s = time.perf_counter(), deadline_after(time_limit), [0.0]

    def solve_once(spec: BlockSpec, until: Deadline, gap: float) -> tuple[Formulation, Outcome]:
        start, formulation = time.perf_counter(), formulate(case, objective, spec)
        building_s[0] += time.perf_counter() - start
        return formulation, search(formulation.problem, solver, gap, until, watch)

    circuit, screen = circuit_of(case), partial(auto_search, deadline=deadline)
    stable = StableDispatch(case.network, circuit, solve_once, gap)
    solve_spec = SecureDispatch(circuit, stable, screen, deadline)
    for spec in concessions(spec_of(case), circuit, partial(quick_search, deadline=deadline)):
        formulation, outcome = solve_spec(spec)
        if not outcome.is_infeasible:
            break
    solved, built = time.perf_counter(), began + building_s[0]
    if outcome.x is None:
        if stable.refusal:
            raise stable.refusal
        until = deadline if explain else Deadline(0)
        if outcome.is_infeasible and solve_spec.secured:
            steps = solve_spec.steps_to_explain()
            causes = least_insecure(spec, circuit, steps, partial(auto_search, deadline=until))
            raise insecure(case, causes, list(solve_spec.secured))
        raise _refusal(case, spec.site.concessions, outcome, until, solved - built)

    audit_recourse(formulation, outcome)
    if objective is None:
        result = audited(case, extract_result(case, formulation, outcome, solver, gap))
        result = replace(result, security=solve_spec.findings(formulation, outcome))
        result = stable.with_findings(result, formulation)
    else:
        result = audited(case, unpriced_result(case, formulation, outcome, solver))
    seconds = {
        "build": built - began,
        "solve": solved - built,
        "audit": time.perf_counter() - solved,
    }
    return replace(result, seconds=seconds), outcome.bound * formulation.problem.scaling.cost, spec


def deadline_after(time_limit: float | None) -> Deadline:
    return Deadline.after(math.inf if time_limit is None else time_limit)


def search(
    problem: Problem, solver: str, gap: float, deadline: Deadline, watch: Watch = unwatched
) -> Outcome:
    return _run(solver, problem, goal_of(problem, gap, watch), deadline)


def quick_search(problem: Problem, deadline: Deadline | None = None) -> Outcome:
    """For a problem whose answer only prepares another."""
    until = Deadline.after(min(_PREPARING_S, deadline.seconds_left / 2 if deadline else math.inf))
    return _run("auto", problem, Goal(_EXPLAINING_GAP, 1e-3), until)


def auto_search(problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    return _run("auto", problem, goal, deadline)


def goal_of(problem: Problem, gap: float, watch: Watch = unwatched) -> Goal:
    return Goal(gap, LEAST_COST, watch).in_units_of(problem.scaling.cost)


def audited(case: Case, result: Result) -> Result:
    """The result with its residuals, or an error if it fails."""
    return replace(result, residuals=passed(audit(case, result)).residuals)


def _refusal(
    case: Case, granted: Concessions, outcome: Outcome, deadline: Deadline, spent_s: float
) -> DcopfError:
    def solve_relaxed(formulation: Formulation) -> Outcome:
        until = min(deadline, Deadline.after(max(_EXPLAINING_S, 3 * spent_s)))
        return _run("auto", formulation.problem, Goal(_EXPLAINING_GAP, 1e-3), until)

    found = () if deadline.passed else remedies(case, granted, solve_relaxed)
    if outcome.is_infeasible:
        return infeasible(
            f"{case.name} is infeasible: it is proven that no schedule meets every limit.", found
        )
    causes = f" The nearest that was found violates a limit:{bullets(found)}" if found else ""
    return NoSolutionError(
        f"no schedule was found for {case.name}: {outcome.failure}. It is not proven that none "
        f"exists.{causes}"
    )


def option_problems(solver: str, gap: float, time_limit: float | None) -> list[str]:
    problems = []
    if solver not in get_args(Solver):
        problems.append(unknown("solver", str(solver), get_args(Solver)))
    try:
        if solver == "scip":
            optional("pyscipopt", "solver: scip")
    except InputError as error:
        problems += error.problems
    if not (is_number(gap) and 0 <= gap < math.inf):
        problems.append(f"gap: must be a fraction of at least 0, such as 0.001, not {gap!r}")
    if not (time_limit is None or (is_number(time_limit) and time_limit > 0)):
        problems.append(f"time_limit: must be a number of seconds above 0, not {time_limit!r}")
    return problems


def _run(solver: str, problem: Problem, goal: Goal, deadline: Deadline) -> Outcome:
    return solve_rescaling(partial(_route(solver), deadline=deadline), problem, goal)


def _route(solver: str) -> Callable[..., Outcome]:
    if solver == "auto":
        from dcopf.solvers.auto import solve_auto

        return solve_auto
    if solver == "scip":
        from dcopf.solvers.spatial import solve_spatially

        return partial(solve_whole, solve_spatially)
    from dcopf.solvers.local import solve_locally

    if solver == "gekko":
        from dcopf.solvers.adapters.gekko import solve_nonlinear
    else:
        from dcopf.solvers.adapters.ipopt import solve_nonlinear
    return partial(solve_whole, partial(solve_locally, solve_nonlinear))
