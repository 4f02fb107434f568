"""Search and validate in turns, until the whole horizon bears the search out."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dcopf.analyses.dispatch.solve import audited, deadline_after, goal_of
from dcopf.analyses.planning.appraisal.findings import Findings
from dcopf.analyses.planning.appraisal.lifetime import overuse_of
from dcopf.analyses.planning.appraisal.solved import Appraisal, appraised, planned_case
from dcopf.analyses.planning.appraisal.year import year_of
from dcopf.analyses.planning.candidates.design import with_ratings
from dcopf.analyses.planning.candidates.options import options_of
from dcopf.analyses.planning.days.day_by_day import seen_in_part
from dcopf.analyses.planning.days.periods import Period, obstacles, whole_horizon
from dcopf.analyses.planning.days.selection import DaySelection
from dcopf.analyses.planning.effort import AFFORDABLE, Effort, is_nearly_whole
from dcopf.analyses.planning.explanation import refusal
from dcopf.analyses.planning.program.model import PlanningProblem, model_of
from dcopf.analyses.planning.search.branching import rounded
from dcopf.analyses.planning.search.pruning import without_negligible
from dcopf.analyses.planning.search.tree import DesignSearch, Solved, solve_settled
from dcopf.analyses.planning.validation import Validator, operation_by_step
from dcopf.analyses.results.gap import relative_gap
from dcopf.base.errors import InputError, NoSolutionError
from dcopf.base.progress import status_line
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case
from dcopf.model.time_coupling import with_undeclared_states
from dcopf.solvers.auto import relax
from dcopf.solvers.outcome import TIME_LIMIT, Deadline

_MOST_ROUNDS = 5
_MOST_OVERUSE = 1.5
_FIRST_GAP = 0.005  # the first days know no plan's cost yet, so they need only give a start
_WIDEST_GAP = 0.01
_LEAST_SAVING = 1e-5
_LAST_RESORT = 3 * AFFORDABLE


class _Proposal(NamedTuple):
    """What one search found."""

    problem: PlanningProblem
    best: Solved
    nothing: Solved | None
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound) if math.isfinite(self.bound) else math.inf

    def findings(
        self, own: Appraisal, nothing: Appraisal | None, whole_bound: float = -math.inf
    ) -> Findings:
        estimate = None if self.problem.is_whole else self.best.cost
        return Findings(self.problem, own, nothing, self.bound, estimate, whole_bound)


class _NoPlanError(Exception):
    """It is proven for the periods of this problem."""

    def __init__(self, problem: PlanningProblem) -> None:
        self.problem = problem


class Rounds:
    def __init__(
        self,
        case: Case,
        plan: Planning,
        gap: float,
        time_limit: float | None,
        *,
        validates: bool,
        progress: bool,
    ) -> None:
        self._case, self._plan, self._gap, self._time_limit = case, plan, gap, time_limit
        self._validates, self._progress = validates, progress
        self._root, self._margin = options_of(case, plan), 1.0
        largest = with_ratings(case, ((option, option.kw.most) for option in self._root))
        self._effort = Effort.of(case.replace(devices=largest, plan=plan))
        self._validator = Validator(plan, time_limit, progress)
        self._has_nothing = not any(option.is_needed for option in self._root)
        self.seconds = {"search": 0.0, "replay": 0.0}

    def run(self) -> Findings:
        try:
            return self._on_all_steps() if self._needs_all_steps() else self._on_days_if_enough()
        except _NoPlanError as error:
            raise refusal(error.problem, self._deadline()) from None

    def _on_days_if_enough(self) -> Findings:
        """Days that have no plan, or never agree, give way to all steps if that is affordable."""
        effort, plan, root = self._effort, self._plan, self._root
        whole_bound = -math.inf
        may_relax = self._validates and plan.days is None and plan.life != "periods"
        if may_relax and effort.of_search(plan, root) <= AFFORDABLE:
            whole_bound, is_easy = self._relaxed_on_all_steps()
            if is_easy:
                return self._on_all_steps()
        try:
            found = self._on_days(whole_bound)
        except _NoPlanError:
            if effort.of_search(plan, root) > _LAST_RESORT:
                raise
            return self._on_all_steps()
        is_done = found.is_proven(self._gap) or self._deadline().passed or not self._validates
        return found if is_done or not effort.is_affordable(plan, root) else self._on_all_steps()

    def _relaxed_on_all_steps(self) -> tuple[float, bool]:
        """Where only binaries stand in the way: a bound, and whether few of them are fractional."""
        whole = PlanningProblem(self._case, self._plan, whole_horizon(self._case))
        with self._timed("replay"):  # if it overruns, the search must still have its time
            problem = model_of(whole, self._root).problem
            until = Deadline.after(self._deadline().seconds_left / 4)
            found = relax(problem, goal_of(problem, self._gap / 4), until)
        if found.is_infeasible:
            raise _NoPlanError(whole)
        return found.bound * problem.scaling.cost, is_nearly_whole(problem, found)

    def _needs_all_steps(self) -> bool:
        case, plan = self._case, self._plan
        if (obstacle := next(obstacles(case, plan), "")) and isinstance(plan.days, int):
            raise InputError(f'plan: days: must be "all", since {obstacle}')
        if obstacle or plan.days is not None:
            return not isinstance(plan.days, int)
        is_small = case.time.steps * case.time.step_hours <= 72
        is_small = is_small or self._effort.is_affordable(plan, self._root)
        return is_small or any(seen_in_part(case)) or bool(with_undeclared_states(case))

    def _on_all_steps(self) -> Findings:
        found = None
        for _ in range(_MOST_ROUNDS):
            if (
                proposal := self._proposal(whole_horizon(self._case), 0.8 * self._gap, found)
            ) is None:
                break
            with self._timed("search"):
                nothing = self._nothing(proposal, None)
                own = _cheaper(
                    appraised(proposal.problem, proposal.best, self._gap), nothing, self._gap
                )
            own, _ = self._validated(own, proposal)
            found = proposal.findings(own, nothing)
            if self._deadline().passed or not self._widen_margin(own):
                break
        assert found is not None
        return found

    def _on_days(self, whole_bound: float) -> Findings:
        days, idle = DaySelection(self._case, self._plan), self._validated_nothing()
        if idle:
            days.learn(operation_by_step(idle.year.runs[0].result))
        found: Findings | None = None
        trusted: Appraisal | None = None
        for number in range(_MOST_ROUNDS):
            gap = max(self._gap / 2, _FIRST_GAP if self._validates and not number else 0)
            if (proposal := self._proposal(days.periods(), gap, found)) is None:
                break
            nothing = self._nothing(proposal, idle)
            findings = partial(proposal.findings, nothing=nothing, whole_bound=whole_bound)
            if trusted and (found := findings(trusted)).is_proven(self._gap):
                break
            own, failed_steps = self._validated(self._refitted(proposal), proposal, idle)
            if own.validated:
                days.learn(operation_by_step(own.validated.runs[0].result))
            if not (self._widen_margin(own) or own.has_failed):
                trusted = min(filter(None, [trusted, own]), key=lambda known: known.objective)
            found = findings(_cheaper(trusted or own, nothing, self._gap))
            is_stuck = own.has_failed and not days.add_failed(failed_steps)
            is_done = not self._validates or (trusted and found.is_proven(self._gap))
            has_stalled = trusted and proposal.gap > 2 * gap
            if is_done or is_stuck or has_stalled or self._deadline().passed:
                break
        assert found is not None
        return found

    def _proposal(
        self, periods: list[Period], gap: float, earlier: Findings | None
    ) -> _Proposal | None:
        """None if it fails where an earlier plan can stand, with its notes."""
        problem = PlanningProblem(self._case, self._plan, periods, self._margin)
        deadline = self._deadline()
        with self._timed("search"), status_line("Planning", is_shown=self._progress) as show:
            search = DesignSearch(problem, gap, deadline, lambda *ends: show(_progress_text(*ends)))
            nothing = search.try_leaf(()) if self._has_nothing else None
            if earlier and earlier.own.units:
                search.start_from(earlier.own.units)
            search.run(self._root)
            if search.best is not None:
                best = without_negligible(problem, search.best, self._gap, deadline)
                return _Proposal(problem, best, nothing, search.bound)
        if search.bound == math.inf and self._margin == 1:  # a margin is only a guess
            raise _NoPlanError(problem)
        if earlier is not None:
            return None
        cause = TIME_LIMIT if deadline.passed else "the search met no point on the exact equations"
        raise NoSolutionError(
            f"no plan was found for {self._case.name}: {cause}. It is not proven that none exists."
        )

    def _refitted(self, proposal: _Proposal) -> Appraisal:
        """Keep the choices that the days made, and find the sizes again on all steps."""
        problem, solved, deadline = proposal.problem, proposal.best, self._deadline()
        leaf = rounded([unit for unit in solved.design if unit.is_used], self._plan, 0.5)
        is_open = any(span.least < span.most for option in leaf for span in (option.kw, option.kwh))
        with self._timed("search"):
            if self._validates and is_open and self._effort.is_affordable(self._plan, leaf):
                whole = replace(problem, periods=whole_horizon(self._case))
                if again := solve_settled(whole, leaf, self._gap / 4, deadline)[0]:
                    problem, solved = whole, without_negligible(whole, again, self._gap, deadline)
            return appraised(problem, solved, self._gap)

    def _nothing(self, proposal: _Proposal, idle: Appraisal | None) -> Appraisal | None:
        """`idle` is its run over all steps, beside a search on days."""
        is_checked = self._validates and not proposal.problem.is_whole
        if is_checked and (idle is None or not self._plan.robust):
            return idle
        if proposal.nothing is None:
            return idle and replace(idle, error_cost=math.inf)
        found = appraised(proposal.problem, proposal.nothing, self._gap)
        return replace(idle, error_cost=found.error_cost) if idle else found

    def _validated_nothing(self) -> Appraisal | None:
        if not (self._validates and self._has_nothing):
            return None
        with self._timed("replay"):
            outcome = self._validator.run(
                built := planned_case(self._case, []), self._gap, locates_failure=False
            )
        if outcome.run is None:
            return None
        year = year_of(self._case, [], [outcome.run])
        year = replace(year, constraints=outcome.run.result.constraints)
        return Appraisal([], built, year, is_whole=True, validated=year, note=outcome.note)

    def _validated(
        self, own: Appraisal, proposal: _Proposal, idle: Appraisal | None = None
    ) -> tuple[Appraisal, range]:
        """With the steps at which it fails. What days cannot know, the first charge, is chosen."""
        if not self._validates:
            return own, range(0)
        if idle and not own.units:
            return replace(idle, error_cost=own.error_cost), range(0)
        gap = max(self._gap, min(proposal.gap, _WIDEST_GAP))  # no finer than the search could prove
        batteries = [u.option for u in own.units if u.option.kind == "battery" and not own.is_whole]
        names = [o.name for o in batteries if getattr(o.candidate, "soc_initial", None) is None]
        with self._timed("replay"):
            outcome = self._validator.run(
                _with_first_charges(own.built, dict.fromkeys(names, "free")),
                gap,
                is_known=own.is_whole,
            )
        if (run := outcome.run) is None:
            return replace(own, note=outcome.note, has_failed=True), outcome.failed_steps
        socs = {name: float(run.result.details[name]["soc_initial"].iloc[0]) for name in names}
        if socs and run.result.case is not None:
            pinned = _with_first_charges(run.result.case, socs)
            run = replace(run, result=audited(pinned, replace(run.result, case=pinned)))
        year = year_of(self._case, own.units, [run])
        built = _with_first_charges(own.built, socs).replace(time=run.result.time)
        return replace(own, built=built, validated=year, note=outcome.note), range(0)

    def _widen_margin(self, own: Appraisal) -> bool:
        """True if the validation wore a new battery out too soon."""
        if own.validated is None:
            return False
        overuse = overuse_of(own.units, self._plan, own.planned, own.year, self._margin)
        if is_overused := overuse > 1.001:
            self._margin *= min(overuse * 1.01, _MOST_OVERUSE)
        return is_overused

    def _deadline(self) -> Deadline:
        """Validations do not count."""
        return deadline_after(self._time_limit).earlier(self.seconds["search"])

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - began


def _cheaper(own: Appraisal, nothing: Appraisal | None, gap: float) -> Appraisal:
    """A plan that is no better than building nothing builds nothing."""
    if nothing is None or nothing.objective == math.inf:
        return own
    least_saving = min(_LEAST_SAVING, gap / 10) * abs(nothing.objective)
    is_better = own.units and own.objective < nothing.objective - least_saving
    return own if is_better and not own.has_failed else nothing


def _with_first_charges(case: Case, socs: Mapping[str, object]) -> Case:
    return case.with_values({f"{name}.soc_initial": soc for name, soc in socs.items()})


def _progress_text(cost: float, bound: float) -> str:
    proof = f", gap {relative_gap(cost, bound):.2%}" if math.isfinite(cost - bound) else ""
    return f"best {cost:,.0f} a year{proof}" if cost < math.inf else "no plan yet"
