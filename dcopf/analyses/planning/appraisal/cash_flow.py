"""What is paid and saved in each year of the project."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dcopf.analyses.planning.appraisal.solved import Appraisal
from dcopf.analyses.planning.candidates.sizing import Chosen
from dcopf.analyses.planning.preparation import levelising_factor
from dcopf.base.arrays import Floats, floats
from dcopf.case.candidates.planning import Planning
from dcopf.case.case import site_of
from dcopf.economics import annuity_factor, present_value_factor

_FURTHEST_PAYBACK_YEARS = 200


def cash_flow(plan: Planning, found: Appraisal, nothing: Appraisal | None) -> pd.DataFrame:
    """Year 0 is the start, and all else is paid at the end of its year."""
    paid = {
        "investment": sum(
            (_purchases(unit, plan) for unit in found.units), np.zeros(plan.years + 1)
        ),
        "upkeep": np.append(0, np.full(plan.years, _upkeep(found.units, plan))),
        "operation": np.append(0, _operation(found, plan, plan.years)),
    }
    table = pd.DataFrame(paid, pd.RangeIndex(plan.years + 1, name="year"))
    total = table.sum(axis=1)
    table["operation_with_nothing"] = np.append(0, _operation(nothing, plan, plan.years))
    table["net_saving"] = table["operation_with_nothing"] - total
    table["present_value"] = table["net_saving"] / (1 + plan.discount_rate) ** table.index
    return table


def payback_years(plan: Planning, found: Appraisal, nothing: Appraisal | None) -> float:
    """Until the savings, less upkeep and undiscounted, add up to the first investment."""
    investment = sum(float(unit.option.investment @ unit.amounts) for unit in found.units)
    if nothing is None or not investment:
        return math.nan
    without, with_plan = (
        _operation(own, plan, _FURTHEST_PAYBACK_YEARS) for own in (nothing, found)
    )
    savings = without - with_plan - _upkeep(found.units, plan)
    owed = investment - np.cumsum(savings)
    year = int((owed <= 0).argmax()) if owed.min() <= 0 else len(owed) - 1
    return float(year + 1 + owed[year] / savings[year]) if savings[year] > 0 else math.inf


def _purchases(unit: Chosen, plan: Planning) -> Floats:
    """It is bought again as its life ends. What is left of the last one comes back at the end."""
    price, life_years = float(unit.option.investment @ unit.amounts), unit.option.life_years
    paid = np.zeros(plan.years + 1)
    paid[: plan.years : life_years] = price
    left = present_value_factor(-plan.years % life_years, plan.discount_rate)
    paid[-1] -= left * price * annuity_factor(life_years, plan.discount_rate)
    return paid


def _upkeep(units: Sequence[Chosen], plan: Planning) -> float:
    def repayment(unit: Chosen) -> Floats:
        return unit.option.investment * annuity_factor(unit.option.life_years, plan.discount_rate)

    return sum(float((u.option.per_year - repayment(u)) @ u.amounts) for u in units)


def _operation(found: Appraisal | None, plan: Planning, years: int) -> Floats:
    """With the value of lost load. Each device's levelised prices become those of their year."""
    if found is None:
        return np.full(years, math.nan)
    equipment = sum(float(unit.option.per_year @ unit.amounts) for unit in found.units)
    costs, site = np.full(years, found.year.total - equipment), site_of(found.built)
    offers = {u.option.name: getattr(u.option.candidate, "name", "") for u in found.units}
    for device in found.built.devices:
        rise = plan.escalation_of(offers.get(device.name, device.name))
        if rise and device.with_prices_scaled(1, site):
            factors = (1 + rise) ** np.arange(years) / levelising_factor(plan, rise)
            costs += found.year.device_costs.get(device.name, 0) * (factors - 1)
    return floats(costs)
