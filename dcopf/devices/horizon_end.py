"""The final values of states: at the end of the horizon, and as rolling windows approach it."""

from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.devices.declarations import State
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.model import DeviceModel

FINAL_SHORTFALL = "final_shortfall"


class HorizonEnd(Record):
    """A price at which all storage may end the horizon below its final charge.

    Without this table, the [final charge](batteries.md#the-first-and-the-final-charge) is a hard
    constraint. With it, storage may also end above that charge, at no cost.

    Examples
    --------
    >>> end = dcopf.HorizonEnd(shortfall_cost_per_kwh=0.3)
    """

    shortfall_cost_per_kwh: NonNegative
    """This amount is paid for each kWh that storage would have to draw from its bus to reach its
    final charge."""


def shortfall_price(state: State, site: Site) -> float | None:
    """For each unit of the state; None if its final value must be met."""
    if site.shortfall_price is None or (state.is_self_managed and not state.prices_shortfall):
        return None
    return site.shortfall_price * abs(state.kwh_per_unit)


def shortfall_costs(state: State, site: Site, lacking: Floats | float) -> dict[str, Floats]:
    """For the audit, from the final value less the last."""
    if (price := shortfall_price(state, site)) is None:
        return {}
    costs = np.zeros(site.time.steps)
    costs[-1:] = price * np.maximum(np.sign(state.kwh_per_unit) * lacking, 0)
    return {FINAL_SHORTFALL: costs}


def is_pinned(state: State, site: Site) -> bool:
    """Whether the bounds of its last value can see to the final one."""
    is_plain = not isinstance(state.final, Expression) and shortfall_price(state, site) is None
    return is_plain and site.window.is_last and not site.window.may_end_short


def add_end(model: "DeviceModel", state: State, last: Expression, span: float) -> None:
    """A window pays for the energy by which it ends short, and leaves the final value within reach.

    `last` is the state after the last step, and `span` the most that it can differ from any value.
    """
    assert state.final is not None
    window, price = model.site.window, shortfall_price(state, model.site)
    surplus = np.sign(state.kwh_per_unit) * (last - state.final)
    if price is not None or not window.is_last:
        short = _amount(model, f"short_{state.output}", span)
        model.constrain("refill", surplus + short >= 0)
        if window.is_last and price is not None:
            model.pay(FINAL_SHORTFALL, price * short)
        else:
            model.refills_kwh.append(kwh := abs(state.kwh_per_unit) * short)
            model.penalise(window.refill_price * kwh)
    if price is None:
        _keep_within_reach(model, state, surplus, span)


def _keep_within_reach(
    model: "DeviceModel", state: State, surplus: Expression, span: float
) -> None:
    site, window, sign = model.site, model.site.window, int(np.sign(state.kwh_per_unit))
    hours = (site.whole.time.steps - site.steps.stop) * site.time.step_hours
    rates = (state.max_rise_per_hour, state.max_fall_per_hour)[::sign]
    most_gain, most_loss = (hours * rate if hours else 0 for rate in rates)
    missed = model.slack(span)[-1:]
    if window.may_end_short:  # what it lacks already is cheaper than to lack more
        lacking = 0.0
        if not (
            isinstance(state.initial, Expression | None)
            or isinstance(state.final, Expression | None)
        ):
            lacking = max(sign * (state.final - state.initial), 0)
        inherited = _amount(model, f"inherited_{state.output}", lacking)
        further = _amount(model, f"missed_{state.output}", span)
        cost = window.refill_price * inherited + window.emergency_price * further
        model.penalise(abs(state.kwh_per_unit) * cost)
        missed += inherited + further
    if most_gain < span:
        model.missed_ends.append(missed / span)
        model.constrain("final_value_from_below", surplus + missed >= -most_gain)
    if most_loss < span and not (state.may_end_above or window.may_end_short):
        model.constrain("final_value_from_above", surplus - missed <= most_loss)


def _amount(model: "DeviceModel", name: str, most: float) -> Expression:
    return model.builder.variables(0, np.full(1, most), name=name)
