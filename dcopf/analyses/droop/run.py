"""Optimise droop set-points and gains over scenarios and contingencies."""

import math
import time
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dcopf.analyses import memory
from dcopf.analyses.dispatch.concessions import concessions
from dcopf.analyses.dispatch.solve import (
    audited,
    deadline_after,
    optimise,
    option_problems,
    quick_search,
    search,
)
from dcopf.analyses.droop.choice import (
    Gains,
    Named,
    chosen_gains,
    warn_of_lost_curves,
    with_open_controls,
)
from dcopf.analyses.droop.result import DroopSettings, points_table
from dcopf.analyses.droop.search import Found, Search
from dcopf.analyses.droop.settings import Settings
from dcopf.analyses.droop.states import States
from dcopf.analyses.power_flow.controls import require_transfers
from dcopf.analyses.results.extraction import unpriced_result
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.result import Result
from dcopf.analyses.stochastic.sets import Scenarios, scenario_problems
from dcopf.base.arrays import Floats
from dcopf.base.defaults import DROOP_PU, GAP, TIME_LIMIT_S
from dcopf.base.errors import DcopfWarning, InfeasibleError, InputError, NoSolutionError
from dcopf.case.case import Case, case_problems, circuit_of, site_of
from dcopf.case.security import named_contingencies
from dcopf.devices.base import Device
from dcopf.model.end_prices import with_open_end
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec, spec_of
from dcopf.solvers.outcome import Deadline

_SHARE_FOR_BOUND = 0.3  # of the time limit
_ROUGH_GAP = 3e-3  # of the first bound, which is tightened only if that can prove the optimum
_FORECAST = "forecast"


class _Free(NamedTuple):
    """The states with every supply redispatched in each."""

    cost: float
    bound: float
    point: Floats
    commitments: list[list[Floats]]
    """Those to try in turn."""


