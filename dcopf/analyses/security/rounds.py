"""Security-constrained dispatch: solve, screen, add the contingencies that fail, and solve again.

Each round's program is a relaxation of the one that holds every contingency at every step, so its
bound is a bound on that one too.
"""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from dcopf.analyses.results.extraction import solution_of
from dcopf.analyses.results.security import SecurityOutcome
from dcopf.analyses.security.explanation import MOST_FINDINGS
from dcopf.analyses.security.readiness import Readiness
from dcopf.analyses.security.screening import Screening, Search
from dcopf.base.arrays import Floats, Indices, floats
from dcopf.case.security import Contingency, named_contingencies
from dcopf.model.formulation import Formulation
from dcopf.model.spec import BlockSpec
from dcopf.network.circuit import Circuit
from dcopf.solvers.outcome import TIME_LIMIT, Deadline, Outcome

_log = logging.getLogger(__name__)
Solve: TypeAlias = Callable[[BlockSpec, Deadline], tuple[Formulation, Outcome]]
_ADDED_AT_A_STEP = 2  # mending the worst ones mends most of the others
_TIME_SHARE = 1 / 3  # of what is left, for a round that may not be the last
_NEARLY = 0.99  # a contingency binds if it fails with this share of the stored energy


class SecureDispatch:
    """It keeps the contingencies that it has added from one solve to the next."""

    def __init__(self, circuit: Circuit, solve: Solve, search: Search, deadline: Deadline) -> None:
        self._circuit, self._solve, self._search, self._deadline = circuit, solve, search, deadline
        self.secured: dict[str, Indices] = {}
        self._failures: dict[str, int] = {}
        self._first: tuple[float, Readiness, dict[str, Floats]] | None = None
        """The cost and the readiness with no security, and its shortfalls."""

    def __call__(self, spec: BlockSpec) -> tuple[Formulation, Outcome]:
        if not (contingencies := self._contingencies(spec)):
            return self._solve(spec, self._deadline)
        screening, bound, share = self._screening(spec), -math.inf, _TIME_SHARE
        secure: tuple[Formulation, Outcome] | None = None
        while True:
            until = Deadline.after(share * self._deadline.seconds_left)
            formulation, outcome = self._solve(
                replace(spec, secured_steps=dict(self.secured)), until
            )
            unit, is_late = formulation.problem.scaling.cost, outcome.failure == TIME_LIMIT
            bound = max(bound, outcome.bound * unit)
            if outcome.x is not None and self._is_secure(
                screening, contingencies, formulation, outcome
            ):
                if secure is None or _cost(formulation, outcome) <= _cost(*secure):
                    secure = formulation, outcome
            elif outcome.x is not None and not self._deadline.passed:
                continue
            elif outcome.x is not None:
                outcome = Outcome(failure=TIME_LIMIT)
            if not is_late or share > _TIME_SHARE or self._deadline.passed:
                break
            share = 1 - _TIME_SHARE
        formulation, outcome = secure or (formulation, outcome)
        return formulation, replace(outcome, bound=bound / formulation.problem.scaling.cost)

    def _contingencies(self, spec: BlockSpec) -> list[Contingency]:
        patterns = spec.security.contingencies if spec.security else ()
        return named_contingencies(patterns, spec.site, self._circuit) if patterns else []

    def _screening(self, spec: BlockSpec) -> Screening:
        assert spec.security is not None
        return Screening(spec, self._circuit, spec.security, self._search)

    def _is_secure(
        self,
        screening: Screening,
        contingencies: list[Contingency],
        formulation: Formulation,
        outcome: Outcome,
    ) -> bool:
        """If not, the worst are added. Those that have never failed are tried last."""
        ready = _readiness(screening, formulation, outcome)
        for has_failed in (True, False):
            chosen = (own for own in contingencies if (own.name in self._failures) == has_failed)
            shortfalls_kw = self._shortfalls_kw(screening, chosen, ready)
            if not has_failed and self._first is None:
                self._first = _cost(formulation, outcome), ready, shortfalls_kw
            if shortfalls_kw:
                self._add(screening, contingencies, shortfalls_kw, ready)
                return False
        return True

    def _shortfalls_kw(
        self, screening: Screening, contingencies: Iterable[Contingency], ready: Readiness
    ) -> dict[str, Floats]:
        """By step, for each contingency that fails at a step which is not in the model."""
        found: dict[str, Floats] = {}
        for own in contingencies:
            steps, short_kw = self._left_out(own, screening), np.zeros(screening.site.time.steps)
            short_kw[steps] = screening.shortfall_kw(own, ready, steps)
            found |= {own.name: short_kw} if short_kw.any() else {}
        return found

    def _left_out(self, contingency: Contingency, screening: Screening) -> Indices:
        steps = np.arange(screening.site.time.steps)
        return np.setdiff1d(steps, self.secured.get(contingency.name, steps[:0]))

    def _add(
        self,
        screening: Screening,
        contingencies: list[Contingency],
        shortfalls_kw: dict[str, Floats],
        ready: Readiness,
    ) -> None:
        """One that fails again may wander from step to step as the stores are moved. So it comes in
        at every step at which it needs a store or a unit that can be off.
        """
        by_name = {own.name: own for own in contingencies}
        self._failures = dict.fromkeys(shortfalls_kw, 0) | self._failures
        # Lost devices come first: they keep the quicker route, and mending them may mend the lines.
        of_devices = {name: kw for name, kw in shortfalls_kw.items() if not by_name[name].lines}
        table = np.array(list((shortfalls_kw := of_devices or shortfalls_kw).values()))
        is_worst = (np.argsort(np.argsort(-table, axis=0), axis=0) < _ADDED_AT_A_STEP) & (table > 0)
        for name, is_added in zip(shortfalls_kw, is_worst, strict=True):
            self._failures[name] += bool(is_added.any())
            if self._failures[name] > 2 and is_added.any() and not self._deadline.passed:
                steps = self._left_out(by_name[name], screening)
                bare = ready.reduced(0, None)
                is_added[steps] |= screening.shortfall_kw(by_name[name], bare, steps) > 0
            if len(steps := np.flatnonzero(is_added)):
                self.secured[name] = np.union1d(self.secured.get(name, steps), steps)
        _log.debug("secured: %s", {name: len(steps) for name, steps in self.secured.items()})

    def steps_to_explain(self) -> dict[str, Indices]:
        """Those in the model, and all at which the worst contingencies failed at first."""
        first_kw = self._first[2] if self._first else {}
        worst = sorted(first_kw, key=lambda name: -first_kw[name].max())[:MOST_FINDINGS]
        failed = {name: np.flatnonzero(first_kw[name]) for name in worst}
        return failed | {n: np.union1d(own, failed.get(n, own)) for n, own in self.secured.items()}

    def findings(self, formulation: Formulation, outcome: Outcome) -> SecurityOutcome | None:
        """Of the last solve."""
        if self._first is None:
            return None
        spec, (cost, first, shortfalls_kw) = formulation.block.spec, self._first
        screening, rows = self._screening(spec), {}
        nearly = _readiness(screening, formulation, outcome).reduced(_NEARLY, first)
        index, binds = spec.site.time.index(), dict[str, Floats]()
        for own in self._contingencies(spec):
            steps = self.secured.get(own.name, np.empty(0, dtype=np.intp))
            tight_kw = screening.shortfall_kw(own, nearly, steps)
            if len(binding := steps[np.isfinite(tight_kw) & (tight_kw > 0)]):
                binds[own.name] = floats(np.isin(np.arange(len(index)), binding))
            short_kw = shortfalls_kw.get(own.name, np.zeros(1))
            rows[own.name] = len(binding), len(steps), int(np.count_nonzero(short_kw))
        return SecurityOutcome.of(cost, rows, pd.DataFrame(binds, index))


def _readiness(screening: Screening, formulation: Formulation, outcome: Outcome) -> Readiness:
    assert outcome.x is not None
    block, point = formulation.block, formulation.problem.scaling.physical(outcome.x)
    outputs = (solution := solution_of(formulation, outcome.schedule())).outputs
    for device in (device for device in block.site.devices if device.carried_states(block.site)):
        linked = block.models[device.name].linked
        outputs[device.name] |= {key: before.value(point) for key, before in linked.items()}
    return Readiness.of(outputs, solution.voltage_pu, screening.ride_through)


def _cost(formulation: Formulation, outcome: Outcome) -> float:
    assert outcome.x is not None
    return formulation.problem.program.objective(outcome.x) * formulation.problem.scaling.cost
