"""Solve one window: plan on the forecast, then dispatch on what happens."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from dcopf.analyses.dispatch.concessions import concessions
from dcopf.analyses.dispatch.explanation import power_findings
from dcopf.analyses.dispatch.relaxations import power_slack_amounts, power_slacks
from dcopf.analyses.dispatch.solve import auto_search, deadline_after, quick_search, search
from dcopf.analyses.results.extraction import Solution, solution_of
from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.recourse import audit_recourse
from dcopf.analyses.rolling.decisions import keep_decisions
from dcopf.analyses.rolling.outlook import add_outlook
from dcopf.analyses.rolling.short_end import ending_short, hardship_of_end, is_eased
from dcopf.analyses.security.explanation import shortfall_findings
from dcopf.analyses.security.rounds import SecureDispatch
from dcopf.analyses.stable_dispatch.rounds import StableDispatch
from dcopf.base.arrays import Floats
from dcopf.base.errors import DcopfError, InfeasibleError, NoSolutionError, bullets
from dcopf.model.block import ModelBlock
from dcopf.model.blocks import Model
from dcopf.model.formulation import Formulation
from dcopf.model.shortfall import shortfall_amounts
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.solvers.outcome import Deadline, Outcome

SpecMaker: TypeAlias = Callable[[range, int], BlockSpec]
"""From the steps of a window, and the step up to which it knows what happens."""
_Decisions: TypeAlias = dict[tuple[str, str], Floats]
_WINDOWS_BACK = (1, 4)
_ROUGH_GAP = 0.05
_FAINT = 1e-6
ENDS_SHORT = "ends short"
_EXAMPLES = {
    "soc": ", such as soc_final",
    "shortfall_kwh": ", such as energy_needed_kwh; max_shortfall_share lets it leave with less",
}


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
    extend: Callable[[Model, ModelBlock], None] | None = None
    """Links further blocks to that of each window."""
    may_end_short: bool = False
    """Whether storage misses its final charge rather than shed load or raise a peak for it."""
    patience_s: float | None = None
    """After this, a window that has a schedule gives up on its gap."""
    network: Network | None = None
    """For a margin of stability."""

    def solve(self, make: SpecMaker, steps: range, commit_stop: int) -> Answer:
        planned = self._first_stage(make, steps, commit_stop) if self.has_forecast else {}
        for span, fixed, note in self._attempts(steps, commit_stop, planned):
            spec = make(span, commit_stop)
            formulation, outcome = self._solved(
                ending_short(spec) if note == ENDS_SHORT else spec, fixed
            )
            if outcome.x is not None:
                if note != ENDS_SHORT and (eased := self._eased(formulation, outcome, fixed)):
                    (formulation, outcome), note = eased, ENDS_SHORT
                audit_recourse(formulation, outcome)
                solution = solution_of(formulation, outcome)
                return Answer(span.start, solution, _gap(formulation, outcome), note)
            if not outcome.is_infeasible and not fixed:
                break
        raise self._refusal(formulation.block.spec, outcome)

    def _attempts(
        self, steps: range, commit_stop: int, planned: _Decisions
    ) -> Iterator[tuple[range, _Decisions, str]]:
        """Steps, decisions to keep and a note, in the order in which they are tried."""
        yield steps, planned, ""
        if planned:
            if self.may_end_short:
                yield steps, planned, ENDS_SHORT
            yield steps, {}, "replanned"
        if not self.has_forecast:  # with one, the past cannot be undone
            firsts = {max(steps.start - back * len(steps), 0) for back in _WINDOWS_BACK}
            for first in sorted(firsts - {steps.start}, reverse=True):
                yield range(first, steps.stop), {}, "went back"
        if self.may_end_short:
            yield steps, {}, ENDS_SHORT
        if commit_stop < steps.stop:
            yield range(steps.start, commit_stop), {}, "no look-ahead"

    def _eased(
        self, strict: Formulation, outcome: Outcome, fixed: _Decisions
    ) -> tuple[Formulation, Outcome] | None:
        """The window without its final charge, if keeping to that sheds load or raises a peak."""
        if not (self.may_end_short and (hardship := hardship_of_end(strict, outcome))):
            return None
        eased = self._solved(ending_short(strict.block.spec), fixed)
        return eased if is_eased(*eased, hardship * (1 - self.gap)) else None

    def _first_stage(self, make: SpecMaker, steps: range, commit_stop: int) -> _Decisions:
        spec = make(steps, steps.start)
        if not any(device.first_stage_outputs() for device in spec.site.devices):
            return {}
        formulation, outcome = self._solved(spec, {})
        if outcome.x is None:
            return {}
        block, plan, decisions = formulation.block, solution_of(formulation, outcome).outputs, {}
        for device in spec.site.devices:
            for output in filter(plan[device.name].__contains__, device.first_stage_outputs()):
                values = plan[device.name][output][: commit_stop - steps.start]
                is_whole = np.abs(values - values.round()).max() < _FAINT
                is_binary = is_whole and block.builder.is_binary(block.outputs[device.name][output])
                decisions[device.name, output] = values.round() if is_binary else values
        return decisions

    def _solved(self, given: BlockSpec, fixed: _Decisions) -> tuple[Formulation, Outcome]:
        def solve_once(spec: BlockSpec, until: Deadline, gap: float) -> tuple[Formulation, Outcome]:
            block = (model := Model(self.circuit)).add_block(spec)
            if self.extend:
                self.extend(model, block)
            add_outlook(block)
            keep_decisions(model, block, fixed)
            formulation = Formulation(model.problem(), block)
            return formulation, replace(self, gap=gap)._search(formulation, self.solver, until)

        stable = StableDispatch(self.network, self.circuit, solve_once, self.gap)
        for spec in concessions(given, self.circuit, quick_search):
            deadline = deadline_after(self.time_limit)
            screen = partial(auto_search, deadline=deadline)
            formulation, outcome = SecureDispatch(self.circuit, stable, screen, deadline)(spec)
            if not outcome.is_infeasible:
                break
        return formulation, outcome

    def _search(self, formulation: Formulation, solver: str, deadline: Deadline) -> Outcome:
        problem = formulation.problem
        until = min(deadline, deadline_after(self.patience_s))
        outcome = search(problem, solver, self.gap, until)
        if outcome.x is None and until.passed and not (outcome.is_infeasible or deadline.passed):
            return search(problem, solver, max(self.gap, _ROUGH_GAP), deadline)
        return outcome

    def _refusal(self, spec: BlockSpec, outcome: Outcome) -> DcopfError:
        steps = spec.site.steps
        place = f"the window from step {steps.start} to step {steps.stop - 1}"
        if not outcome.is_infeasible:
            return NoSolutionError(f"no schedule was found for {place}: {outcome.failure}")
        found = tuple(self._causes(spec)) if self.explains else ()
        found += (outcome.failure,) if "min_decay_per_s" in outcome.failure else ()
        after = ", given the steps before it. A longer window may find one" if steps.start else ""
        error = WindowInfeasibleError(f"{place} has no schedule{after}.{bullets(found)}", found)
        error.steps = range(steps.start, steps.stop)
        return error

    def _causes(self, spec: BlockSpec) -> Iterator[str]:
        """The user's constraints if they alone are at fault, and else whatever has to give."""
        for is_all_soft in (False, True) if spec.constraints else (True,):
            site = spec.site
            if is_all_soft:
                site = replace(site, devices=(*site.devices, *power_slacks(site, self.circuit)))
            model = Model(self.circuit, soft_devices=is_all_soft, soft_constraints=True)
            block = model.add_block(replace(spec, site=site, may_fall_short=is_all_soft))
            model.minimise_instead(*power_slack_amounts(block), *shortfall_amounts(block.recourse))
            formulation = Formulation(model.problem(), block)
            if (
                relaxed := self._search(formulation, "auto", deadline_after(self.time_limit))
            ).x is not None:
                yield from self._findings(block, formulation.problem.scaling.physical(relaxed.x))
                return

    def _findings(self, block: ModelBlock, point: Floats) -> Iterator[str]:
        outputs = block.devices.outputs_at(point)
        power_kw = {name: own["power_kw"] for name, own in outputs.items()}
        faint_kw = _FAINT * float(np.abs(list(power_kw.values())).max())
        yield from power_findings(block.site, self.circuit, power_kw, faint_kw)
        yield from shortfall_findings(block, point)
        for name, model in block.models.items():
            if any(slack.value(point).max() > _FAINT for slack in model.slacks):
                example = "".join(text for key, text in _EXAMPLES.items() if key in outputs[name])
                yield f"{name!r} cannot keep to its limits{example}"
        for name, slack in block.constraint_slacks.items():
            if slack.value(point).max() > _FAINT:
                yield f"constraint {name!r} cannot be met"


def _gap(formulation: Formulation, outcome: Outcome) -> float | None:
    assert outcome.x is not None
    unit = formulation.problem.scaling.cost
    cost, bound = formulation.problem.program.objective(outcome.x) * unit, outcome.bound * unit
    return max(relative_gap(cost, bound), 0) if np.isfinite(bound) else None
