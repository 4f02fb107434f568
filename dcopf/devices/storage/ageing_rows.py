"""What a schedule does to the life of each battery, as rows of a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dcopf.data.schema import calendar
from dcopf.devices.base import Schedule
from dcopf.devices.site import Site
from dcopf.devices.storage.battery import Battery
from dcopf.devices.storage.life import Wear, wear

AGEING_COLUMNS = [*Wear._fields, "expected_life_years", "wear_charged", "investment_used", "model"]


def ageing_rows(
    site: Site, schedules: Mapping[str, Schedule], device_costs: pd.DataFrame
) -> dict[str, tuple[object, ...]]:
    years, rows = calendar.years(site.time), dict[str, tuple[object, ...]]()
    for battery in site.all(Battery):
        used = wear(battery, schedules[battery.name], site.time)
        record = (
            battery.ageing or battery.availability or battery.capital or battery.calendar_ageing
        )
        model = (
            "availability" if battery.availability else "ageing" if battery.ageing else "assumed"
        )
        rows[battery.name] = (
            *used,
            years / used.life_used if used.life_used else np.inf,
            device_costs.loc[battery.name].filter(["battery_wear", "calendar_ageing"]).sum(),
            used.life_used * record.investment_per_kwh * battery.capacity_kwh if record else np.nan,
            model,
        )
    return rows
