"""Full-year validation: a case over every step of its horizon, as ordinary dispatch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcopf.analyses.dispatch.solve import deadline_after, goal_of
from dcopf.analyses.planning.appraisal.year import Run
from dcopf.analyses.planning.days.extremes import YearOfOperation
from dcopf.analyses.planning.days.periods import without_yearly_terms
from dcopf.analyses.planning.effort import Effort, is_nearly_whole
from dcopf.analyses.planning.program.outages import add_readiness
from dcopf.analyses.results.audit import operation_of
from dcopf.analyses.results.result import Result
from dcopf.analyses.rolling.run import roll
from dcopf.analyses.rolling.step import WindowInfeasibleError, WindowSolver
from dcopf.base.arrays import Floats
from dcopf.base.errors import NoSolutionError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, constraints_of, objectives_of, site_of
from dcopf.data.schema import calendar
from dcopf.devices import wiring
from dcopf.model.formulation import formulate
from dcopf.model.time_coupling import with_undeclared_states
from dcopf.solvers.auto import relax

_AT_ONCE = 3_000_000  # as `Effort` counts it: about a minute, and 2 GB
_DAYS_AT_ONCE_WITH_BINARIES = 14
# Windows with binaries find their schedules long before they prove them, and short ones sooner.
_FINEST_GAP, _ROUGH_GAP = 0.0025, 0.01
_PATIENCE, _LEAST_PATIENCE_S = 0.2, 3  # of the time limit, for all windows; and for each
_ONCE = "the validation ran in windows, in which the horizon's end does not lead into its start"


@dataclass(frozen=True, eq=False)
class Validation:
    run: Run | None
    note: str = ""
    failed_steps: range = range(0)


@dataclass(frozen=True)
class Validator:
    plan: Planning
    time_limit: float | None
    progress: bool

    def run(
        self, case: Case, gap: float, *, locates_failure: bool = True, is_known: bool = False
    ) -> Validation:
        """At once if that is affordable, else in windows. Outages are audited with the rest.

        If the cost on all steps is known already, less time is spent on proving it again.
        """
        readiness = partial(add_readiness, self.plan.outage, case.reserve)
        solving = WindowSolver(
            circuit_of(case),
            "auto",
            gap / 4,
            self.time_limit,
            has_forecast=False,
            explains=False,
            extend=readiness if self.plan.outage else None,
        )
        failure = Validation(None)
        for own, window, commit, note in self._attempts(case, gap):
            in_windows = replace(solving, gap=min(max(gap, _FINEST_GAP), _ROUGH_GAP))
            used = (
                in_windows if commit < own.time.steps and Effort.of(own).has_binaries else solving
            )
            if self.time_limit:
                share_s = _PATIENCE * self.time_limit * commit / own.time.steps / (1 + 3 * is_known)
                used = replace(used, patience_s=max(share_s, _LEAST_PATIENCE_S))
            if own.time.repeats and window + commit <= own.time.steps:
                own, note = own.with_values({"time.repeats": False}), note or _ONCE
            try:
                result = roll(own, window, commit, used, progress=self.progress).result
            except WindowInfeasibleError as error:
                first, last = error.steps[0], error.steps[-1]
                note = f"the validation has no schedule from step {first} to {last}"
                failure = Validation(None, note, error.steps)
                if not locates_failure:
                    break
            except NoSolutionError as error:
                failure = Validation(None, f"the validation failed: {error}")
            else:
                cost, kwh = (float(_of_outages(result, key).sum()) for key in ("cost", "kwh"))
                weight = 1 / calendar.years(case.time)
                return Validation(Run(result, slice(None), weight, cost, kwh), note)
        return failure

    def _attempts(self, case: Case, gap: float) -> Iterator[tuple[Case, int, int, str]]:
        """Each is a case, the steps that a window sees and those that it keeps, and a note."""
        steps, day = case.time.steps, max(round(case.time.in_steps(24)), 1)
        if with_undeclared_states(case):  # no window could hand them on
            yield case, steps, steps, ""
            return
        longest = max((case.time.in_steps(outage.hours) for outage in self.plan.outage), default=0)
        ahead, effort = max(day // 2, math.ceil(longest)), Effort.of(case)
        is_large = effort.of_search(self.plan.model_copy(update={"robust": None}), ()) > _AT_ONCE
        has_long_sums = self.plan.life == "periods" or any(
            constraint.per not in ("step", "day") for constraint in constraints_of(case)
        )
        if has_long_sums or steps <= 3 * day:
            yield case, steps, steps, ""
        elif is_large:
            kept = day if effort.has_binaries else 14 * day
            yield case, kept + max(ahead, day), kept, ""
        elif (
            effort.has_binaries
            and steps > _DAYS_AT_ONCE_WITH_BINARIES * day
            and self._branches(case, gap)
        ):
            kept = max(day // 2, 1) if gap >= _ROUGH_GAP else day
            yield case, kept + max(kept // 2, math.ceil(longest)), kept, ""
        else:
            yield case, steps, steps, ""
        limits = {
            d.name: own.without for d in case.devices if (own := d.yearly_terms()) and own.is_limit
        }
        free = case.replace(devices=[limits.get(device.name, device) for device in case.devices])
        note = "the validation needed more cycles than the batteries' life allows" if limits else ""
        yield free, day + ahead, day, note

    def _branches(self, case: Case, gap: float) -> bool:
        problem = formulate(case).problem
        relaxed = relax(problem, goal_of(problem, gap / 4), deadline_after(self.time_limit))
        return not is_nearly_whole(problem, relaxed)


def _of_outages(result: Result, key: str) -> Floats:
    assert result.case is not None
    first, column = result.details[result.case.devices[0].name], f"outage_{key}"
    return first[column].to_numpy() if column in first else np.zeros(result.time.steps)


def operation_by_step(result: Result) -> YearOfOperation:
    assert result.case is not None
    operation, case = operation_of(result.case, result), without_yearly_terms(result.case)
    site, costs = site_of(case), [_of_outages(result, "cost")]
    for device in case.devices:
        own = wiring.own_schedule(device, operation.outputs[device.name])
        costs += wiring.costs(device, own, site).values()
    costs += [own for term in objectives_of(case) for own in operation.costs(term).values()]
    prices, stored_kwh = result.price_per_kwh.to_numpy().max(axis=1), result.energy_kwh.sum(axis=1)
    # Energy that is stored for the next day is no cost of this one.
    costs.append(
        -np.median(np.nan_to_num(prices)) * (stored_kwh - np.roll(stored_kwh, 1)).to_numpy()
    )
    return YearOfOperation(np.sum(costs, axis=0), prices)
