"""A price on the highest import of each month. Alsaidan (2018), (5.4) and (5.5)."""

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats
from dcopf.data.schema import calendar
from dcopf.data.schema.fields import NonNegative
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import FlagSeries
from dcopf.data.schema.time import Time
from dcopf.devices.base import Site
from dcopf.devices.model import DeviceModel
from dcopf.solvers.program.expression import Expression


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
        rise_kw = model.builder.variables(0, np.full(len(prices), most_kw), scale=model.scale_kw)
        above_kw = import_kw - rise_kw[months] - self.peak_so_far_kw * (months == 0)
        model.builder.require(above_kw[site.time.values(self.counts) > 0], at_most=0)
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
