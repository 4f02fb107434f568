"""From a case with candidates to a plan: search, audit, validate."""

from dataclasses import replace

from dcopf.analyses import memory
from dcopf.analyses.dispatch.solve import option_problems
from dcopf.analyses.planning.appraisal.findings import plan_of
from dcopf.analyses.planning.caveats import checked_caveats, outcome_caveats
from dcopf.analyses.planning.preparation import prepared
from dcopf.analyses.planning.result import Plan
from dcopf.analyses.planning.rounds import Rounds
from dcopf.analyses.small_signal.margin import margin_problems
from dcopf.base.defaults import PLAN_GAP, TIME_LIMIT_S
from dcopf.base.errors import InputError
from dcopf.case.case import Case, case_problems


def plan(
    case: Case,
    *,
    gap: float = PLAN_GAP,
    time_limit: float | None = TIME_LIMIT_S,
    validate: bool = True,
    replay: bool = True,
    progress: bool = False,
) -> Plan:
    """Choose what to build, from the candidates in `case.plan`, for the least annual cost.

    The search runs on all steps if the problem is small enough, and otherwise on representative
    days. It returns its best plan with the true gap.

    Parameters
    ----------
    case : Case
        A case that has a `plan`. A horizon that is shorter than a year is taken to repeat.
    gap : float
        The relative optimality gap at which the search stops, as a fraction.
    time_limit : float or None
        The time limit of the search, in seconds. None means no limit.
    validate : bool
        Whether to run the plan over the whole horizon. The figures then come from the whole
        horizon, and representative days are added where they disagree with it.
    replay : bool
        Another name for `validate`. The validation runs only if both are true.
    progress : bool
        Whether to show the progress of the search.

    Returns
    -------
    Plan
        What to build, its costs and savings, and a case that contains it.

    Raises
    ------
    InputError
        If the case has no `plan`, or asks for a margin of stability, which planning cannot keep.
    InfeasibleError
        If it is proven that no plan exists.
    NoSolutionError
        If no plan was found, although one may exist.

    Examples
    --------
    The PV gives its full power for half of each day. Nothing can be exported, so the best size is
    that of the load, 10 kW.

    >>> pv = dcopf.PVCandidate(name="pv", output_per_kw=[0, 1], max_kw=50, investment_per_kw=900)
    >>> case = dcopf.Case(
    ...     time=dcopf.Time(step_minutes=720, steps=2),
    ...     devices=[
    ...         dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=0.2),
    ...         dcopf.Load(name="shop", demand_kw=10),
    ...     ],
    ...     plan=dcopf.Planning(years=20, discount_rate=0.05, pv=[pv]),
    ... )
    >>> plan = dcopf.plan(case)
    >>> plan.status, plan.built["power_kw"].round(1).to_dict()
    ('optimal', {'pv': 10.0})
    """
    if problems := case_problems(case) + option_problems("auto", gap, time_limit):
        raise InputError(*problems)
    if case.plan is None:
        raise InputError(f"{case.name} has no [plan], which says what may be built")
    if problems := margin_problems(case, "a plan"):
        raise InputError(*problems)
    work = f"planning on {memory.size_text(case)}"
    memory.require_memory(work, memory.schedule_bytes(case), memory.FEWER_STEPS)
    planned = prepared(case, case.plan)
    settings = planned.plan or case.plan
    caveats = checked_caveats(planned, settings)
    rounds = Rounds(
        planned, settings, gap, time_limit, validates=validate and replay, progress=progress
    )
    result = plan_of(found := rounds.run(), gap, rounds.seconds)
    notes = (*result.notes, *caveats, *outcome_caveats(case, planned, found.own.units))
    return replace(result, given_case=case, notes=notes)
