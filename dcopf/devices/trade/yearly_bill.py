"""A grid's monthly terms in a plan, where they span its representative days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema import calendar
from dcopf.devices.declarations import PlannedPeriod, YearlyTerms
from dcopf.devices.site import Site
from dcopf.devices.trade.billing import Billing
from dcopf.devices.trade.meter import Meter, placed
from dcopf.solvers.program.expression import Expression

if TYPE_CHECKING:
    from dcopf.devices.trade.grid import Grid


@dataclass(frozen=True)
class YearlyBill(YearlyTerms):
    grid: "Grid"

    @property
    def without(self) -> "Grid":
        netted = {"net_metering": None, "sell_share": 1.0} if self.grid.net_metering else {}
        return self.grid.model_copy(update={"demand_charge": None, "tiers": (), **netted})

    @property
    def as_planned(self) -> "Grid":
        """A part of a month is prorated, and each year follows a year like it."""
        grid, afresh = self.grid, {"prorate": True, "peak_so_far_kw": 0, "earlier_peaks_kw": ()}
        afresh["ratchet_wraps"] = True
        tiers = tuple(tier.model_copy(update={"prorate": True}) for tier in grid.tiers)
        changes: dict[str, object] = {"tiers": tiers, "energy_so_far_kwh": 0}
        if grid.net_metering:
            changes["net_metering"] = grid.net_metering.model_copy(update={"credit_so_far_kwh": 0})
        charges = [charge.model_copy(update=afresh) for charge in grid.demand_charges]
        return grid.model_copy(update=changes).with_demand_charges(charges)

    def formulate(self, periods: Sequence[PlannedPeriod], site: Site) -> list[Expression]:
        """A forecast error either sets its month's peak whenever that month comes, or pays for
        what it adds to a peak each time that it strikes. Few hours of error do the second.
        """
        (zeros, counts), years = np.zeros((2, site.time.steps)), calendar.years(site.time)
        for period in periods:
            counts[period.steps] += period.weight * years
        spans = [
            (p.steps, p.outputs["import_kw"], p.outputs["export_kw"]) for p in periods if p.weight
        ]
        meter = Meter.of_values(site, zeros, zeros, counts).with_variables(spans)
        most_kw = max(period.model.supply_kw.max() for period in periods) / self.grid.efficiency
        model, billing = periods[0].model, Billing(self.as_planned, site)
        metered, error_costs = [], []
        for worst in (p for p in periods if not p.weight and self.grid.demand_charges):
            metered_kw, beyond_kw = worst.model.power(most_kw), worst.model.power(most_kw)
            model.constrain("worst_import", metered_kw + beyond_kw >= worst.outputs["import_kw"])
            metered.append((worst.steps, metered_kw))
            error_costs.append(billing.highest_peak_prices()[worst.steps] * beyond_kw)
        if metered:
            meter = replace(meter, worst_import_kw=placed(zeros, metered))
        for _, cost in billing.formulate(model, meter, np.full(len(meter.months), most_kw))[0]:
            model.builder.minimise(cost / years)
        return error_costs

    def costs(
        self, output: Callable[[str], Floats], counts: Floats, site: Site
    ) -> dict[str, float]:
        meter = Meter.of_values(site, output("import_kw"), output("export_kw"), counts)
        totals: dict[str, float] = {}
        for part, _, amounts in Billing(self.as_planned, site).costs(meter):
            totals[part] = totals.get(part, 0) + float(amounts.sum()) / calendar.years(site.time)
        return totals
