"""The chosen plan over every step of the horizon, as ordinary dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass

from dcopf.analyses.planning.appraisal import Run
from dcopf.analyses.planning.days import size_of
from dcopf.analyses.planning.outages import Readiness
from dcopf.analyses.rolling.run import roll
from dcopf.analyses.rolling.step import WindowInfeasibleError, WindowSolver
from dcopf.base.errors import NoSolutionError
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.data.schema import calendar
from dcopf.devices.storage.battery import Battery

_AT_ONCE = 150_000  # steps times lines and devices: about ten seconds


@dataclass(frozen=True, eq=False)
class Replay:
    run: Run | None
    note: str = ""
    failed_steps: range = range(0)


def replay(
    case: Case,
    plan: Planning,
    solver: tuple[float, float | None],
    has_choices: bool,
    progress: bool,
) -> Replay:
    """At once if that is affordable, else in windows. `solver` is the gap and the time limit."""
    rules = [Readiness(plan.outage, case.reserve)] if plan.outage else []
    solving = WindowSolver(circuit_of(case), "auto", *solver, has_forecast=False, explains=False)
    failure = Replay(None)
    for own, window, commit, note in _attempts(case, plan, has_choices):
        try:
            result = roll(own, window, commit, solving, rules=rules, progress=progress).result
        except WindowInfeasibleError as error:
            steps = error.steps
            failure = Replay(
                None,
                f"the replay has no schedule from step {steps.start} to {steps.stop - 1}",
                steps,
            )
        except NoSolutionError as error:
            failure = Replay(None, f"the replay failed: {error}")
        else:
            first = result.details[case.devices[0].name]
            cost, kwh = (
                float(first[key].sum()) if key in first else 0
                for key in ("outage_cost", "outage_kwh")
            )
            return Replay(Run(result, slice(None), 1 / calendar.years(case.time), cost, kwh), note)
    return failure


def _attempts(
    case: Case, plan: Planning, has_choices: bool
) -> Iterator[tuple[Case, int, int, str]]:
    time = case.time
    day = max(round(time.in_steps(24)), 1)
    size = size_of(case, plan.model_copy(update={"robust": None}), 0)
    if time.steps <= 3 * day or (size <= _AT_ONCE and not has_choices):
        yield case, time.steps, time.steps, ""
    elif has_choices:
        yield case, day + day // 2, day, ""
    else:
        yield case, 15 * day, 14 * day, ""
    limited = [b.name for b in site_of(case).all(Battery) if b.max_full_cycles_per_year is not None]
    free = case.with_values({f"{name}.max_full_cycles_per_year": None for name in limited})
    note = "the replay needed more cycles than the batteries' life allows" * bool(limited)
    yield free, day + day // 2, day, note
