"""A block for each scenario, in which some decisions are the same for all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.dispatch.solve import audited, deadline_after, search
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.extraction import extract_result
from dcopf.analyses.results.recourse import audit_recourse
from dcopf.analyses.results.result import Result
from dcopf.analyses.stochastic.sets import Scenarios
from dcopf.analyses.stochastic.statistics import conditional_value_at_risk
from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.base.errors import NoSolutionError
from dcopf.case.case import Case, circuit_of
from dcopf.devices import wiring
from dcopf.devices.base import Device, Power
from dcopf.devices.outage_start import early_powers_kw, elapsed_steps
from dcopf.model.blocks import Model
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec
from dcopf.model.standby import delay_starts, planned_or_running, standby_unit
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.expression import Expression

Decision: TypeAlias = tuple[str, str]
"""The name of a device, and of one of its outputs."""


class Risk(NamedTuple):
    weight: float
    level: float

    def objective(self, costs: Floats, shares: Floats) -> float:
        """(1 − β)·E[cost] + β·CVaR_α[cost]."""
        tail = conditional_value_at_risk(costs, shares, self.level)
        return float((1 - self.weight) * (shares @ costs) + self.weight * tail)


def output_values(result: Result, decision: Decision) -> Floats:
    name, output = decision
    is_table = output in ("power_kw", "energy_kwh")
    values: Floats = (
        getattr(result, output)[name] if is_table else result.details[name][output]
    ).to_numpy()
    return values


@dataclass(frozen=True, eq=False)
class Joint:
    cases: Sequence[Case]
    specs: Sequence[BlockSpec]
    scenarios: Scenarios
    shared: Sequence[Decision]
    risk: Risk
    alone: Sequence[Result]
    """Each scenario's own optimum."""

    @property
    def _unwarned(self) -> list[Decision]:
        """What cannot prepare for a surprise. Trade and converters follow from the rest."""
        if self.scenarios.revealed_at is None:
            return []
        return [(d.name, "power_kw") for d in self.cases[0].devices if not d.takes_up_imbalance]

    def solve(
        self, plan: Result | None, solver: str, gap: float, time_limit: float | None
    ) -> tuple[list[Result], Outcome, float]:
        """The audited results, if any; the outcome; its bound. A plan fixes what is shared."""
        model = Model(circuit_of(self.cases[0]))
        blocks = [
            model.add_block(spec, f"scenario_{number}", 0 if self.risk.weight else share)
            for number, (spec, share) in enumerate(
                zip(self.specs, self.scenarios.probabilities, strict=True)
            )
        ]
        self._link(model, plan)
        if self.risk.weight:
            self._minimise_risk(model)
        problem = model.problem()
        outcome = search(problem, solver, gap, deadline_after(time_limit))
        unbounded, results = replace(outcome, bound=-np.inf), []
        for case, block in zip(self.cases, blocks, strict=True) if outcome.x is not None else ():
            own = extract_result(case, Formulation(problem, block), unbounded, solver, gap)
            results.append(audited(case, own))
            audit_recourse(Formulation(problem, block), outcome)
        self._audit_links(results)
        ending = Outcome(bound=outcome.bound, failure=outcome.failure)
        return results, ending, outcome.bound * problem.scaling.cost

    @cached_property
    def _standby(self) -> dict[Decision, Device]:
        starts = ((device, device.standby_start()) for device in self.cases[0].devices)
        return {(device.name, start.output): device for device, start in starts if start}

    @cached_property
    def _outages(self) -> Mask:
        """By scenario and step: it is islanded where some other scenario is not."""
        islanded = np.array([spec.site.islanded for spec in self.specs])
        return np.asarray(islanded > islanded.min(axis=0))

    @cached_property
    def _outage_steps(self) -> Indices:
        """Where the first outage of each scenario begins, or else the horizon ends."""
        return np.asarray(np.column_stack([self._outages, np.ones(len(self.specs))]).argmax(axis=1))

    def leader(self, decision: Decision) -> int:
        """The scenario that shows a decision as it was planned, for the longest."""
        return int(self._outage_steps.argmax()) if decision in self._standby else 0

    def _links(self, number: int) -> list[tuple[Decision, slice]]:
        steps = self.scenarios.revealed_at
        before = slice(0 if steps is None else int(steps[number]))
        links = dict.fromkeys(self._unwarned, before) | dict.fromkeys(self.shared, slice(None))
        links |= dict.fromkeys(self._standby, slice(int(self._outage_steps[number])))
        return [
            (decision, own) for decision, own in links.items() if self.leader(decision) != number
        ]

    def _link(self, model: Model, plan: Result | None) -> None:
        def planned(decision: Decision) -> Expression:
            return model.normal_blocks[self.leader(decision)].outputs[decision[0]][decision[1]]

        for number, block in enumerate(model.normal_blocks):
            for (name, output), steps in self._links(number):
                with block.owned_by(name):
                    own = block.outputs[name][output]
                    model.link(f"shared_{output}", own[steps], planned((name, output))[steps])
            elapsed = elapsed_steps(self._outages[number])
            was_on = [
                (d, self._was_on(planned(own), own, elapsed)) for own, d in self._standby.items()
            ]
            delay_starts(block, was_on, elapsed)
        if plan is not None:
            for decision in dict.fromkeys([*self.shared, *self._unwarned]):
                steps = slice(self._outage_steps.max() if decision in self._standby else None)
                model.link(
                    "as_planned", planned(decision)[steps], output_values(plan, decision)[steps]
                )

    def _was_on(self, planned: Power, decision: Decision, elapsed: Floats) -> Power:
        is_a_plan = np.arange(len(elapsed)) < self._outage_steps[self.leader(decision)]
        return planned_or_running(planned * floats(is_a_plan), elapsed)

    def _audit_links(self, results: list[Result]) -> None:
        for number, result in enumerate(results):
            allowed = 1e-9 + 1e-6 * float(np.abs(result.power_kw.to_numpy()).max())
            for decision, steps in self._links(number):
                planned = output_values(results[self.leader(decision)], decision)
                if (
                    np.abs(output_values(result, decision) - planned)[steps].max(initial=0)
                    > allowed
                ):
                    raise NoSolutionError(
                        f"the schedule failed the audit: {'.'.join(decision)} is not shared"
                    )
            if self._standby and self._early_kw(results, number) > allowed:
                raise NoSolutionError(
                    "the schedule failed the audit: a standby unit starts too early"
                )

    def _early_kw(self, results: list[Result], number: int) -> float:
        site, elapsed = self.specs[number].site, elapsed_steps(self._outages[number])
        schedules, units = fitting_schedules(results[number], site), []
        for decision, device in self._standby.items():
            planned = output_values(results[self.leader(decision)], decision)
            power_kw = wiring.own_schedule(device, schedules[device.name])["power_kw"]
            units.append(
                standby_unit(device, site, power_kw, self._was_on(planned, decision, elapsed))
            )
        return max(
            float(kw[mask].max(initial=0)) for kw, mask in early_powers_kw(units, elapsed, site)
        )

    def _minimise_risk(self, model: Model) -> None:
        """CVaR = min over η of η + E[max(cost − η, 0)]/(1 − α)."""
        shares, (weight, level) = self.scenarios.probabilities, self.risk
        builder = model.builder
        costs = [[cost for _, _, cost in block.linear_costs()] for block in model.normal_blocks]
        ranges = np.array(
            [
                np.sum([[end.sum() for end in builder.range_of(c)] for c in own], axis=0)
                for own in costs
            ]
        )
        least, most = ranges[:, 0].min(), ranges[:, 1].max()
        scale = max(abs(result.total_cost) for result in self.alone) or 1.0
        threshold = builder.variables(least, np.full(1, most), name="value_at_risk", scale=scale)
        excess = builder.variables(
            0, np.full(len(shares), most - least), name="tail_cost", scale=scale
        )
        rows = builder.rows("tail_cost", shares.shape, -np.inf, 0)
        builder.add_to(rows, -excess - threshold.repeated(len(shares)))
        for own, row, share in zip(costs, rows, shares, strict=True):
            for cost in own:
                builder.add_to(np.full(cost.constant.shape, row), cost)
                builder.minimise((1 - weight) * share * cost)
        builder.minimise(weight * threshold)
        builder.minimise(weight / (1 - level) * shares * excess)
