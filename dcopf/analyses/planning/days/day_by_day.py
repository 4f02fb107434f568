"""What representative days miss of the user's constraints and objectives."""

from collections.abc import Iterator

import numpy as np

from dcopf.case.case import Case, constraints_of, objectives_of
from dcopf.case.constraints.records import Constraint, Objective
from dcopf.data.schema.time import Time


def is_long(constraint: Constraint) -> bool:
    return constraint.per in ("horizon", "year")


def beyond_days(case: Case) -> Iterator[str]:
    """Why some constraint cannot be planned on representative days at all."""
    for constraint in constraints_of(case):
        if constraint.per == "month":
            yield f"{constraint.label(constraint)} adds up whole months"
        elif is_long(constraint) and _differs_by_day(constraint.when, case.time):
            yield f"{constraint.label(constraint)} counts other steps on each day"


def seen_in_part(case: Case) -> Iterator[str]:
    """What such days would see only a part of."""
    records: list[Constraint | Objective] = [*case.constraints, *case.objectives]
    for record in records:
        if any(term.delay_steps for term in record.terms):
            yield f"{record.label(record)} has a delay, which no representative day sees across"
    for own in (own for own in case.constraints if not is_long(own)):
        if any(
            _differs_by_day(s, case.time)
            for s in (own.when, own.at_least, own.at_most, own.equal_to)
        ):
            yield f"{own.label(own)} differs from day to day, and only the planned days keep to it"


def weight_series(case: Case) -> dict[str, object]:
    """For the choice of days, which must stand for these too."""
    records: list[Constraint | Objective] = [*constraints_of(case), *objectives_of(case)]
    return {
        f"{record.label(record)} {number}": term.weight
        for record in records
        for number, term in enumerate(record.terms)
    }


def _differs_by_day(series: object, time: Time) -> bool:
    day = round(time.in_steps(24))
    return (
        isinstance(series, np.ndarray) and day > 0 and bool((series[day:] != series[:-day]).any())
    )
