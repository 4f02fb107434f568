"""A price on the highest import of each month. Alsaidan (2018), (5.4) and (5.5)."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.data.schema.fields import Name, NonNegative, Range, count, number
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import FlagSeries, SeriesLike, ShareSeries, series
from dcopf.data.schema.time import COMMON_YEAR, Time
from dcopf.data.schema.wall_clock import interval_ends
from dcopf.devices.model import DeviceModel
from dcopf.devices.scaling import scaled
from dcopf.devices.site import Site
from dcopf.devices.trade.meter import Meter, Months, is_variable, months_of
from dcopf.devices.trade.tiers import DemandTier, excess_cost, monthly_sums
from dcopf.solvers.program.expression import Expression


class Intervals(NamedTuple):
    """An element for each part of a counted step that lies in one averaging interval."""

    steps: Indices
    intervals: Indices
    minutes: Floats


class DemandCharge(Record):
    """A charge on the highest import of each calendar month.

    Each month pays `price_per_kw` times its billed demand, which is

        max(peak of the month, ratchet·highest peak of the months before)

    If a price or a share is a series, its mean in each month counts, so it may follow the seasons.
    A case with no `start` begins in January. Source of the charge on the peak: Alsaidan (2018),
    (5.4) and (5.5).

    Examples
    --------
    Only the import from 16:00 to 21:00 counts, as a mean over 30 minutes.

    >>> evening = dcopf.TimeOfUse({"16:00": 1, "21:00": 0})
    >>> charge = dcopf.DemandCharge(price_per_kw=11, counts=evening, interval_minutes=30)
    """

    name: Name | None = None
    """The bill shows the charge in a column of this name. Use it if a grid has several demand
    charges."""
    price_per_kw: Annotated[SeriesLike, series("number", Range(at_least=0))]
    """Each month pays this amount for each kW of its billed demand."""
    counts: FlagSeries = 1
    """Only the import at the steps where this series is 1 counts toward the peak."""
    interval_minutes: Annotated[float, number(at_least=1, at_most=1440)] | None = None
    """The meter averages the import over intervals of this many minutes, counted from midnight. The
    default is one step."""
    tiers: tuple[DemandTier, ...] = ()
    """These tiers change the price of the billed demand above their thresholds."""
    ratchet: ShareSeries = 0
    """The billed demand is at least this share of the highest peak of the months before."""
    ratchet_months: Annotated[int, count(at_most=120)] = 11
    """The ratchet looks back over this many months."""
    ratchet_counts: FlagSeries = 1
    """The ratchet looks only at the peaks of the months in which this series is 1."""
    ratchet_wraps: StrictBool = False
    """If true, the months of the horizon are taken to have come before it too, as they are in a
    plan."""
    earlier_peaks_kw: tuple[NonNegative, ...] = ()
    """The months before the horizon had these peaks, in kW, with the latest month last. Only the
    ratchet uses them."""
    peak_so_far_kw: NonNegative = 0
    """The first month has reached this peak before the first step, in kW. It is paid already, so
    only a higher peak adds to the cost."""
    prorate: StrictBool = False
    """If true, a month that the horizon covers only in part pays only that part of the charge."""

    def conflicts(self, site: Site) -> Iterator[str]:
        months = months_of(site)
        for above_kw, _ in (tiers := self._tiers(months)):
            passed = sum(extra * (other_kw <= above_kw) for other_kw, extra in tiers)
            if (self._prices(months) + passed < -1e-9).any():
                yield "tiers: they take the price of a kW below 0"
                return

    def input_warnings(self, site: Site) -> Iterator[str]:
        counts, months = site.time.values(self.counts) > 0, months_of(site)
        is_change = np.diff(site.time.values(self.price_per_kw)[counts]) != 0
        if np.bincount(months.of_step[counts][1:], is_change).max(initial=0) > 2:
            yield (
                "price_per_kw: it keeps changing within a month, which pays its mean; "
                "give each period a demand charge with its own counts"
            )

    def with_prices_scaled(self, factor: float, time: Time) -> Self:
        tiers = tuple(scaled(tier, factor, time, "extra_per_kw") for tier in self.tiers)
        return scaled(self, factor, time, "price_per_kw").model_copy(update={"tiers": tiers})

    def _prices(self, months: Months) -> Floats:
        return months.means(self.price_per_kw, months.time.values(self.counts) > 0)

    def _tiers(self, months: Months) -> list[tuple[Floats, Floats]]:
        return [tier.by_month(months, months.time.values(self.counts) > 0) for tier in self.tiers]

    def _intervals(self, site: Site) -> Intervals:
        time = site.time
        edges = ends = np.arange(time.steps + 1.0) * time.step_minutes
        if self.interval_minutes is not None:
            ends = interval_ends(
                pd.Timestamp(time.start or COMMON_YEAR), edges[-1], self.interval_minutes
            )
        cuts = np.union1d(edges.round(6), ends.clip(0, edges[-1]).round(6))
        steps, intervals = (
            np.searchsorted(own.round(6), cuts[:-1], "right") - 1 for own in (edges, ends)
        )
        counts = time.values(self.counts)[steps] > 0
        return Intervals(steps[counts], intervals[counts], np.diff(cuts)[counts])

    def _seen(self, meter: Meter, site: Site) -> tuple[Intervals, Floats, Indices]:
        """The meter's parts, each with its share of its interval; and each interval's month."""
        whole = site.whole.remembered(DemandCharge._intervals, self)
        steps, intervals, minutes = Intervals._make(
            own[meter.sets_peaks[whole.steps]] for own in whole
        )
        _, first, intervals = np.unique(intervals, return_index=True, return_inverse=True)
        shares = minutes / np.bincount(intervals, minutes)[intervals]
        return Intervals(steps, intervals, minutes), shares, meter.months.of_step[steps[first]]

    def _ratchets(self, months: Months) -> tuple[Floats, Floats]:
        """The share of each month's peak (columns) that each month (rows) pays for at least, and
        what the months before the horizon make it pay for.
        """
        shares, numbers = months.means(self.ratchet), np.arange(len(months))
        back = numbers[:, None] - numbers
        if self.ratchet_wraps:
            back %= len(months)
        looks = (back > 0) & (back <= self.ratchet_months) & (months.means(self.ratchet_counts) > 0)
        latest_first = self.earlier_peaks_kw[::-1]
        earlier_kw = [
            max(latest_first[: max(self.ratchet_months - m, 0)], default=0)
            for m in range(len(months))
        ]
        return shares[:, None] * looks, shares * earlier_kw

    def _month_costs(self, billed_kw: Floats, months: Months) -> Floats:
        extras = (
            extra * (billed_kw - above_kw).clip(min=0) for above_kw, extra in self._tiers(months)
        )
        return sum(extras, self._prices(months) * billed_kw)

    def highest_prices(self, site: Site) -> Floats:
        """For each step, the most that one more kW in it adds to the bills of whole months."""
        months, (steps, intervals, minutes) = months_of(site), self._intervals(site)
        prices = sum((extra.clip(min=0) for _, extra in self._tiers(months)), self._prices(months))
        prices = prices + prices @ self._ratchets(months)[0]
        shares = np.bincount(
            steps, minutes / np.bincount(intervals, minutes)[intervals], site.time.steps
        )
        return floats(prices[months.of_step] * shares.clip(max=1))

    def _so_far_kw(self, months: Months) -> Floats:
        return floats(self.peak_so_far_kw * np.eye(1, len(months))[0])

    def formulate(
        self, model: DeviceModel, site: Site, meter: Meter, most_kw: Floats
    ) -> tuple[Expression, list[Expression]]:
        """Each month's peak, and the parts of what a whole month pays. `most_kw` is the most that
        each month could import.
        """
        builder, months = model.builder, meter.months
        (steps, intervals, _), shares, month_of = self._seen(meter, site)
        is_open = np.bincount(intervals, is_variable(meter.import_kw)[steps]) > 0
        known_kw = np.bincount(intervals, shares * meter.import_kw.constant[steps])
        least_kw = self._so_far_kw(months)
        np.maximum.at(least_kw, month_of[~is_open], known_kw[~is_open])
        most_kw = np.maximum(most_kw, least_kw)
        peak = builder.variables(least_kw, most_kw, name="peak_kw", scale=model.scale_kw)
        row_of, is_part = np.cumsum(is_open) - 1, is_open[intervals]
        for import_kw in filter(None, [meter.import_kw, meter.worst_import_kw]):
            rows = builder.rows("monthly_peak", (int(is_open.sum()),), -np.inf, 0)
            builder.add_to(rows[row_of[intervals[is_part]]], (import_kw[steps] * shares)[is_part])
            builder.add_to(rows, -peak[month_of[is_open]])

        ratchets, earlier_kw = self._ratchets(months)
        billed = peak
        if ratchets.any() or earlier_kw.any():
            highest_kw = np.full(len(months), max(most_kw.max(), earlier_kw.max()))
            billed = builder.variables(
                earlier_kw, highest_kw, name="billed_kw", scale=model.scale_kw
            )
            paying, setting = np.nonzero(ratchets)
            builder.constrain("billed_demand", billed >= peak)
            builder.constrain(
                "ratchet", billed[paying] >= ratchets[paying, setting] * peak[setting]
            )
        costs = [self._prices(months) * billed - self._month_costs(self._so_far_kw(months), months)]
        if self.tiers:
            billed = monthly_sums(builder, "tiered_kw", billed, np.arange(len(months)), len(months))
            costs += [excess_cost(builder, billed, *tier) for tier in self._tiers(months)]
        return peak, costs

    def costs(self, meter: Meter, site: Site) -> Floats:
        """What each month pays if it is not prorated, from known values."""
        months = meter.months
        (steps, intervals, _), shares, month_of = self._seen(meter, site)
        means_kw = np.bincount(intervals, shares * meter.import_kw.constant[steps])
        peaks_kw = self._so_far_kw(months)
        paid_already = self._month_costs(peaks_kw, months)
        np.maximum.at(peaks_kw, month_of, means_kw)
        ratchets, earlier_kw = self._ratchets(months)
        billed_kw = np.max([peaks_kw, (ratchets * peaks_kw).max(axis=1), earlier_kw], axis=0)
        return self._month_costs(billed_kw, months) - paid_already
