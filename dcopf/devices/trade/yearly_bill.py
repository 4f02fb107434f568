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
from dcopf.devices.trade.demand_charge import DemandCharge
from dcopf.devices.trade.meter import Meter, placed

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
        """A month that the horizon covers in part is prorated, and the first has no past."""
        grid, afresh = self.grid, {"prorate": True, "peak_so_far_kw": 0, "earlier_peaks_kw": ()}
        tiers = tuple(tier.model_copy(update={"prorate": True}) for tier in grid.tiers)
        changes: dict[str, object] = {"tiers": tiers, "energy_so_far_kwh": 0}
        if charges := tuple(charge.model_copy(update=afresh) for charge in grid.demand_charges):
            is_single = isinstance(grid.demand_charge, DemandCharge)
            changes["demand_charge"] = charges[0] if is_single else charges
        if grid.net_metering:
            changes["net_metering"] = grid.net_metering.model_copy(update={"credit_so_far_kwh": 0})
        return grid.model_copy(update=changes)

    def formulate(self, periods: Sequence[PlannedPeriod], site: Site) -> None:
        zeros, counts = np.zeros((2, site.time.steps))
        for period in periods:
            counts[period.steps] += period.weight * calendar.years(site.time)
        spans = [
            (p.steps, p.outputs["import_kw"], p.outputs["export_kw"]) for p in periods if p.weight
        ]
        meter = Meter.of_values(site, zeros, zeros, counts).with_variables(spans)
        if worst := [(p.steps, p.outputs["import_kw"]) for p in periods if not p.weight]:
            meter = replace(meter, worst_import_kw=placed(zeros, worst))
        most_kw = max(period.model.supply_kw.max() for period in periods) / self.grid.efficiency
        model, billing = periods[0].model, Billing(self.as_planned, site, repeats=True)
        for _, cost in billing.formulate(model, meter, np.full(len(meter.months), most_kw))[0]:
            model.builder.minimise(cost)

    def costs(
        self, output: Callable[[str], Floats], counts: Floats, site: Site
    ) -> dict[str, float]:
        meter = Meter.of_values(site, output("import_kw"), output("export_kw"), counts)
        totals: dict[str, float] = {}
        for part, _, amounts in Billing(self.as_planned, site, repeats=True).costs(meter):
            totals[part] = totals.get(part, 0) + float(amounts.sum())
        return totals
