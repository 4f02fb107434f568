"""What a schedule does to the life of its batteries."""

import pandas as pd

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case, site_of
from dcopf.devices.storage.ageing_rows import AGEING_COLUMNS, ageing_rows


def battery_ageing(case: Case, result: Result) -> pd.DataFrame:
    """Estimate how much of each battery's life a schedule uses.

    The cycles of the state of charge are found by rainflow counting, and their damage is added up
    by Miner's rule. Ageing with time counts only for a battery that has `calendar_ageing`.

    Parameters
    ----------
    case : Case
        The case that holds the batteries.
    result : Result
        A schedule of that case.

    Returns
    -------
    pandas.DataFrame
        A row for each battery, with these columns:

        - `cycles`: the number of cycles that are deeper than 1 %.
        - `full_cycles`: the sum of the depths of all cycles.
        - `life_used`: the share of the life that the schedule uses.
        - `capacity_fade`: the capacity that is lost, as a share of the rated capacity.
        - `expected_life_years`: the life of a new battery that is always run in this way.
        - `wear_charged`: the cost of wear and calendar ageing in the schedule.
        - `investment_used`: `life_used` times the investment, or NaN if none is given.
        - `model`: the battery's table that gave the cycle life, `ageing` or `availability`.
          Without either it is `assumed`, which means the fits of Zia et al. (2019) at 25 °C.

    Raises
    ------
    InputError
        If the result does not fit the case.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_brest_summer")
    >>> table = dcopf.studies.battery_ageing(case, dcopf.solve(case))
    >>> table.loc["battery", "model"]
    'ageing'
    """
    site = site_of(case)
    rows = ageing_rows(site, fitting_schedules(result, site), result.device_costs)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="battery"), AGEING_COLUMNS)
