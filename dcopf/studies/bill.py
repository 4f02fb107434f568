"""The normalised energy bill of Silva et al. (2020), (45) and (46)."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.analyses.results.result import Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case, site_of


def normalised_bill(case: Case, result: Result, reference_price: ArrayLike) -> float:
    r"""Return the cost of a schedule as a share of the bill that the site would pay without it.

    .. math:: \frac{C}{\sum_t p_t \, D_t \, \Delta t}

    Here :math:`C` is the total cost, and :math:`D_t` is the demand of all loads, blocks and
    vehicles at their default set-points. Source: Silva et al. (2020), equations (45) and (46).

    Parameters
    ----------
    case : Case
        The case that gives the demand.
    result : Result
        A schedule of that case.
    reference_price : array_like
        The price per kWh, :math:`p_t`, at which all demand would be bought. It is one number, or a
        number for each step.

    Returns
    -------
    float
        The ratio. Above 1, the microgrid raises the bill. Below 0, it earns money.

    Raises
    ------
    InputError
        If the price has the wrong length, or the reference bill is not above 0.

    Examples
    --------
    The schedule costs 4, and its 20 kWh would cost 5 at the reference price.

    >>> grid = dcopf.Grid(name="grid", max_import_kw=50, max_export_kw=0, buy_price=[0.1, 0.3])
    >>> shop = dcopf.Load(name="shop", demand_kw=10)
    >>> case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=2), devices=[grid, shop])
    >>> round(dcopf.studies.normalised_bill(case, dcopf.solve(case), 0.25), 2)
    0.8
    """
    site = site_of(case)
    try:
        price = case.time.values(np.asarray(reference_price, dtype=np.float64))
    except (ValueError, TypeError):
        raise InputError(
            f"reference_price: must be a number, or {case.time.steps} of them"
        ) from None
    demands = (d.default_set_point(site).power_kw for d in site.devices if d.role == "demand")
    reference = -sum(float(price @ case.time.values(kw)) for kw in demands) * case.time.step_hours
    if not 0 < reference < np.inf:
        raise InputError(f"the reference bill must be above 0, not {reference + 0.0:g}")
    return result.total_cost / reference
