"""What the grids and neighbours charge, by month and by part."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dcopf.analyses.results.details import columns_of
from dcopf.case.case import site_of
from dcopf.data.schema import calendar

if TYPE_CHECKING:
    from dcopf.analyses.results.result import Result


def bill_of(result: "Result") -> pd.DataFrame:
    if result.case is None:
        return pd.DataFrame()
    site, time = site_of(result.case), result.case.time
    traders = [
        device for device in site.devices if "import_kw" in columns_of(result.details, device.name)
    ]
    amounts = {
        d.name: own
        for d in traders
        if (own := d.billed_amounts(columns_of(result.details, d.name), site))
    }
    if not amounts:
        return pd.DataFrame()
    months = calendar.months(time)
    columns = {
        part if len(amounts) == 1 else f"{name}.{part}": np.bincount(months, values)
        for name, parts in amounts.items()
        for part, values in parts.items()
    }
    table = pd.DataFrame(columns, calendar.month_index(time)) + 0.0
    return table.assign(total=table.sum(axis=1))
