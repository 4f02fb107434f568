"""What the studies of a solved schedule share."""

from dcopf.analyses.dispatch.solve import optimise
from dcopf.analyses.results.result import Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case


def case_of(result: object) -> Case:
    if not isinstance(result, Result):
        hint = "; give its `result`" if isinstance(getattr(result, "result", None), Result) else ""
        raise InputError(f"result: must be a Result, not {type(result).__name__}{hint}")
    if result.case is None:
        raise InputError("result: holds no case, since its folder has none that can be read")
    return result.case


def solved_variant(case: Case, gap: float, time_limit: float | None) -> Result:
    """No time is spent on explaining why a variant has no schedule."""
    return optimise(case, None, "auto", gap, time_limit, explain=False)[0]
