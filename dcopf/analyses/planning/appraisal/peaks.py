"""The highest power bought in each month, with nothing built and with the plan."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dcopf.analyses.planning.appraisal.year import Year
from dcopf.base.arrays import Floats
from dcopf.case.case import Case, site_of
from dcopf.data.schema import calendar


def monthly_peaks_kw(case: Case, years: Mapping[str, Year | None]) -> pd.DataFrame:
    """A month of which no step was solved has NaN. A site with no grid gets an empty frame."""
    if not site_of(case).grids:
        return pd.DataFrame()
    bought_kw = pd.DataFrame({name: _bought_kw(case, year) for name, year in years.items()})
    time = calendar.once(case.time)
    peaks_kw = bought_kw.groupby(calendar.months(time)).max()
    return peaks_kw.set_axis(calendar.month_index(time)[peaks_kw.index])


def _bought_kw(case: Case, year: Year | None) -> Floats:
    bought_kw = np.full(case.time.steps, np.nan)
    for run in year.runs if year else ():
        bought_kw[run.steps] = sum(run.result._details("import_kw"))
    return bought_kw
