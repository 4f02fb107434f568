"""A price on the highest import of each month. Alsaidan (2018), (5.4) and (5.5)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, floats
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import FlagSeries
from dcopf.data.schema.time import Time
from dcopf.devices.declarations import PlannedPeriod, YearlyTerms
from dcopf.devices.model import DeviceModel
from dcopf.devices.site import Site
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.trade.grid import Grid


class DemandCharge(Record):
    """Each calendar month pays for its peak. Without `[time].start`, January comes first."""

    price_per_kw: NonNegative
    """For each kW of a month's highest import."""
    counts: FlagSeries = 1
    """1 at the steps whose import counts toward the peak."""
    peak_so_far_kw: NonNegative = 0
    """The first month's peak before the first step. It is paid already, so only more costs."""
    prorate: StrictBool = False
    """Whether a month that the horizon covers in part pays only that part of the price."""

    def _prices(self, time: Time) -> Floats:
        """By month."""
        shares = np.bincount(calendar.months(time), calendar.month_shares(time))
        return self.price_per_kw * (shares.clip(max=1) if self.prorate else np.ones(len(shares)))

    def after(self, import_kw: Floats, time: Time) -> dict[str, object]:
        """The keys of a window that follows these first steps of the horizon."""
        months, done = calendar.months(time), len(import_kw)
        counted_kw = import_kw * time.values(self.counts)[:done] * (months[:done] == months[done])
        return {
            "peak_so_far_kw": counted_kw.max(initial=0 if months[done] else self.peak_so_far_kw),
            "price_per_kw": self._prices(time)[months[done]],
            "prorate": False,
        }

    def formulate(
        self, model: DeviceModel, site: Site, import_kw: Expression, most_kw: float
    ) -> None:
        months, prices = calendar.months(site.time), self._prices(site.time)
        rise_kw = model.peaks("peak_rise_kw", len(prices), most_kw)
        peak_kw = rise_kw[months] + self.peak_so_far_kw * (months == 0)
        model.constrain(
            "monthly_peak", import_kw <= peak_kw, where=site.time.values(self.counts) > 0
        )
        model.pay("demand_charges", prices * rise_kw)

    def costs(self, import_kw: Floats, time: Time) -> Floats:
        """Each step pays for as much as it raises its month's peak."""
        months, prices = calendar.months(time), self._prices(time)
        counted_kw, costs = import_kw * time.values(self.counts), np.zeros(time.steps)
        for month in np.unique(months):
            before_kw = 0 if month else self.peak_so_far_kw
            peaks_kw = np.maximum.accumulate(np.append(before_kw, counted_kw[months == month]))
            costs[months == month] = prices[month] * np.diff(peaks_kw)
        return costs


@dataclass(frozen=True)
class YearlyDemandCharge(YearlyTerms):
    """The months of the horizon stand for twelve."""

    grid: "Grid"
    charge: DemandCharge

    @property
    def without(self) -> "Grid":
        return self.grid.model_copy(update={"demand_charge": None})

    @property
    def as_planned(self) -> "Grid":
        charge = self.charge.model_copy(update={"prorate": True, "peak_so_far_kw": 0})
        return self.grid.model_copy(update={"demand_charge": charge})

    def _prices(self, time: Time) -> Floats:
        shares = np.bincount(calendar.months(time), calendar.month_shares(time))
        return floats(12 * self.charge.price_per_kw * shares / shares.sum())

    def formulate(self, periods: Sequence[PlannedPeriod], site: Site) -> None:
        months, counts = calendar.months(site.time), site.time.values(self.charge.counts) > 0
        prices, model = self._prices(site.time), periods[0].model
        most_kw = max(period.model.supply_kw.max() for period in periods) / self.grid.efficiency
        peaks_kw = model.peaks("peak_kw", len(prices), most_kw)
        model.builder.minimise(prices * peaks_kw)
        for steps, _, _, outputs in periods:
            is_below = outputs["import_kw"] <= peaks_kw[months[steps]]
            model.constrain("monthly_peak", is_below, where=counts[steps])

    def costs(self, output: Callable[[str], Floats], site: Site) -> dict[str, float]:
        peaks_kw = np.zeros(len(prices := self._prices(site.time)))
        counted_kw = output("import_kw") * site.time.values(self.charge.counts)
        np.maximum.at(peaks_kw, calendar.months(site.time), counted_kw)
        return {"demand_charges": float(prices @ peaks_kw)}
