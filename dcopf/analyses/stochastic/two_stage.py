"""Two-stage dispatch: some decisions before it is known what happens, and the rest after."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from dcopf.analyses import memory
from dcopf.analyses.dispatch.solve import (
    auto_search,
    deadline_after,
    optimise,
    option_problems,
    solved_block,
)
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.analyses.security.pruning import steps_at_risk
from dcopf.analyses.small_signal.margin import margin_problems
from dcopf.analyses.stochastic.joint import Decision, Joint, Risk, output_values
from dcopf.analyses.stochastic.outcomes import digest, outcomes_of
from dcopf.analyses.stochastic.sets import Scenarios, mean_case, scenario_problems
from dcopf.analyses.stochastic.statistics import conditional_value_at_risk
from dcopf.analyses.stochastic.two_stage_result import TwoStage
from dcopf.base.arrays import Floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InfeasibleError, InputError, NoSolutionError, listing, unknown
from dcopf.case.case import Case, case_problems, circuit_of
from dcopf.data.schema.fields import is_number
from dcopf.model.formulation import formulate


def solve_two_stage(
    case: Case,
    scenarios: Scenarios,
    *,
    shared: Iterable[str] = (),
    cvar_weight: float = 0,
    cvar_level: float = 0.95,
    solver: str = "auto",
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> TwoStage:
    r"""Solve a two-stage stochastic dispatch, in which some decisions are shared by all scenarios.

    The first-stage decisions are made before the scenario is known. They are the commitment of
    generators, the starts of block loads, and the outputs that `shared` names. A standby generator
    may still start after an outage has begun. All other decisions adapt to the scenario. The
    objective mixes the expected cost with the conditional value at risk (CVaR):

    .. math:: (1 - \beta) \, \mathrm{E}[C] + \beta \, \mathrm{CVaR}_\alpha[C]

    Parameters
    ----------
    case : Case
        The case whose series the scenarios replace.
    scenarios : Scenarios
        The scenarios. All are solved in one problem, so reduce a large set first.
    shared : iterable of str
        Further outputs that are the same in all scenarios, such as `battery.power_kw` or
        `utility.import_kw`. A kind of device or a pattern may replace the name of the device.
    cvar_weight : float
        The weight of the risk, :math:`\beta`, at least 0 and below 1.
    cvar_level : float
        The level :math:`\alpha`, at least 0 and below 1. At 0.95, the CVaR is the mean cost of the
        worst 5 % of outcomes.
    solver : {"auto", "ipopt", "gekko", "scip"}
        The solver, as in `solve`.
    gap : float
        The relative optimality gap at which each solve stops, as a fraction.
    time_limit : float or None
        The time limit of each solve, in seconds. None means no limit. Besides the joint problem,
        each scenario is solved alone, and so is the mean scenario.

    Returns
    -------
    TwoStage
        The shared decisions, the schedule of each scenario, and the value of information.

    Raises
    ------
    InputError
        If the scenarios or the outputs do not fit the case, or it asks for a margin of stability.
    InfeasibleError
        If it is proven that no choice of the shared decisions serves all scenarios.
    NoSolutionError
        If no solution was found, although one may exist.

    Examples
    --------
    The shop will need either 10 or 20 kWh more than its PV gives. It must fix its purchase in
    advance, so it buys 20 kWh. With a perfect forecast, it would buy 15 kWh on average.

    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     devices=[
    ...         dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=0.1),
    ...         dcopf.PV(name="roof", available_kw=10),
    ...         dcopf.Load(name="shop", demand_kw=25),
    ...     ],
    ... )
    >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[20], [30]]})
    >>> study = dcopf.solve_two_stage(case, scenarios, shared=["grid.import_kw"])
    >>> round(study.expected_cost, 2), round(study.value_of_perfect_information, 2)
    (2.0, 0.5)
    """
    problems = (case_problems(case) or scenario_problems(case, scenarios)) + option_problems(
        solver, gap, time_limit
    )
    for name, value in (("cvar_weight", cvar_weight), ("cvar_level", cvar_level)):
        if not (is_number(value) and 0 <= value < 1):
            problems.append(f"{name}: must be at least 0 and below 1, not {value!r}")
    if problems := problems or margin_problems(case, "two-stage dispatch"):
        raise InputError(*problems)
    memory.require_memory(
        f"solving {len(scenarios):,} scenarios of {memory.size_text(case)} together",
        memory.solve_bytes(case, solver, len(scenarios) * case.time.steps),
        "Keep fewer, with --keep (Scenarios.reduced), or use fewer or longer steps",
    )
    cases = [scenarios.case(case, number) for number in range(len(scenarios))]
    decisions = _decisions(cases, [shared] if isinstance(shared, str) else list(shared))
    alone, _, specs = zip(
        *(solved_block(own, None, solver, gap, time_limit) for own in cases), strict=True
    )
    risk, shares, options = (
        Risk(cvar_weight, cvar_level),
        scenarios.probabilities,
        (solver, gap, time_limit),
    )
    screen = partial(auto_search, deadline=deadline_after(time_limit))
    pruned = [
        replace(spec, secured_steps=steps_at_risk(spec, circuit_of(case), result, screen))
        for spec, result in zip(specs, alone, strict=True)
    ]
    joint = Joint(cases, pruned, scenarios, decisions, risk, alone)
    results, outcome, bound = joint.solve(None, *options)
    if outcome.is_infeasible:
        names = listing(".".join(decision) for decision in decisions) or "the first-stage decisions"
        raise InfeasibleError(
            f"each scenario has a schedule, but it is proven that no single choice of {names} "
            "serves them all. Share less, or give the loads a value_of_lost_load"
        )
    of_mean, mean_objective = _mean_value_plan(case, joint, options)
    if of_mean and not (results and risk.objective(_costs(results), shares) <= mean_objective):
        results = of_mean  # within the gap, or after the time limit, it may be the better one
    if not results:
        raise NoSolutionError(f"no schedule was found for all scenarios: {outcome.failure}")

    costs = _costs(results)
    objective = risk.objective(costs, shares)
    if all(result.lower_bound is not None for result in alone):
        bound = max(bound, risk.objective(np.array([r.lower_bound for r in alone]), shares))
    proven = relative_gap(objective, min(bound, objective)) if math.isfinite(bound) else None
    status: Literal["optimal", "feasible"] = (
        "optimal" if proven is not None and proven <= gap else "feasible"
    )
    columns = {
        ".".join(decision): output_values(results[joint.leader(decision)], decision)
        for decision in decisions
    }
    return TwoStage(
        status=status,
        objective=objective,
        lower_bound=None if proven is None else min(bound, objective),
        gap=proven,
        expected_cost=float(shares @ costs),
        cvar=conditional_value_at_risk(costs, shares, cvar_level),
        perfect_information=risk.objective(np.minimum(_costs(alone), costs), shares),
        mean_value_plan=mean_objective,
        shared=pd.DataFrame(columns, case.time.index()),
        results=dict(zip(scenarios.names, results, strict=True)),
        outcomes=outcomes_of(case, scenarios, list(map(digest, cases, results))),
    )


def _costs(results: Sequence[Result]) -> Floats:
    return np.array([result.total_cost for result in results])


def _mean_value_plan(
    case: Case, joint: Joint, options: tuple[str, float, float | None]
) -> tuple[list[Result], float]:
    scenarios = joint.scenarios
    expected = mean_case(case, scenarios) if scenarios.revealed_at is None else joint.cases[0]
    try:
        results, outcome, _ = joint.solve(
            optimise(expected, None, *options, explain=False)[0], *options
        )
    except (InfeasibleError, NoSolutionError):
        return [], math.nan
    if results:
        return results, joint.risk.objective(_costs(results), scenarios.probabilities)
    return [], math.inf if outcome.is_infeasible else math.nan


def _decisions(cases: list[Case], paths: list[str]) -> list[Decision]:
    devices, outputs = cases[0].devices, formulate(cases[0]).block.outputs
    known = {f"{d.name}.{output}": (d, output) for d in devices for output in outputs[d.name]}
    chosen = [
        path for path, (device, output) in known.items() if output in device.first_stage_outputs()
    ]
    for pattern in map(str, paths):
        found = (
            [pattern]
            if pattern in known
            else [
                path
                for path, (device, output) in known.items()
                if fnmatchcase(path, pattern) or pattern == f"{device.kind}.{output}"
            ]
        )
        if not found:
            raise InputError(f"shared: {unknown('output', pattern, known)}")
        chosen += found
    return [(known[path][0].name, known[path][1]) for path in dict.fromkeys(chosen)]
