"""The limits on a battery's state of charge, and when it may be outside them.

It may begin outside, and self-discharge may take it below. It never moves further out by choice.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, floats
from dcopf.base.checks import Check
from dcopf.devices.declarations import Margins
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery

_FAINT = 1e-7


class ChargeLimits(NamedTuple):
    """All are shares of the capacity."""

    lowest: Any
    """A number, or one for each step."""
    highest: Any
    earlier_lowest: Any
    """That of the step before the first."""
    first_below: Any
    """How far it is outside them before the first step."""
    first_above: Any
    leak: float
    """The share of its charge that it loses in a step."""

    @property
    def starts_outside(self) -> bool:
        return bool(max(self.first_below, self.first_above) > _FAINT)

    def formulate_return(
        self, model: DeviceModel, soc: Expression, charge: Expression, discharge: Expression
    ) -> Expression:
        """How far outside it is at each step, if it only ever moves towards them."""
        outside = model.variable("outside_limits", 1)
        if self.first_above > _FAINT:
            model.constrain("only_returns", charge <= 0)
            model.constrain("above_limits", outside >= soc - self.highest)
        else:
            model.constrain("only_returns", discharge <= 0)
            model.constrain("below_limits", outside >= self.lowest - soc)
        return outside

    def excused(self, soc: Floats) -> Margins:
        """Of how far these states lie outside, the part that the start or a leak explains."""
        below, above = (self.lowest - soc).clip(min=0), (soc - self.highest).clip(min=0)
        leaked = np.cumsum(np.broadcast_to(self.leak * self.lowest, soc.shape), axis=-1)
        return Margins(
            np.minimum(np.minimum.accumulate(below - leaked, axis=-1), self.first_below) + leaked,
            np.minimum(np.minimum.accumulate(above, axis=-1), self.first_above),
        )

    def margins(self, soc: Floats, *, is_lasting: bool) -> Margins:
        """From the quickest return. Unless they are lasting, they end with the first return.

        A hair more leaves solvers an interior.
        """
        is_above = self.first_above > _FAINT
        outside = self.excused(soc)[int(is_above)]
        is_outside = outside > _FAINT
        if not is_lasting:
            is_outside &= np.cumsum(np.diff(is_outside, prepend=False)) == 1
        own, other = (outside + _FAINT) * is_outside, np.zeros(len(soc))
        return Margins(other, own) if is_above else Margins(own, other)

    def audit(
        self, soc: Floats, full_kwh: Floats, charged_kwh: Floats, drawn_kwh: Floats
    ) -> Iterator[Check]:
        outside = (self.lowest - soc) * full_kwh, (soc - self.highest) * full_kwh
        for rule, excess_kwh, moved_kwh, side in zip(
            ("soc_min", "soc_max"), outside, (drawn_kwh, charged_kwh), range(2), strict=True
        ):
            if (excess_kwh > _FAINT * full_kwh).any():
                unexcused_kwh = excess_kwh - self.excused(soc)[side] * full_kwh
                excess_kwh = floats(np.maximum(unexcused_kwh, np.minimum(excess_kwh, moved_kwh)))
            yield Check("energy_kwh", rule, excess_kwh)


def charge_limits(battery: "Battery", site: Site) -> ChargeLimits:
    return site.remembered(_charge_limits, battery)


def _charge_limits(battery: "Battery", site: Site) -> ChargeLimits:
    low, high = site.time.levels(battery.soc_min), site.time.levels(battery.soc_max)
    earlier = [first_of(low), first_of(high)]
    if (step := site.window.first_step) and (_is_series(low) or _is_series(high)):
        real, values = site.in_whole(battery), site.whole.time.values
        earlier = [values(real.soc_min)[step - 1], values(real.soc_max)[step - 1]]
    first = earlier[0] if battery.is_cyclic else battery.soc_initial
    below, above = np.maximum(earlier[0] - first, 0), np.maximum(first - earlier[1], 0)
    return ChargeLimits(low, high, earlier[0], below, above, 1 - battery.kept_share(site))


def leaks_below_at_first(battery: "Battery", site: Site) -> bool:
    """Whether it does so at rest, before the site first has power to spare."""
    limits = charge_limits(battery, site)
    if not limits.leak or isinstance(first := battery.soc_initial, str):
        return False
    on_demand = (d.ratings_kw(site)[0] for d in site.devices if d.supply_price(site) is not None)
    has_spare = sum(on_demand, -site.net_load_kw) > 0
    at_rest = first * (1 - limits.leak) ** np.arange(1, site.time.steps + 1)
    return bool(((at_rest < limits.lowest) & (np.cumsum(has_spare) == 0)).any())


def range_kwh(battery: "Battery", site: Site) -> tuple[Any, Any]:
    """The least and the most that it may hold at each step, with any margins."""
    limits, full_kwh = charge_limits(battery, site), battery.usable_kwh(site)
    if battery.name in site.concessions.returning:
        return 0, full_kwh
    below, above = site.concessions.margins.get(battery.name, (0, 0))
    return (limits.lowest - below) * full_kwh, (limits.highest + above) * full_kwh


def keep_later_limits_in_reach(
    battery: "Battery", model: DeviceModel, last_kwh: Expression
) -> None:
    """Where they are series, they may tighten soon after a rolling window."""
    site, (eta_in, eta_out) = model.site, battery.efficiencies
    real, ahead, full_kwh = (
        site.in_whole(battery),
        slice(site.steps.stop - 1, None),
        battery.usable_kwh(site),
    )
    sides = (
        (1, real.soc_min, real.max_charge_kw, eta_in),
        (-1, real.soc_max, real.max_discharge_kw, 1 / eta_out),
    )
    for sign, limit, most_kw, eta in sides:
        if not isinstance(limit, float):
            shares, moves_kw = (site.whole.time.values(own)[ahead] for own in (limit, most_kw))
            reach_kwh = np.cumsum(moves_kw[1:]) * eta * model.step_hours
            needed_kwh = (sign * shares[1:] * full_kwh - reach_kwh).max()
            if needed_kwh > sign * shares[0] * full_kwh:
                held_kwh = sign * last_kwh + model.slack(full_kwh)[-1:]
                model.constrain("later_limit_in_reach", held_kwh >= needed_kwh)


def first_of(series: Any) -> Any:
    """A fleet has a column of numbers, which hold at every step."""
    return series[0] if _is_series(series) else series


def last_of(series: Any) -> Any:
    return series[-1] if _is_series(series) else series


def least_of(series: Any) -> Any:
    return series.min() if _is_series(series) else series


def most_of(series: Any) -> Any:
    return series.max() if _is_series(series) else series


def _is_series(series: Any) -> bool:
    return isinstance(series, np.ndarray) and series.ndim == 1
