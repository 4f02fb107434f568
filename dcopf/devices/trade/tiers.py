"""Prices that change once a month's energy, or its peak, passes a threshold."""

from typing import Annotated

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.data.schema.fields import Range, instead_of
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import (
    FlagSeries,
    NumberSeries,
    PowerSeries,
    PriceSeries,
    SeriesLike,
    series,
)
from dcopf.devices.trade.meter import Months
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.program import MONTHLY

_Amounts = Annotated[SeriesLike, series("number", Range(at_least=0))]


class Tier(Record):
    """An extra price on the part of a month's bought energy that lies above a threshold.

    Each calendar month pays

        extra_per_kwh·max(energy − threshold, 0)

    The charges of several tiers add up. If the threshold or the price is a series, its mean in each
    month counts, so it may follow the seasons.

    Examples
    --------
    >>> tier = dcopf.Tier(above_kwh=500, extra_per_kwh=0.04)
    """

    above_kwh: _Amounts | None = None
    """The threshold is this many kWh in a month. Give either this key or `above_kwh_per_day`."""
    above_kwh_per_day: Annotated[_Amounts | None, instead_of("above_kwh", one_required=True)] = None
    """The threshold is this many kWh for each day of the month. Give either this key or
    `above_kwh`."""
    extra_per_kwh: PriceSeries
    """Each kWh above the threshold costs this much more. A negative value gives a falling price."""
    counts: FlagSeries = 1
    """Only the energy of the steps where this series is 1 counts."""
    prorate: StrictBool = False
    """If true, a month that the horizon covers only in part gets only that part of the
    threshold."""

    def by_month(self, months: Months) -> tuple[Floats, Floats]:
        """The threshold and the extra price."""
        counts = months.time.values(self.counts) > 0
        if self.above_kwh is None:
            above_kwh = months.means(self.above_kwh_per_day, counts) * months.days
        else:
            above_kwh = months.means(self.above_kwh, counts)
        share = months.shares if self.prorate else 1
        return above_kwh * share, months.means(self.extra_per_kwh, counts)


class DemandTier(Record):
    """An extra price on the part of a month's billed demand that lies above a threshold.

    Examples
    --------
    The first 100 kW of the peak cost 6 each, and each further kW costs 9.

    >>> tier = dcopf.DemandTier(above_kw=100, extra_per_kw=3)
    >>> charge = dcopf.DemandCharge(price_per_kw=6, tiers=[tier])
    """

    above_kw: PowerSeries
    """The extra price applies above this billed demand, in kW."""
    extra_per_kw: NumberSeries
    """Each kW above the threshold costs this much more in a month. A negative value gives a falling
    price."""

    def by_month(self, months: Months, counts: Mask) -> tuple[Floats, Floats]:
        return months.means(self.above_kw, counts), months.means(self.extra_per_kw, counts)


def monthly_sums(
    builder: Builder, name: str, amounts: Expression, groups: Indices, count: int
) -> Expression:
    """A variable for the sum of each group, which parts the bill from the operation."""
    least, most = (floats(np.bincount(groups, end, count)) for end in builder.range_of(amounts))
    sums = builder.variables(least, most, name=name, guess=MONTHLY)
    rows = builder.rows(name, (count,), 0, 0)
    builder.add_to(rows[groups], amounts)
    builder.add_to(rows, -sums)
    return sums


def excess_cost(
    builder: Builder, amounts: Expression, thresholds: Floats, prices: Floats
) -> Expression:
    """price·max(amount − threshold, 0) for each month. A falling price needs a binary."""
    (least, most), is_falling = builder.range_of(amounts), prices < 0
    most_excess = (most - thresholds).clip(min=0) * (prices != 0)
    excess = builder.variables(0, most_excess, name="excess", guess=MONTHLY)
    builder.constrain("rising_tier", excess >= amounts - thresholds, where=prices > 0)
    is_above = Expression(floats(least >= thresholds))
    if (is_choice := (least < thresholds) & (thresholds < most) & is_falling).any():
        is_above += builder.variables(
            0, floats(is_choice), name="above_tier", binary=True, guess=MONTHLY
        )
    builder.constrain(
        "falling_tier",
        excess <= amounts - least - (thresholds - least) * is_above,
        where=is_falling,
    )
    builder.constrain("only_above_tier", excess <= most_excess * is_above, where=is_falling)
    return prices * excess
