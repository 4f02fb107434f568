"""Full-year validation: the chosen plan over every step of the horizon, as ordinary dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from dcopf.analyses.planning.appraisal import Run
from dcopf.analyses.planning.days import size_of
from dcopf.analyses.planning.outages import add_readiness
from dcopf.analyses.rolling.run import roll
from dcopf.analyses.rolling.step import WindowInfeasibleError, WindowSolver
from dcopf.base.errors import NoSolutionError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, constraints_of
from dcopf.data.schema import calendar
from dcopf.model.time_coupling import with_undeclared_states

_AT_ONCE = 150_000  # steps times lines and devices: about ten seconds


@dataclass(frozen=True, eq=False)
class Validation:
    run: Run | None
    note: str = ""
    failed_steps: range = range(0)


def validated(
    case: Case,
    plan: Planning,
    solver: tuple[float, float | None],
    has_choices: bool,
    progress: bool,
) -> Validation:
    """At once if that is affordable, else in windows. `solver` is the gap and the time limit."""
    readiness = partial(add_readiness, plan.outage, case.reserve) if plan.outage else None
    solving = WindowSolver(
        circuit_of(case), "auto", *solver, has_forecast=False, explains=False, extend=readiness
    )
    failure = Validation(None)
    for own, window, commit, note in _attempts(case, plan, has_choices):
        try:
            result = roll(own, window, commit, solving, progress=progress).result
        except WindowInfeasibleError as error:
            steps = error.steps
            failure = Validation(
                None,
                f"the validation has no schedule from step {steps.start} to {steps.stop - 1}",
                steps,
            )
        except NoSolutionError as error:
            failure = Validation(None, f"the validation failed: {error}")
        else:
            first = result.details[case.devices[0].name]
            cost, kwh = (
                float(first[key].sum()) if key in first else 0
                for key in ("outage_cost", "outage_kwh")
            )
            return Validation(
                Run(result, slice(None), 1 / calendar.years(case.time), cost, kwh), note
            )
    return failure


def _attempts(
    case: Case, plan: Planning, has_choices: bool
) -> Iterator[tuple[Case, int, int, str]]:
    time = case.time
    day = max(round(time.in_steps(24)), 1)
    size = size_of(case, plan.model_copy(update={"robust": None}), 0)
    if with_undeclared_states(case):  # no window could hand them on
        yield case, time.steps, time.steps, ""
        return
    has_long_sums = any(
        constraint.per not in ("step", "day") for constraint in constraints_of(case)
    )
    if has_long_sums or time.steps <= 3 * day or (size <= _AT_ONCE and not has_choices):
        yield case, time.steps, time.steps, ""
    elif has_choices:
        yield case, day + day // 2, day, ""
    else:
        yield case, 15 * day, 14 * day, ""
    limits = {
        d.name: own.without for d in case.devices if (own := d.yearly_terms()) and own.is_limit
    }
    free = case.replace(devices=[limits.get(device.name, device) for device in case.devices])
    note = "the validation needed more cycles than the batteries' life allows" if limits else ""
    yield free, day + day // 2, day, note
