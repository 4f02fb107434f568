"""Dispatch with a margin of stability: tangents find a schedule, and proven cuts bound its cost."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dcopf.analyses.results.gap import relative_gap
from dcopf.analyses.results.moments import worst_moment
from dcopf.analyses.results.protocol import finite
from dcopf.analyses.results.result import Result
from dcopf.analyses.small_signal.linearisation import Linearisation
from dcopf.analyses.stable_dispatch.cuts import Cut, MarginCuts
from dcopf.analyses.stable_dispatch.proof import Proof
from dcopf.analyses.stable_dispatch.tangents import Tangents
from dcopf.analyses.stable_dispatch.trial import State, Trial
from dcopf.base.errors import DcopfError, InfeasibleError, NoSolutionError, bullets, listing
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Outcome

_log = logging.getLogger(__name__)
Solve: TypeAlias = Callable[[BlockSpec, Deadline, float], tuple[Formulation, Outcome]]
"""Its last argument is the gap."""
_GAP_SHARE = 0.3  # for each of the schedule and the bound
_TIME_SHARE = 1 / 3  # of what is left, for a solve that is not the last
_BOLD_ROUNDS, _MOST_ROUNDS, _PROOF_ROUNDS = 12, 24, 12
_LEAST_GAIN = 0.1  # of the gap, in two rounds of the proof
_MOST_NAMED = 6


class StableDispatch:
    def __init__(self, network: Network | None, circuit: Circuit, solve: Solve, gap: float) -> None:
        self._network, self._circuit, self._solve, self._gap = network, circuit, solve, gap
        self._findings: dict[int, float] = {}
        self._price: float | None = None
        self.refusal: DcopfError | None = None
        """Why it gave no schedule, if the margin is the cause."""

    def __call__(self, spec: BlockSpec, deadline: Deadline) -> tuple[Formulation, Outcome]:
        if spec.security is None or (wanted_per_s := spec.security.min_decay_per_s) is None:
            return self._solve(spec, deadline, self._gap)
        linear, self.refusal = Linearisation(self._network, self._circuit, spec.site), None
        first = Trial(linear, wanted_per_s, *self._solve(spec, _share_of(deadline), self._gap))
        if first.outcome.x is None and first.outcome.failure == TIME_LIMIT:
            first = Trial(linear, wanted_per_s, *self._solve(spec, deadline, self._gap))
        if first.outcome.x is None:
            return first.formulation, first.outcome
        search = _Search(spec, self._solve, self._gap, deadline, first)
        if (best := search.run()) is None:
            self.refusal = search.refusal()
            is_proven = isinstance(self.refusal, InfeasibleError)
            bound = math.inf if is_proven else -math.inf
            return first.formulation, Outcome(bound=bound, failure=str(self.refusal))
        excess = max((own.worst for own in best.states), default=-math.inf)
        if self._price is None:  # later solves hold contingencies, which have a price of their own
            self._price = max(best.cost - first.cost, 0.0)
        self._findings[id(best.formulation)] = wanted_per_s - excess
        unit = best.formulation.problem.scaling.cost
        failure = TIME_LIMIT if search.is_late else ""
        return best.formulation, replace(best.outcome, bound=search.bound / unit, failure=failure)

    def with_findings(self, result: Result, formulation: Formulation) -> Result:
        """Of the answer that had this formulation."""
        if id(formulation) not in self._findings:
            return result
        decay_per_s = self._findings[id(formulation)]
        return replace(
            result, least_decay_per_s=finite(decay_per_s), price_of_stability=self._price
        )


def _pace(decay_per_s: float) -> str:
    return f"{'grows' if decay_per_s < 0 else 'decays'} by {abs(decay_per_s):.4g} per s"


def _share_of(deadline: Deadline) -> Deadline:
    return Deadline.after(_TIME_SHARE * deadline.seconds_left)


class _Search:
    def __init__(
        self, spec: BlockSpec, solve: Solve, gap: float, deadline: Deadline, first: Trial
    ) -> None:
        self._spec, self._solve, self._gap, self._deadline = spec, solve, gap, deadline
        self._first, self._best = first, first if first.is_stable else None
        self._failing = [own for own in first.states if own.fails]
        self._is_hopeless = False
        self.bound, self.is_late = first.bound, first.outcome.failure == TIME_LIMIT

    def run(self) -> Trial | None:
        if self._best:
            if self.is_late:  # it was given only a share of the time
                self.bound = max(self.bound, self._solved([], self._deadline, self._gap).bound)
            return self._best
        self._descend(self._first)
        if self._best is None or (math.isfinite(self.bound) and not self._is_proven):
            self._prove(Proof(self._first))
        return self._best

    @property
    def _is_proven(self) -> bool:
        return self._best is not None and relative_gap(self._best.cost, self.bound) <= self._gap

    def _solved(self, cuts: list[Cut], until: Deadline, gap: float) -> Trial:
        first, spec = self._first, self._spec
        if cuts:
            margin = MarginCuts(first.linear, cuts, first.point.faint_kw)
            spec = replace(spec, joint_constraints=[*spec.joint_constraints, margin])
        trial = Trial(first.linear, first.wanted_per_s, *self._solve(spec, until, gap))
        self.is_late |= trial.outcome.failure == TIME_LIMIT or self._deadline.passed
        if trial.is_stable and (self._best is None or trial.cost < self._best.cost):
            self._best = trial
        if trial.outcome.x is not None:
            worst = max(own.worst for own in trial.states)
            _log.debug(
                "%d cuts: cost %.8g, bound %.8g, excess %.3g",
                len(cuts),
                trial.cost,
                trial.bound,
                worst,
            )
        return trial

    def _descend(self, start: Trial) -> None:
        """Late rounds no longer move cuts back, so that they end at a stable schedule."""
        has_droops = any(own.droops for own in start.linear.converters)
        for frees_droops in (True, False) if has_droops else (False,):
            tangents, trial = Tangents(frees_droops=frees_droops), start
            for number in range(_MOST_ROUNDS):
                caution = 3.0 ** max(number - _BOLD_ROUNDS, 0)
                if not tangents.update(trial, caution) and trial.is_stable:
                    return
                if self._deadline.passed or self._is_proven or not tangents.cuts:
                    return
                trial = self._solved(
                    tangents.cuts, _share_of(self._deadline), _GAP_SHARE * self._gap
                )
                if trial.outcome.x is None:
                    break

    def _prove(self, proof: Proof) -> None:
        """Each relaxed schedule that is unstable gives further cuts, and a further start."""
        if self._best is None:
            worst_first = sorted(self._failing, key=lambda own: -own.worst)[: 4 * _MOST_NAMED]
            if hopeless := [own for own in worst_first if proof.is_hopeless(self._first, own)]:
                self._failing, self._is_hopeless, self.bound = hopeless, True, math.inf
                return
        trial, gaps = self._best or self._first, [math.inf, math.inf]
        for _ in range(_PROOF_ROUNDS):
            while not proof.add_cuts(trial, _share_of(self._deadline)):
                if not proof.cuts and trial is not self._first:
                    trial = self._first
                elif self._deadline.passed or not (trial.is_near_limit and proof.refine()):
                    return
            trial = self._solved(proof.cuts, _share_of(self._deadline), _GAP_SHARE * self._gap)
            if not (trial.outcome.is_infeasible and self._best):
                self.bound = max(self.bound, trial.bound)
            if trial.outcome.x is None or self._is_proven:
                return
            if self._best is None or len(gaps) == 3:
                self._descend(trial)
            if self._best:
                gaps.append(self._best.cost - self.bound)
                if self._is_proven or gaps[-1] > (1 - _LEAST_GAIN) * gaps[-3] or self.is_late:
                    return

    def refusal(self) -> DcopfError:
        wanted = f"min_decay_per_s = {self._first.wanted_per_s:g}"
        causes = self._causes(self._failing)
        advice = "`dcopf stability --min-decay` finds the capacitance that gives this margin."
        if self.bound < math.inf or self._spec.site.concessions.margins:
            late = f": {TIME_LIMIT}" if self.is_late else ""
            return NoSolutionError(
                f"no schedule was found that keeps {wanted}{late}. It is not proven that none "
                f"exists. {advice} The cheapest schedule fails here:{bullets(causes)}"
            )
        lead = "Every schedule" if self._is_hopeless else "The cheapest schedule"
        has_contingencies = self._spec.secured_steps and not self._is_hopeless
        also = " and survives the contingencies" if has_contingencies else ""
        return InfeasibleError(
            f"it is proven that no schedule keeps {wanted}{also}. {advice} {lead} fails here:"
            f"{bullets(causes)}",
            causes,
        )

    def _causes(self, states: list[State]) -> tuple[str, ...]:
        site, by_place = self._spec.site, dict[str, np.ndarray]()
        for own in sorted(states, key=lambda own: -own.worst):
            excess = by_place.setdefault(own.where, np.zeros(site.whole.time.steps))
            excess[site.window.first_step + own.step] = own.worst
        texts = [
            f"{place} {worst_moment(excess, 0, site.whole.time)}; in the cheapest, "
            f"a disturbance there {_pace(self._first.wanted_per_s - excess.max())}"
            for place, excess in by_place.items()
        ]
        return tuple(listing(texts, _MOST_NAMED, "\n").split("\n"))
