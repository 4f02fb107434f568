"""The normalised energy bill of Silva et al. (2020), (45) and (46)."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.analyses.results.result import Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case, site_of


def normalised_bill(case: Case, result: Result, reference_price: ArrayLike) -> float:
    """`total_cost` over what all demand would cost at a reference price per kWh, with no resources.

    Above 1 the microgrid raises the bill, and below 0 it earns. The price is a number, or one a
    step. Demand is that of loads, blocks and vehicles, each at its default set-point.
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
