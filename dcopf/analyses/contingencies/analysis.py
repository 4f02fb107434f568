"""Take out each line and device in turn, at every step of a schedule."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from dcopf.analyses.contingencies import violations
from dcopf.analyses.contingencies.endurance import endurance, warn_of_changing_powers
from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.analyses.dispatch.solve import auto_search, deadline_after, option_problems
from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.analyses.security.readiness import Readiness
from dcopf.analyses.security.screening import Screening
from dcopf.base.arrays import Floats
from dcopf.base.defaults import GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError, NoSolutionError
from dcopf.base.progress import progress_bar
from dcopf.case.case import Case, circuit_of
from dcopf.case.security import POLE, Contingency, Security, named_contingencies
from dcopf.model.spec import spec_of

_RANKING = {
    "insecure_steps": False,
    "shortfall_kw": False,
    "lost_kw": False,
    "ride_through_hours": True,
    "violated_steps": False,
    "highest_loading": False,
    "lowest_voltage_pu": True,
}
"""Each column, and whether its smallest value is the worst."""


def analyse_contingencies(
    result: Result,
    security: Security | None = None,
    *,
    time_limit: float | None = TIME_LIMIT_S,
    progress: bool = False,
) -> ContingencyAnalysis:
    """Find out what the loss of each line or device would do to a schedule (N−1 analysis).

    Each contingency is tried by itself, at every step. The schedule is not changed. To find a
    schedule that survives the contingencies, give the case a `Security` and call `solve`.

    Parameters
    ----------
    result : Result or Rolling
        The schedule. It must hold its case.
    security : Security, optional
        The contingencies, the ride-through time and the emergency limits. The default is the
        `security` of the case. If no contingency is named, every line, pole, converter, source,
        battery and grid connection is tried.
    time_limit : float or None
        The time limit for each contingency, in seconds. None means no limit.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    ContingencyAnalysis
        The lost load, the ride-through time and the violated limits of each contingency.

    Raises
    ------
    InputError
        If the result does not hold its case, a contingency is unknown, or the network has AC lines.
    NoSolutionError
        If the time limit is reached.

    Examples
    --------
    The only line feeds a load of 7.6 kW that may not be shed.

    >>> line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=60, steps=1),
    ...     network=dcopf.Network(nominal_voltage_v=400, lines=[line]),
    ...     devices=[
    ...         dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=50, buy_price=1),
    ...         dcopf.Load(name="shop", bus="b", demand_kw=7.6),
    ...     ],
    ... )
    >>> security = dcopf.Security(contingencies=["a->b"])
    >>> analysis = dcopf.analyse_contingencies(dcopf.solve(case), security)
    >>> analysis.is_secure, analysis.lost_kw["a->b"].round(2).tolist()
    (False, [7.6])
    """
    schedule = getattr(result, "result", result)  # a rolling run holds one
    case = _case_to_try(schedule, security, time_limit)
    assert case.security is not None
    spec, circuit, index = spec_of(case), circuit_of(case), case.time.index()
    contingencies = named_contingencies(case.security.contingencies, spec.site, circuit)
    screening = Screening(
        spec, circuit, case.security, partial(auto_search, deadline=deadline_after(None))
    )
    voltage_pu = schedule.voltage_pu[circuit.buses].to_numpy()
    ready = Readiness.of(fitting_schedules(schedule, spec.site), voltage_pu, screening.ride_through)

    warn_of_changing_powers(screening, ready)
    sheddable = screening.with_sheddable_demand()
    rows, by_step, broken = {}, {}, list[tuple[object, ...]]()
    with progress_bar(len(contingencies), 0, "contingency", is_shown=progress) as bar:
        for own in contingencies:
            until = deadline_after(time_limit)
            screening.search = sheddable.search = partial(auto_search, deadline=until)
            by_step[own.name] = _by_step(screening, sheddable, own, ready)
            if until.passed and np.isnan(by_step[own.name]).any():
                raise NoSolutionError(f"without {own.name!r}: the time limit was reached")
            extremes, found = _at_first(screening, own, ready)
            rows[own.name] = _row(own, *by_step[own.name]) | extremes
            broken += [(own.name, index[step], *rest) for step, *rest in sorted(found)]
            bar.update()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("contingency")
    table = table.sort_values(list(_RANKING), ascending=list(_RANKING.values()), key=_rounded)
    shortfall_kw, lost_kw, hours = (
        pd.DataFrame({name: by_step[name][layer] for name in table.index}, index)
        for layer in range(3)
    )
    return ContingencyAnalysis(
        case=case,
        table=table,
        shortfall_kw=shortfall_kw,
        lost_kw=lost_kw,
        ride_through_hours=hours,
        violations=pd.DataFrame(broken, columns=violations.COLUMNS),
    )


def _case_to_try(result: object, security: object, time_limit: float | None) -> Case:
    problems = option_problems("auto", GAP, time_limit)
    if not isinstance(security, Security | None):
        problems.append(f"security: must be a Security, not {type(security).__name__}")
    if not isinstance(result, Result):
        problems.append(f"result: must be a schedule from solve, not {type(result).__name__}")
    if problems or not isinstance(result, Result) or not isinstance(security, Security | None):
        raise InputError(*problems)
    if (case := result.case) is None:
        raise InputError("result: it does not hold its case; solve the case again")
    security = security or case.security or Security()
    everything = ("*", POLE) if circuit_of(case).has_bipolar_parts else ("*",)
    return case.replace(
        security=security.replace(contingencies=security.contingencies or everything)
    )


def _by_step(
    screening: Screening, sheddable: Screening, contingency: Contingency, ready: Readiness
) -> Floats:
    """The shortfall, the load lost and the hours."""
    trials, steps = screening.set_points(ready)[1], np.arange(screening.site.time.steps)
    is_open = np.isinf(dropped_kw := screening.dropped_kw(contingency, trials.of_all_demand, steps))
    lost_kw, hours = endurance(sheddable, contingency, ready, steps[is_open])
    lost_kw = np.where(is_open, lost_kw, dropped_kw)
    steps = np.flatnonzero(dropped_kw)
    shortfall_kw = np.zeros(len(hours))
    shortfall_kw[steps] = screening.shortfall_kw(contingency, ready, steps)
    ends_early = (lost_kw == 0) & (shortfall_kw > 0)
    hours[ends_early] = np.fmin(hours[ends_early], screening.ride_through.hours)
    return np.array([np.where(np.isinf(shortfall_kw), np.nan, shortfall_kw), lost_kw, hours])


def _row(
    contingency: Contingency, shortfall_kw: Floats, lost_kw: Floats, hours: Floats
) -> dict[str, object]:
    worst_first = np.lexsort(
        (hours, -lost_kw.round(6), -np.nan_to_num(shortfall_kw, nan=np.inf).round(6))
    )
    return {
        "kind": contingency.kind,
        "insecure_steps": int((shortfall_kw != 0).sum()),
        "shortfall_kw": np.fmax.reduce(shortfall_kw),
        "lost_kw": np.fmax.reduce(lost_kw),
        "ride_through_hours": np.fmin.reduce(hours),
        "worst_step": int(worst_first[0]),
    }


def _at_first(
    screening: Screening, contingency: Contingency, ready: Readiness
) -> tuple[dict[str, object], Sequence[violations.Row]]:
    """A case with no network has no power flow."""
    if (scheduled := screening.set_points(ready)[0]) is None:
        return {"violated_steps": 0, "lowest_voltage_pu": np.nan, "highest_loading": np.nan}, []
    steps = np.arange(screening.site.time.steps)
    flow = scheduled.after(contingency, screening.circuit_after(contingency), steps)
    found = list(violations.worst_violations(flow))
    extremes: dict[str, object] = {
        "violated_steps": len({row[0] for row in found}),
        "lowest_voltage_pu": violations.lowest_voltage_pu(flow),
        "highest_loading": violations.highest_loading(flow),
    }
    return extremes, found


def _rounded(column: "pd.Series[float]") -> "pd.Series[float]":
    """So that the solvers' last digits decide no rank."""
    return column.round(4)