def optimise_droop(
    case: Case,
    scenarios: Scenarios | None = None,
    *,
    devices: Named = None,
    droop_pu: tuple[float, float] = DROOP_PU,
    gap: float = GAP,
    time_limit: float | None = TIME_LIMIT_S,
) -> DroopSettings:
    """Find the droop set-points and gains that have the least expected cost.

    Each device gets a set-point for each step, and one gain. With these settings, all limits hold
    in every scenario and after each contingency of the case, without any communication.

    The search is local. Its lower bound is the least cost if all devices could be redispatched.

    Parameters
    ----------
    case : Case
        A case that has a DC network.
    scenarios : Scenarios, optional
        The scenarios. Without them, the series of the case are the only scenario.
    devices : iterable of str or mapping, optional
        The devices that get a droop, as names, patterns or kinds. The others keep a set-point. A
        mapping also gives each one its least and its greatest droop, in pu per kW. The default is
        all sources, storage and converters that neither hold a voltage nor have an enforced
        control.
    droop_pu : tuple of float
        The least and the greatest fall of voltage over the whole power range of a device, in pu.
    gap : float
        The relative distance from the lower bound within which the result is `optimal`.
    time_limit : float or None
        The time limit in seconds. None means no limit.

    Returns
    -------
    DroopSettings
        The settings, a case that has them, and the schedule of each scenario.

    Raises
    ------
    InputError
        If the case has no network or has AC lines, or the scenarios or devices do not fit it.
    InfeasibleError
        If it is proven that even free redispatch cannot keep all limits.
    NoSolutionError
        If no settings were found, although some may exist.

    Examples
    --------
    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> scenarios = dcopf.Scenarios({"shop.demand_kw": [[4], [8]]})
    >>> found = dcopf.optimise_droop(case, scenarios)
    >>> found.tuned
    ('grid',)
    >>> flow = dcopf.power_flow(found.case)
    >>> len(flow.violations)
    0
    """
    began, gains = (
        time.perf_counter(),
        _checked(case, scenarios, devices, droop_pu, gap, time_limit),
    )
    warn_of_lost_curves(case, gains)
    given = case
    if case.security and case.security.min_decay_per_s is not None:
        case = case.replace(security=case.security.replace(min_decay_per_s=None))
        cause = "optimising droop does not keep it; check the stability of the result"
        warnings.warn(f"security: min_decay_per_s: {cause}", DcopfWarning, stacklevel=2)
    deadline, circuit = deadline_after(time_limit), circuit_of(case)
    cases, shares = _cases(case, scenarios), scenarios.probabilities if scenarios else np.ones(1)
    prepare = partial(quick_search, deadline=deadline)
    specs = [
        next(concessions(spec_of(with_open_controls(own, gains)), circuit, prepare))
        for own in cases.values()
    ]
    redispatched = partial(_free, list(cases.values()), specs, shares, deadline=deadline)
    free = redispatched(max(gap / 2, _ROUGH_GAP))

    states = States.of(specs, shares, circuit)
    settings = Settings(states, gains)
    local = Search(states, settings, states.model.problem(), case.network, deadline)
    best = _best(local, free, gap, case.name)
    if _gap(best.cost, free.cost) <= gap < _gap(best.cost, free.bound):  # a proof may be near
        free = free._replace(bound=max(free.bound, redispatched(gap / 2).bound))
    results = dict(zip(cases, _results(list(cases.values()), gains, local, best), strict=True))
    bound = min(free.bound, best.cost) if math.isfinite(free.bound) else None
    proven = None if bound is None else relative_gap(best.cost, bound)
    first = best.replays[states.scenarios[0]].case
    return DroopSettings(
        status="optimal" if proven is not None and proven <= gap else "feasible",
        expected_cost=best.cost,
        lower_bound=bound,
        gap=proven,
        case=_with_controls(given, first, gains, results),
        tuned=tuple(settings.by_device),
        results=results,
        probabilities=dict(zip(cases, shares.tolist(), strict=True)),
        contingencies=tuple(dict.fromkeys(name for name, _ in states.contingencies[0])),
        points=points_table(cases, states, best.replays),
        flow_error_pu=max(float(own.error_pu.max()) for own in best.replays.values()),
        seconds=time.perf_counter() - began,
    )


def _gap(cost: float, bound: float) -> float:
    return relative_gap(cost, min(bound, cost))


def _checked(
    case: Case,
    scenarios: Scenarios | None,
    devices: Named,
    droop_pu: tuple[float, float],
    gap: float,
    time_limit: float | None,
) -> dict[str, Gains]:
    problems = case_problems(case)
    if not problems and scenarios is not None:
        problems = scenario_problems(case, scenarios)
    if problems := problems + option_problems("auto", gap, time_limit):
        raise InputError(*problems)
    if case.network is None:
        raise InputError("droop needs a case that has a [network]")
    site, circuit = site_of(case), circuit_of(case)
    if circuit.has_ac_lines:
        raise InputError("droop is for DC networks, but this one has AC lines")
    if case.reserve and case.reserve.deliverable:
        raise InputError("reserve: deliverable: cannot be checked for devices that follow a droop")
    require_transfers(site)
    patterns = case.security.contingencies if case.security else ()
    count = (len(scenarios) if scenarios else 1) * (
        1 + len(named_contingencies(patterns, site, circuit))
    )
    memory.require_memory(
        f"optimising droop over {count:,} states of {memory.size_text(case)}",
        memory.solve_bytes(case, "ipopt", count * case.time.steps),
        "Use fewer scenarios, contingencies or steps",
    )
    return chosen_gains(case, devices, droop_pu)


def _cases(case: Case, scenarios: Scenarios | None) -> dict[str, Case]:
    """One set of settings cannot end a store at one charge in several scenarios."""
    if scenarios is None:
        return {_FORECAST: case}
    usual = with_open_end(case) if len(scenarios) > 1 else case
    return {name: scenarios.case(usual, number) for number, name in enumerate(scenarios.names)}


