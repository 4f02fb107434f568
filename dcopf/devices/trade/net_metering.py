"""Exports that cancel imports, kWh for kWh."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import StrictBool

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.data.schema.fields import NonNegative, count
from dcopf.data.schema.record import Record
from dcopf.devices.trade.meter import Meter, Months
from dcopf.devices.trade.tiers import monthly_sums
from dcopf.solvers.program.builder import Builder
from dcopf.solvers.program.expression import Expression
from dcopf.solvers.program.program import MONTHLY

MOST_PRICE_PERIODS = 12


class PricePeriods(NamedTuple):
    """The steps of one month that have the same price are a period. They come in order of month."""

    of_step: Indices
    months: Indices
    prices: Floats
    carried_to: Indices
    """The period that takes over its surplus; −1 where that is paid out."""


class NetMetering(Record):
    """A [tariff](tariffs.md) under which each exported kWh cancels an imported kWh.

    Within a month, the steps that have the same `buy_price` form a price period, and each period is
    netted separately. A surplus of exports passes to the next month. That of the cheapest period
    goes to the cheapest period, that of the second cheapest to the second cheapest, and so on.

    Examples
    --------
    A surplus that is left at the end of March is paid at 0.03 per kWh.

    >>> netting = dcopf.NetMetering(surplus_price=0.03, true_up_month=3)
    """

    surplus_price: NonNegative = 0
    """The site is paid this amount for each kWh of surplus that is left at the true-up or at the
    end of the horizon."""
    rollover: StrictBool = True
    """If true, a surplus passes to the next month. If false, it is paid out at the end of each
    month."""
    true_up_month: Annotated[int, count(at_most=12)] = 12
    """The surplus is paid out at the end of this month, which is the true-up. January is 1."""
    credit_so_far_kwh: NonNegative = 0
    """The site has this surplus before the first step, in kWh. It goes to the cheapest price
    period."""

    def periods(self, months: Months, buy_price: Floats) -> PricePeriods:
        levels, level_of = np.unique(buy_price.round(10), return_inverse=True)
        keys, of_step = np.unique(months.of_step * len(levels) + level_of, return_inverse=True)
        own_months, own_levels = np.divmod(keys, len(levels))
        first, later, stop = (np.searchsorted(own_months, own_months + ahead) for ahead in range(3))
        heirs = np.minimum(later + np.arange(len(keys)) - first, stop - 1)
        passes_on = (
            self.rollover & (months.of_year[own_months] != self.true_up_month) & (later < stop)
        )
        return PricePeriods(of_step, own_months, levels[own_levels], np.where(passes_on, heirs, -1))

    def formulate(
        self, builder: Builder, meter: Meter, periods: PricePeriods, *, has_tiers: bool
    ) -> tuple[Expression, Expression]:
        """The energy billed in each period, and the cost beyond all trade at `buy_price`."""
        of_step, _, prices, heirs = periods
        traded_kwh = (meter.import_kw - meter.export_kw) * meter.hours
        net_kwh = monthly_sums(builder, "net_kwh", traded_kwh, of_step, len(prices))
        least, most = builder.range_of(net_kwh)
        credit_kwh = self.credit_so_far_kwh * np.eye(1, len(prices))[0]
        most_surplus_kwh, later_price = credit_kwh - least, np.full(len(prices), self.surplus_price)
        for period in (passing := np.flatnonzero(heirs >= 0)):
            most_surplus_kwh[heirs[period]] += max(most_surplus_kwh[period], 0)
        for period in passing[::-1]:
            later_price[period] = max(prices[heirs[period]], later_price[heirs[period]])
        billed = builder.variables(0, most.clip(min=0), name="billed_kwh", guess=MONTHLY)
        surplus = builder.variables(
            0, most_surplus_kwh.clip(min=0), name="surplus_kwh", guess=MONTHLY
        )
        rows = builder.constrain("net_energy", net_kwh + surplus - billed == credit_kwh)
        builder.add_to(rows[heirs[passing]], -surplus[passing])
        may_hoard = (
            later_price > prices
        ) | has_tiers  # elsewhere, paying to keep a credit gains nothing
        builder.exclusive(billed[may_hoard], surplus[may_hoard])
        worth = np.where(heirs >= 0, prices[heirs], self.surplus_price)
        return billed, (prices - worth) * surplus - prices * credit_kwh

    def settled(self, meter: Meter, periods: PricePeriods) -> tuple[Floats, Floats]:
        """The same from known values, as a utility would work it out."""
        traded_kwh = (meter.import_kw.constant - meter.export_kw.constant) * meter.hours
        net_kwh = floats(np.bincount(periods.of_step, traded_kwh))
        owed_kwh, paid_out = net_kwh.copy(), np.zeros(len(net_kwh))
        owed_kwh[0] -= self.credit_so_far_kwh
        for period, heir in enumerate(periods.carried_to):
            surplus_kwh = max(-owed_kwh[period], 0)
            if heir < 0:
                paid_out[period] = self.surplus_price * surplus_kwh
            else:
                owed_kwh[heir] -= surplus_kwh
        billed_kwh = owed_kwh.clip(min=0)
        return billed_kwh, periods.prices * (billed_kwh - net_kwh) - paid_out
