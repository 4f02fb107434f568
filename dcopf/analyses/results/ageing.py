"""What a schedule does to the life of its batteries."""

import pandas as pd

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case, site_of
from dcopf.devices.storage.ageing_rows import AGEING_COLUMNS, ageing_rows


def battery_ageing(case: Case, result: Result) -> pd.DataFrame:
    """A row for each battery, from a rainflow count of its state of charge.

    `expected_life_years` is that of a new battery that is always run like this. It counts ageing
    by the calendar only if the battery has `calendar_ageing`.
    `wear_charged` is what the schedule paid, and `investment_used` is `life_used`
    times the investment. A battery with no `ageing` or `availability` is assumed to follow the
    fits of Zia et al. (2019) at 25 °C.
    """
    site = site_of(case)
    rows = ageing_rows(site, fitting_schedules(result, site), result.device_costs)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="battery"), AGEING_COLUMNS)
