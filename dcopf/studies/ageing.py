"""What a schedule does to the life of its batteries."""

import numpy as np
import pandas as pd

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case, site_of
from dcopf.data.schema import calendar
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.life import Wear, wear

_COLUMNS = [*Wear._fields, "expected_life_years", "wear_charged", "investment_used", "model"]


def battery_ageing(case: Case, result: Result) -> pd.DataFrame:
    """A row for each battery, from a rainflow count of its state of charge.

    `expected_life_years` is that of a new battery that is always run like this, with no ageing by
    the calendar. `wear_charged` is what the schedule paid, and `investment_used` is `life_used`
    times the investment. A battery with no `ageing` or `availability` is assumed to follow the
    fits of Zia et al. (2019) at 25 °C.
    """
    site = site_of(case)
    schedules, years = (fitting_schedules(result, site), calendar.years(case.time))
    rows = {}
    for battery in site.all(Battery):
        used = wear(battery, schedules[battery.name]["soc"], case.time)
        record = battery.ageing or battery.availability or battery.capital
        model = (
            "availability" if battery.availability else "ageing" if battery.ageing else "assumed"
        )
        rows[battery.name] = (
            *used,
            years / used.life_used if used.life_used else np.inf,
            result.device_costs.loc[battery.name, "battery_wear"],
            used.life_used * record.investment_per_kwh * battery.capacity_kwh if record else np.nan,
            model,
        )
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="battery"), _COLUMNS)
