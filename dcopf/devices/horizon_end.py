"""The final values of states: at the end of the horizon, and as rolling windows approach it."""

from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.devices.declarations import State
from dcopf.devices.site import Site
from dcopf.devices.window import Refill
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.model import DeviceModel

FINAL_SHORTFALL = "final_shortfall"


class HorizonEnd(Record):
    """Lets all storage miss its final charge. To end above it is then free."""

    shortfall_cost_per_kwh: NonNegative
    """Paid on the energy from the bus that would make up for what it lacks."""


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
    site, window, kwh = model.site, model.site.window, abs(state.kwh_per_unit)
    sign, price = np.sign(state.kwh_per_unit), shortfall_price(state, site)
    surplus = sign * (last - state.final)
    rise, fall = (state.max_rise_per_hour, state.max_fall_per_hour)[:: int(sign)]

    def amount(name: str, most: float = span) -> Expression:
        return model.builder.variables(
            0, np.full(1, most), name=f"{name}_{state.output}", scale=span or 1
        )

    if price is not None or not window.is_last:
        model.constrain("refill", surplus + (short := amount("short")) >= 0)
        if window.is_last and price is not None:
            model.pay(FINAL_SHORTFALL, price * short)
        else:
            model.penalise(window.refill_price * kwh * short)
    if price is not None:
        return
    if not window.is_last:
        model.refills.append(Refill(kwh * short, kwh * rise, kwh * fall))
    hours = (site.whole.time.steps - site.steps.stop) * site.time.step_hours
    most_rise, most_fall = (hours * rise, hours * fall) if hours else (0, 0)
    missed = model.slack(span)[-1:]
    if window.may_end_short:  # what it lacks already is cheaper than to lack more
        lacking = (
            0
            if isinstance(state.initial, Expression | None)
            else sign * (state.final - state.initial)
        )
        inherited, further = amount("inherited", max(lacking, 0)), amount("missed")
        model.penalise(kwh * (window.refill_price * inherited + window.emergency_price * further))
        missed += inherited + further
    if most_rise < span:
        model.missed_ends.append(missed / span)
        model.constrain("final_value_from_below", surplus + missed >= -most_rise)
    if most_fall < span and not (state.may_end_above or window.may_end_short):
        model.constrain("final_value_from_above", surplus - missed <= most_fall)
