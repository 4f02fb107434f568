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
    """A further price on the part of a month's energy that lies above a threshold.

    Tiers add up. A series here takes its mean in each month, and so may follow the seasons.
    """

    above_kwh: _Amounts | None = None
    """The threshold, for a month."""
    above_kwh_per_day: Annotated[_Amounts | None, instead_of("above_kwh", one_required=True)] = None
    """The same for each day of the month, in place of `above_kwh`."""
    extra_per_kwh: PriceSeries
    """What each kWh above it costs more. It is negative where the price falls."""
    counts: FlagSeries = 1
    """1 at the steps whose energy counts."""
    prorate: StrictBool = False
    """Whether a month that the horizon covers in part gets only that part of the threshold."""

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
    """A further price on the part of a month's billed demand that lies above a threshold."""

    above_kw: PowerSeries
    """The threshold."""
    extra_per_kw: NumberSeries
    """What each kW above it costs more. It is negative where the price falls."""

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
