"""The user's limits on a sum over the horizon, where representative days stand for it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from dcopf.analyses.planning.days.day_by_day import is_long
from dcopf.analyses.planning.days.periods import Period, Runs
from dcopf.analyses.results.audit import operation_of
from dcopf.analyses.results.constraint_table import COLUMNS, INDEX
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import floats
from dcopf.base.errors import NoSolutionError
from dcopf.case.case import Case, constraints_of
from dcopf.case.constraints.records import Constraint
from dcopf.case.series import map_series
from dcopf.data.schema import calendar
from dcopf.model.user_terms import step_amounts


def _on_day(constraint: Constraint, case: Case, period: Period) -> Constraint:
    return map_series(constraint, lambda series: case.time.values(series)[period.steps])


def add_long_sums(case: Case, runs: Runs) -> dict[str, int]:
    """Each day counts as often as it comes in the horizon."""
    rows, builder = {}, runs[0][1].builder
    for constraint in filter(is_long, constraints_of(case)):
        least, most = (float(limit[0]) for limit in constraint.limits(case.time))
        row = builder.rows(f"constraint.{constraint.name}", (1,), least, most)
        rows[constraint.name] = int(row[0])
        for period, block in runs:
            own = _on_day(constraint, case, period)
            count = period.weight * calendar.years(case.time)
            amounts = step_amounts(block, own) * (count * floats(own.counts(block.site.time)))
            builder.add_to(row, amounts)
            builder.guard(amounts, must_not_rise=most < np.inf, must_not_fall=least > -np.inf)
    return rows


def audited_long_sums(
    case: Case, days: Sequence[tuple[Period, Result]], duals: Mapping[str, float]
) -> Iterator[pd.DataFrame]:
    """Their rows of the table of constraints. `duals` are in the cost of a year."""
    years = calendar.years(case.time)
    for constraint in (c for c in constraints_of(case) if c.name in duals):
        value = tolerance = 0.0
        for period, result in days:
            assert result.case is not None
            own, operation = _on_day(constraint, case, period), operation_of(result.case, result)
            value += period.weight * years * float(operation.values(own)[0])
            tolerance += period.weight * years * float(operation.tolerance(own)[0])
        least, most = (float(limit[0]) for limit in constraint.limits(case.time))
        if not least - tolerance <= value <= most + tolerance:
            raise NoSolutionError(f"the plan failed the audit: {constraint.label(constraint)}")
        price = duals[constraint.name] * years
        columns = np.array(
            [[value, least, most, abs(price) if constraint.equal_to is None else price]]
        )
        index = pd.MultiIndex.from_tuples([(constraint.name, 0)], names=INDEX)
        yield pd.DataFrame(np.where(np.isfinite(columns), columns, np.nan), index, COLUMNS)
