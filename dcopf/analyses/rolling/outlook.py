"""The rest of the month after a window, roughly, so that it knows what its peaks will be.

Else a window would hold a peak down with charge that must be put back at a higher peak, or with
fuel that costs more over the month than the peak does. The steps ahead are sorted by net load into
a few groups. They have no network, cuts of load are free, and whatever can move energy in time has
no limit on how much. So the peak that they need errs on the low side.
"""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask, floats
from dcopf.devices.declarations import CUTS
from dcopf.devices.site import Site
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import Expression, total

_LOAD_QUANTILES = (1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6, 0.99)


class _Groups(NamedTuple):
    """Steps of like net load, for which the same peaks count."""

    forecast: Site
    steps: slice
    of_step: Indices

    @classmethod
    def of(cls, forecast: Site, steps: slice, flags: list[Mask]) -> "_Groups":
        net_kw = forecast.net_load_kw[steps]
        levels = np.searchsorted(np.quantile(net_kw, _LOAD_QUANTILES), net_kw)
        keys = np.column_stack([levels, *flags])
        return cls(forecast, steps, np.unique(keys, axis=0, return_inverse=True)[1].ravel())

    @property
    def hours(self) -> Floats:
        return floats(np.bincount(self.of_step) * self.forecast.time.step_hours)

    def means(self, series: Floats | float) -> Floats:
        values = self.forecast.time.values(series)[self.steps]
        return floats(np.bincount(self.of_step, values) / np.bincount(self.of_step))


def add_outlook(block: ModelBlock) -> None:
    site, builder, forecast = block.site, block.builder, block.site.window.forecast
    if forecast is None or site.window.is_last or not any(g.has_demand_charge for g in site.grids):
        return
    peaks = [peak for model in block.models.values() for peak in model.peaks_ahead]
    groups = _Groups.of(forecast, peaks[0].steps, [peak.counts for peak in peaks])
    taken_kw, given_kw, cut_kw = _flexibility_kw(block)
    load_kw, hours = groups.means(forecast.net_load_kw) - cut_kw, groups.hours
    with block.owned_by("outlook"):
        supply_kw = _supply_kw(block, groups, max(load_kw.max(), 0) + taken_kw)
        stored_kw = builder.variables(-given_kw, np.full(len(hours), taken_kw), name="stored_kw")
        servable_kw = np.minimum(load_kw, builder.range_of(supply_kw)[1])
        builder.constrain("balance", supply_kw - stored_kw >= servable_kw)
        refills_kwh = (kwh for model in block.models.values() for kwh in model.refills_kwh)
        owed_kwh = sum(refills_kwh, Expression(np.zeros(1)))
        unmet_kwh = builder.variables(0, builder.range_of(owed_kwh)[1], name="unmet_kwh")
        builder.constrain_sum("refill", stored_kw * hours >= 0, unmet_kwh >= owed_kwh)
        builder.minimise(site.window.emergency_price * unmet_kwh)


def _flexibility_kw(block: ModelBlock) -> tuple[float, float, float]:
    """How fast the site can take energy for later, give it back, and cut load, as in the window."""

    def most_kw(name: str, *outputs: str) -> float:
        own = block.outputs[name]
        return sum(float(block.builder.range_of(own[o])[1].max()) for o in outputs if o in own)

    taken_kw = given_kw = cut_kw = 0.0
    for device in block.site.devices:
        name, model = device.name, block.models[device.name]
        stores = device.role != "link" and device.supply_price(block.site) is None
        if stores and model.supply_kw.any() and model.intake_kw.any():
            taken_kw, given_kw = taken_kw + model.intake_kw.max(), given_kw + model.supply_kw.max()
        taken_kw += most_kw(name, "shifted_in_kw")
        given_kw += most_kw(name, "shifted_out_kw")
        cut_kw += most_kw(name, *CUTS) if device.role == "demand" else 0
    return taken_kw, given_kw, cut_kw


def _supply_kw(block: ModelBlock, groups: _Groups, enough_kw: float) -> Expression:
    """From all that give power on demand. Each pays what it costs more than the cheapest."""
    forecast, builder, hours = groups.forecast, block.builder, groups.hours
    offers = [
        (d, price) for d in forecast.devices if (price := d.supply_price(forecast)) is not None
    ]
    cheapest, supplies_kw = np.min([groups.means(price) for _, price in offers], axis=0), []
    for device, price in offers:
        most_kw = groups.means(np.minimum(device.ratings_kw(forecast)[0], enough_kw))
        supplies_kw.append(given_kw := builder.variables(0, most_kw, name=f"{device.name}_kw"))
        builder.minimise((groups.means(price) - cheapest) * hours * given_kw)
        for peak in block.models[device.name].peaks_ahead:
            is_counted = np.bincount(groups.of_step, peak.counts) > 0
            builder.constrain("peak", given_kw <= peak.kw.repeated(len(hours)), where=is_counted)
    return total(supplies_kw)
