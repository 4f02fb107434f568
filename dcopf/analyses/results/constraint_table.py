"""The table of how the user's own constraints fared."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Mask
from dcopf.case.constraints.records import Constraint
from dcopf.case.constraints.values import Operation

INDEX = ["constraint", "first_step"]
_AT_LIMIT = 1e-4
COLUMNS = ["value", "at_least", "at_most", "shadow_price"]


def constraint_table(
    constraints: Sequence[Constraint], operation: Operation, duals: Mapping[str, Floats]
) -> pd.DataFrame:
    """A row for each constraint and period. In a rolling run, `duals` differ within a period."""
    time, frames = operation.time, {}
    for constraint in constraints:
        periods, counted = constraint.periods(time), np.flatnonzero(constraint.counts(time))
        present, period_of = np.unique(periods[counted], return_inverse=True)
        firsts = np.argsort(periods, kind="stable")[np.searchsorted(np.sort(periods), present)]
        dual = np.bincount(period_of, duals[constraint.name][counted]) / np.bincount(period_of)
        least, most = (np.where(np.isfinite(end), end, np.nan) for end in constraint.limits(time))
        columns = operation.values(constraint)[firsts], least[firsts], most[firsts]
        price = np.abs(dual) if constraint.equal_to is None else dual
        price = np.where(is_slack(*columns), 0 * price, price)  # in place of a solver's noise
        frames[constraint.name] = pd.DataFrame(np.column_stack([*columns, price]), firsts, COLUMNS)
    return pd.concat(frames, names=INDEX)


def is_slack(values: Floats, least: Floats, most: Floats) -> Mask:
    """Whether each value lies clearly within its limits, of which one may be NaN."""
    margin = _AT_LIMIT * np.abs(values).max(initial=0) + 1e-9
    return np.asarray(np.fmin(values - least, most - values) > margin)


def no_constraints() -> pd.DataFrame:
    return _empty().copy(deep=False)


@cache
def _empty() -> pd.DataFrame:
    index = pd.MultiIndex.from_arrays([[], []], names=INDEX)
    return pd.DataFrame(np.empty((0, len(COLUMNS))), index, COLUMNS)
