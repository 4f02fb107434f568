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
    """What to build, of the candidates in `case.plan`, for the least cost a year.

    The search runs on all steps where that is affordable, and else on representative days. It
    stops once `gap` is proven, or after `time_limit` seconds with its best plan and its true gap.
    With `validate`, whose other name is `replay`, that plan is then run over the whole horizon,
    which gives every figure. Days are added until they agree with it.

    Raises InfeasibleError if it is proven that no plan exists, and NoSolutionError if none
    was found.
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