def _free(
    cases: Sequence[Case],
    specs: Sequence[BlockSpec],
    shares: Floats,
    gap: float,
    deadline: Deadline,
) -> _Free:
    states = States.of(specs, shares, circuit_of(cases[0]))
    problem, builder = states.model.problem(), states.model.builder
    until = Deadline.after(_SHARE_FOR_BOUND * deadline.seconds_left)
    if (outcome := search(problem, "auto", gap, until)).is_infeasible:
        raise _refusal(cases, deadline)
    commitments = [[builder.range_of(own)[1] for own in states.commitments()]]
    point, cost = np.empty(0), math.inf
    if outcome.x is not None:
        cost = problem.program.objective(outcome.x) * problem.scaling.cost
        point = problem.scaling.physical(outcome.x)
        cheapest = [own.value(point).round() for own in states.commitments()]
        if not all(map(np.array_equal, cheapest, commitments[0])):
            commitments.insert(0, cheapest)
    return _Free(cost, outcome.bound * problem.scaling.cost, point[: states.size], commitments)


def _refusal(cases: Sequence[Case], deadline: Deadline) -> InfeasibleError:
    for case in cases:
        try:
            optimise(case, None, "auto", 1, deadline.seconds_left / len(cases) + 1e-3)
        except InfeasibleError as error:
            return error
        except NoSolutionError:
            continue
    return InfeasibleError(
        "it is proven that no droop settings exist: no one plan for the demand and the commitment "
        "serves every scenario and contingency, even if all supplies are redispatched"
    )


def _best(local: Search, free: _Free, gap: float, name: str) -> Found:
    best, failure = None, ""
    for commitment in free.commitments:
        if best is not None and local.least_cost(commitment) >= best.cost:
            continue
        try:
            found = local.from_commitment(free.point, commitment)
        except NoSolutionError as error:
            failure = str(error)
            continue
        best = found if best is None or found.cost < best.cost else best
        if _gap(best.cost, free.bound) <= gap:
            break
    if best is None:
        advice = (
            "Allow more time, or use fewer scenarios, contingencies or steps"
            if local.deadline.passed
            else "Try wider limits on the droop or on the voltages, or let more devices droop"
        )
        raise NoSolutionError(
            f"no droop settings were found for {name}: {failure}. It is not proven that none "
            f"exist. {advice}"
        )
    return best


def _controlled(case: Case, as_run: Case, gains: dict[str, Gains]) -> list[Device]:
    site = site_of(case)
    return [
        (
            device.with_free_voltage()
            if device.name in gains and device.held_voltage_pu(site) is not None
            else device
        ).model_copy(update={"control": own.control})
        for device, own in zip(case.devices, as_run.devices, strict=True)
    ]


def _results(
    cases: Sequence[Case], gains: dict[str, Gains], local: Search, found: Found
) -> Iterator[Result]:
    for case, block in zip(cases, local.states.scenarios, strict=True):
        running = case.replace(devices=_controlled(case, found.replays[block].case, gains))
        result = unpriced_result(running, Formulation(local.problem, block), found.outcome, "ipopt")
        yield audited(running, result)


def _with_controls(
    case: Case, first: Case, gains: dict[str, Gains], results: dict[str, Result]
) -> Case:
    """A demand's plan is moved from the first scenario to the case's own forecast."""
    scenario = next(iter(results.values())).case
    assert scenario is not None
    sites, devices = (site_of(case), site_of(scenario)), []
    for device, own in zip(_controlled(case, first, gains), scenario.devices, strict=True):
        if (control := device.control) and not control.enforced:
            usual_kw, own_kw = (
                each.default_set_point(site).power_kw
                for each, site in zip((device, own), sites, strict=True)
            )
            control = control.replace(
                power_kw=case.time.values(control.power_kw) + usual_kw - own_kw
            )
        devices.append(device.model_copy(update={"control": control}))
    return case.replace(devices=devices, horizon_end=scenario.horizon_end)
