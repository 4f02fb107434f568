"""The highest power bought in each month, with nothing built and with the plan."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dcopf.analyses.planning.appraisal.year import Year
from dcopf.analyses.results.details import columns_of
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
    labels = calendar.month_labels(time)[peaks_kw.index].astype(str)
    return peaks_kw.set_axis(peaks_kw.index + 1 if time.start is None else labels).rename_axis(
        "month"
    )


def _bought_kw(case: Case, year: Year | None) -> Floats:
    bought_kw = np.full(case.time.steps, np.nan)
    for run in year.runs if year else ():
        outputs = (columns_of(run.result.details, name) for name in run.result.details)
        bought_kw[run.steps] = sum(own["import_kw"] for own in outputs if "import_kw" in own)
    return bought_kw
