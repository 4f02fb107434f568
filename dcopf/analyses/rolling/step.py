"""Solve one window: plan on the forecast, then dispatch on what happens."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.dispatch.explanation import power_findings
from dcopf.analyses.dispatch.relaxations import reliefs
from dcopf.analyses.dispatch.solve import deadline_after, search
from dcopf.analyses.results.extraction import Solution, solution_of
from dcopf.analyses.results.result import relative_gap
from dcopf.base.arrays import Floats
from dcopf.base.errors import DcopfError, InfeasibleError, NoSolutionError
from dcopf.devices.base import JointConstraints, Outputs, Site
from dcopf.model.formulation import Formulation, add_case, formulate_site
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import Outcome
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.problem import Problem

SiteMaker: TypeAlias = Callable[[range, int], tuple[Site, list[JointConstraints]]]
"""From the steps of a window, and the step up to which it knows what happens."""
_Decisions: TypeAlias = dict[tuple[str, str], Floats]
_WINDOWS_BACK = (1, 4)


class WindowInfeasibleError(InfeasibleError):
    steps = range(0)


class Answer(NamedTuple):
    first_step: int
    solution: Solution
    gap: float | None
    note: str


@dataclass(frozen=True)
class WindowSolver:
    circuit: Circuit
    solver: str
    gap: float
    time_limit: float | None
    has_forecast: bool
    explains: bool = True

    def solve(self, make: SiteMaker, steps: range, commit_stop: int) -> Answer:
        attempts: list[tuple[range, _Decisions, str]] = [(steps, {}, "")]
        if self.has_forecast and (decisions := self._planned(make, steps, commit_stop)):
            attempts = [(steps, decisions, ""), (steps, {}, "replanned")]
        if not self.has_forecast:  # with one, the past cannot be undone
            firsts = {max(steps.start - back * len(steps), 0) for back in _WINDOWS_BACK} - {
                steps.start
            }
            attempts += [
                (range(f, steps.stop), {}, "went back") for f in sorted(firsts, reverse=True)
            ]
        if commit_stop < steps.stop:
            attempts.append((range(steps.start, commit_stop), {}, "no look-ahead"))
        for span, fixed, note in attempts:
            site, rules = make(span, commit_stop)
            formulation, outcome = self._solved(site, rules, fixed)
            if outcome.x is not None:
                unit = formulation.problem.scaling.cost
                cost, bound = (
                    formulation.problem.program.objective(outcome.x) * unit,
                    outcome.bound * unit,
                )
                gap = max(relative_gap(cost, bound), 0) if np.isfinite(bound) else None
                return Answer(
                    span.start, solution_of(formulation, outcome, site.time.step_hours), gap, note
                )
            if not outcome.is_infeasible and not fixed:
                break
        raise self._refusal(site, rules, outcome)

    def _planned(self, make: SiteMaker, steps: range, commit_stop: int) -> _Decisions:
        site, rules = make(steps, steps.start)
        if not any(device.day_ahead for device in site.devices):
            return {}
        formulation, outcome = self._solved(site, rules, {})
        if outcome.x is None:
            return {}
        plan = solution_of(formulation, outcome, site.time.step_hours).outputs
        return {
            (device.name, output): plan[device.name][output][: commit_stop - steps.start].round()
            for device in site.devices
            for output in device.day_ahead
            if output in plan[device.name]
        }

    def _solved(
        self, site: Site, rules: list[JointConstraints], fixed: _Decisions
    ) -> tuple[Formulation, Outcome]:
        builder = Builder()
        network, devices = add_case(builder, site, self.circuit, rules)
        for (name, output), values in fixed.items():
            builder.require_zero(devices.outputs[name][output][: len(values)] - values)
        formulation = Formulation(Problem.of(builder), network, devices)
        return formulation, self._search(formulation, self.solver)

    def _search(self, formulation: Formulation, solver: str) -> Outcome:
        deadline = deadline_after(self.time_limit)
        return search(formulation.problem, solver, self.gap, deadline)

    def _refusal(self, site: Site, rules: list[JointConstraints], outcome: Outcome) -> DcopfError:
        place = f"the window from step {site.steps.start} to step {site.steps.stop - 1}"
        if not outcome.is_infeasible:
            return NoSolutionError(f"no schedule was found for {place}: {outcome.failure}")

        found = self._causes(site, rules) if self.explains else ()
        after = ", given the steps before it. A longer window may find one" * bool(site.steps.start)
        causes = "".join(f"\n  - {text}" for text in found)
        error = WindowInfeasibleError(f"{place} has no schedule{after}.{causes}", found)
        error.steps = range(site.steps.start, site.steps.stop)
        return error

    def _causes(self, site: Site, rules: list[JointConstraints]) -> tuple[str, ...]:
        def strain(
            _builder: Builder, _network: object, outputs: Mapping[str, Outputs]
        ) -> Expression:
            slacks = (own["strain"] for own in outputs.values() if "strain" in own)
            return sum(slacks, Expression(np.zeros(site.time.steps)))

        helped = replace(site, devices=(*site.devices, *reliefs(site, self.circuit)))
        formulation = formulate_site(helped, self.circuit, rules, strain, may_yield=True)
        found: tuple[str, ...] = ()
        if (relaxed := self._search(formulation, "auto")).x is not None:
            outputs = solution_of(formulation, relaxed, site.time.step_hours).outputs
            power_kw = {name: own["power_kw"] for name, own in outputs.items()}
            faint_kw = 1e-6 * float(np.abs(list(power_kw.values())).max())
            found = tuple(power_findings(helped, self.circuit, power_kw, faint_kw))
            point = formulation.problem.scaling.physical(relaxed.x)
            found += tuple(
                f"{name!r} cannot keep to its limits"
                + ", such as soc_final" * ("soc" in outputs[name])
                for name, model in formulation.devices.models.items()
                if any(excess.value(point).max() > 1e-6 for excess in model.slacks)
            )
        return found
