"""The parts of a grid's bill that go by the month: tiers, net metering and demand charges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.devices.trade.demand_charge import DemandCharge
from dcopf.devices.trade.meter import Meter, months_of
from dcopf.devices.trade.net_metering import PricePeriods
from dcopf.devices.trade.tiers import Tier, excess_cost, monthly_sums
from dcopf.devices.window import PeakAhead
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.trade.grid import Grid

DEMAND_CHARGES = "demand_charges"


@dataclass(frozen=True)
class Billing:
    """Of the grid and the site of the whole horizon."""

    grid: "Grid"
    site: Site

    def _periods(self) -> PricePeriods | None:
        return self.site.remembered(_price_periods, self.grid)

    def _counted(self, tier: Tier) -> tuple[Indices, Mask]:
        """The month of each step or price period, and whether its energy counts for a tier."""
        counts = self.site.time.values(tier.counts) > 0
        if (periods := self._periods()) is None:
            return months_of(self.site).of_step, counts
        return periods.months, np.bincount(periods.of_step, counts) > 0

    def _demand_factors(self, charge: DemandCharge) -> Floats:
        shares = months_of(self.site).shares
        return shares if charge.prorate else np.ones(len(shares))

    def formulate(
        self, model: DeviceModel, meter: Meter, most_kw: Floats
    ) -> tuple[list[tuple[str, Expression]], list[Expression]]:
        """Each cost with its part, and the monthly peaks of each demand charge."""
        grid, builder, costs, peaks = self.grid, model.builder, [], []
        billed_kwh = meter.import_kw * meter.hours
        if grid.net_metering and (periods := self._periods()):
            billed_kwh, cost = grid.net_metering.formulate(
                builder, meter, periods, has_tiers=bool(grid.tiers)
            )
            costs.append(("net_metering", cost))
        for tier in grid.tiers:
            month_of, counts = self._counted(tier)
            thresholds_kwh, prices = self._tier_terms(tier)
            kwh = monthly_sums(
                builder, "month_kwh", billed_kwh[counts], month_of[counts], len(prices)
            )
            if not grid.net_metering and prices.min() < 0:  # buying in order to sell may then pay
                builder.guard(billed_kwh, must_not_rise=False, must_not_fall=True)
            cost = excess_cost(builder, kwh, thresholds_kwh, prices)
            costs.append(("tiers", cost))
        for charge in grid.demand_charges:
            peak, parts = charge.formulate(model, self.site, meter, most_kw)
            costs += [(DEMAND_CHARGES, self._demand_factors(charge) * part) for part in parts]
            peaks.append(peak)
        return costs, peaks

    def highest_peak_prices(self) -> Floats:
        """For each step, the most that one more kW in it can add to the demand charges."""
        prices = (charge.highest_prices(self.site) for charge in self.grid.demand_charges)
        return sum(prices, self.site.time.values(0))

    def _tier_terms(self, tier: Tier) -> tuple[Floats, Floats]:
        thresholds_kwh, prices = tier.by_month(months_of(self.site))
        thresholds_kwh[0] = max(thresholds_kwh[0] - self.grid.energy_so_far_kwh, 0)
        return thresholds_kwh, prices

    def costs(self, meter: Meter) -> Iterator[tuple[str, str, Floats]]:
        """From known values: each part of the cost, its name in the bill, its monthly amounts."""
        grid, count = self.grid, len(meter.months)
        billed_kwh = meter.import_kw.constant * meter.hours
        if grid.net_metering and (periods := self._periods()):
            billed_kwh, cost = grid.net_metering.settled(meter, periods)
            amounts = floats(np.bincount(periods.months, cost, count))
            yield "net_metering", "net_metering", amounts
        for tier in grid.tiers:
            month_of, counts = self._counted(tier)
            thresholds_kwh, prices = self._tier_terms(tier)
            excess_kwh = np.bincount(month_of, billed_kwh * counts, count) - thresholds_kwh
            yield "tiers", "tiers", prices * excess_kwh.clip(min=0)
        for number, charge in enumerate(grid.demand_charges, start=1):
            own_name = charge.name or (number if len(grid.demand_charges) > 1 else None)
            name = DEMAND_CHARGES if own_name is None else f"{DEMAND_CHARGES}_{own_name}"
            cost = charge.costs(meter, self.site)
            yield DEMAND_CHARGES, name, self._demand_factors(charge) * cost


def _price_periods(grid: "Grid", site: Site) -> PricePeriods | None:
    if grid.net_metering is None:
        return None
    return grid.net_metering.periods(months_of(site), grid.prices(site)[0])


def add_billing(grid: "Grid", model: DeviceModel, bought: Expression, sold: Expression) -> None:
    site, months = model.site, months_of(model.site)
    billing, stop = Billing(site.in_whole(grid), site.whole), site.steps.stop
    is_open = np.isin(np.arange(len(months)), months.of_step[site.steps.start : stop + 1])
    known = _outside_the_window(billing.grid, site, is_open)
    most_kw = model.supply_kw.max() / grid.efficiency + known.import_kw.constant.max()
    meter = known.with_variables([(site.steps, bought, sold)])
    costs, peaks = billing.formulate(model, meter, most_kw * floats(is_open))
    for part, cost in costs:
        model.pay(part, cost)
    if site.time.steps < site.whole.time.steps:  # or its gap would be a share of the whole bill
        for part, _, amounts in billing.costs(known):
            model.pay(part, Expression(-amounts))
    if not site.window.is_last:
        month = int(months.of_step[stop])
        rest = slice(stop, int(np.searchsorted(months.of_step, month + 1)))
        for charge, peak_kw in zip(billing.grid.demand_charges, peaks, strict=True):
            at_bus_kw = grid.efficiency * peak_kw[month : month + 1]
            model.peaks_ahead.append(
                PeakAhead(at_bus_kw, rest, months.time.values(charge.counts)[rest] > 0)
            )


def _outside_the_window(grid: "Grid", site: Site, is_open: Mask) -> Meter:
    """What was done before it, and the forecast after it. That sets no peak in an open month."""
    window, ahead = site.window, slice(site.steps.stop, None)
    known_kw = np.zeros((2, site.whole.time.steps))
    known_kw[:, : window.first_step] = [
        window.past(grid.name, way) for way in ("import_kw", "export_kw")
    ]
    if window.forecast and not window.is_last:
        known_kw[:, ahead] = window.forecast.remembered(_unmanaged_kw, grid)[:, ahead]
    meter = Meter.of_values(site, *known_kw)
    is_later = np.arange(len(meter.hours)) >= site.steps.stop
    return replace(meter, sets_peaks=~(is_later & is_open[meter.months.of_step]))


def _unmanaged_kw(grid: "Grid", site: Site) -> Floats:
    """The import and the export if nothing were stored, shifted or generated on demand."""
    (supply_kw, intake_kw), eta = grid.ratings_kw(site), grid.efficiency
    net_kw = site.net_load_kw.clip(-intake_kw, supply_kw)
    return np.array([net_kw.clip(min=0) / eta, -net_kw.clip(max=0) * eta])
