"""The least demand that a fixed schedule leaves unserved after a contingency."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.results.recourse import audit_blocks
from dcopf.analyses.security.flows import SetPoints
from dcopf.analyses.security.readiness import Readiness
from dcopf.analyses.security.trials import Trials, has_power_flow, may_try, trials_of
from dcopf.base.arrays import Floats, Indices
from dcopf.base.defaults import GAP
from dcopf.case.security import Contingency, Security
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.contingencies import keep_first_stage
from dcopf.model.ride_through import Phase, RideThrough
from dcopf.model.shortfall import shortfall_amounts
from dcopf.model.spec import BlockSpec
from dcopf.model.time_coupling import require_responses
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import ANY_GAP, TIME_LIMIT, Goal, Outcome
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem

Search: TypeAlias = Callable[[Problem, Goal], Outcome]
Objective: TypeAlias = Callable[[list[ModelBlock]], list[Expression]]
_FAINT = 1e-6  # of the largest demand, as in the audit


class Response(NamedTuple):
    """An audited state after a contingency, at some steps."""

    steps: Indices
    blocks: list[ModelBlock]
    point: Floats

    def total(self, amounts: Sequence[Expression]) -> Floats:
        """By step."""
        values = (own.value(self.point).reshape(-1, len(self.steps)) for own in amounts)
        return sum((own.sum(axis=0) for own in values), np.zeros(len(self.steps)))


class Screening:
    def __init__(
        self, spec: BlockSpec, circuit: Circuit, security: Security, search: Search
    ) -> None:
        require_responses(spec.site, circuit)
        self.ride_through = RideThrough(replace(spec, may_fall_short=True), security)
        self.site, self._circuit, self.search = spec.site, circuit, search
        self._circuits: dict[tuple[str, ...], Circuit] = {}
        self._last: tuple[Readiness, SetPoints | None, Trials] | None = None
        demand_kw = sum((own.kw for own in self.site.demands), np.zeros(1))
        self.faint_kw = _FAINT * float(demand_kw.max()) + 1e-9

    def circuit_after(self, contingency: Contingency) -> Circuit:
        if contingency.lines not in self._circuits:
            after = contingency.circuit_after(self._circuit, self.ride_through.security)
            self._circuits[contingency.lines] = after
        return self._circuits[contingency.lines]

    def set_points(self, ready: Readiness) -> tuple[SetPoints | None, Trials]:
        """Those of the schedule, if the case has a power flow, and those to try."""
        if self._last is None or self._last[0] is not ready:
            scheduled, trials = None, Trials()
            if has_power_flow(self.site):
                instant_kw = {
                    own.name: np.where(
                        ready.usable_kwh[own.name], own.ratings_kw(self.site)[0], 0.0
                    )
                    for own in self.ride_through.responses(self.ride_through.phases[0])
                    if own.name in ready.usable_kwh
                }
                scheduled = SetPoints.scheduled(self.site, self._circuit, ready)
                scheduled = scheduled.with_instant_ratings(instant_kw)
                if may_try(self.ride_through):
                    trials = trials_of(scheduled, self.ride_through, ready)
            self._last = ready, scheduled, trials
        return self._last[1:]

    def with_sheddable_demand(self) -> "Screening":
        spec, sheddable = self.ride_through.normal, copy.copy(self)
        site = replace(
            self.site, devices=tuple(d.with_sheddable_demand() for d in self.site.devices)
        )
        sheddable.ride_through = RideThrough(replace(spec, site=site), self.ride_through.security)
        return sheddable

    def dropped_kw(
        self, contingency: Contingency, trials: Sequence[SetPoints], steps: Indices
    ) -> Floats:
        """By step, what the first trial that passes leaves unserved. It is infinite at those of
        these steps where none does.
        """
        dropped_kw = np.zeros(self.site.time.steps)
        dropped_kw[steps] = np.inf
        for own in trials:
            if len(steps):
                flow = own.after(contingency, self.circuit_after(contingency), steps)
                passes = flow.passes_audit(self.faint_kw)
                dropped_kw[steps[passes]], steps = flow.dropped_kw[passes], steps[~passes]
        return dropped_kw

    def shortfall_kw(self, contingency: Contingency, ready: Readiness, steps: Indices) -> Floats:
        """At these steps, in the worst phase. It is infinite where no state was found at all."""
        found_kw = self.dropped_kw(contingency, self.set_points(ready)[1].of_firm_demand, steps)
        left = np.flatnonzero(np.isinf(found_kw))
        for own in self.responses(contingency, ready, left, shortfall_amounts):
            by_phase = [own.total(shortfall_amounts([block])) for block in own.blocks]
            found_kw[own.steps] = np.max([0 * own.steps, *by_phase], axis=0)
        return np.where(found_kw > self.faint_kw, found_kw, 0)[steps]

    def responses(
        self,
        contingency: Contingency,
        ready: Readiness,
        steps: Indices,
        objective: Objective,
        phases: Sequence[Phase] = (),
    ) -> Iterator[Response]:
        """Those that minimise an amount in kW, with no effort spent on proving that they do.

        Steps that have none are found by halving.
        """
        if not len(steps):
            return
        model = Model(circuit := self.circuit_after(contingency))
        start = ready.start(steps)
        if not (blocks := self.ride_through.add(model, contingency, circuit, start, "", phases)):
            yield Response(steps, [], np.empty(0))
            return
        for block in blocks:
            keep_first_stage(model, block, ready.first_stage(self.site), steps)
        model.minimise_instead(*objective(blocks))
        problem = model.problem()
        goal = Goal(ANY_GAP, self.faint_kw / GAP).in_units_of(problem.scaling.cost)
        if (outcome := self.search(problem, goal)).x is not None:
            audit_blocks(problem, blocks, outcome)
            yield Response(steps, blocks, problem.scaling.physical(outcome.x))
        elif len(steps) > 1 and outcome.failure != TIME_LIMIT:
            for half in np.array_split(steps, 2):
                yield from self.responses(contingency, ready, half, objective, phases)
