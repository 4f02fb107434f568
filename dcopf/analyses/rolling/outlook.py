"""The rest of the month after a window, roughly, so that it knows what its peaks will be.

Else a window would hold a peak down with charge that must be put back at a higher peak, or with
fuel that costs more over the month than the peak does. The steps ahead are sorted by net load into
a few groups. They have no network, and storage has no limit on its energy, so the peak that they
need is never too high.
"""

import numpy as np

from dcopf.base.arrays import Floats, Indices, floats
from dcopf.model.block import ModelBlock
from dcopf.solvers.program.expression import total

_LOAD_LEVELS = 6


def add_outlook(block: ModelBlock) -> None:
    site, builder = block.site, block.builder
    forecast = site.window.forecast
    if forecast is None or not any(grid.has_demand_charge for grid in site.grids):
        return
    peaks = {name: model.peaks_ahead for name, model in block.models.items() if model.peaks_ahead}
    if not peaks:
        return
    ahead = next(iter(peaks.values()))[0].steps
    net_kw = forecast.net_load_kw[ahead]
    groups = _groups(net_kw, [peak.counts for own in peaks.values() for peak in own])
    counts = floats(np.bincount(groups))
    hours = counts * site.time.step_hours

    def means(values: Floats | float) -> Floats:
        return floats(np.bincount(groups, forecast.time.values(values)[ahead]) / counts)

    refills = [refill for model in block.models.values() for refill in model.refills]
    largest_kw = float(np.abs(net_kw).max()) + sum(
        float(m.intake_kw.max()) for m in block.models.values() if m.refills
    )
    offers = {
        device.name: (means(np.minimum(device.ratings_kw(forecast)[0], largest_kw)), means(price))
        for device in forecast.devices
        if (price := device.supply_price(forecast)) is not None
    }
    cheapest = np.min([price for _, price in offers.values()], axis=0)
    with block.owned_by("outlook"):
        supplies_kw = []
        for name, (most_kw, price) in offers.items():
            supplies_kw.append(given_kw := builder.variables(0, most_kw, name=f"{name}_kw"))
            builder.minimise((price - cheapest) * hours * given_kw)
            for peak in peaks.get(name, ()):
                is_counted = np.bincount(groups, peak.counts) > 0
                builder.constrain(
                    "peak", given_kw <= peak.kw.repeated(len(hours)), where=is_counted
                )
        most_in_kw = min(sum(refill.most_taken_kw for refill in refills), largest_kw)
        most_out_kw = min(sum(refill.most_given_kw for refill in refills), largest_kw)
        stored_kw = builder.variables(
            -most_out_kw, np.full(len(hours), float(most_in_kw)), name="stored_kw"
        )
        servable_kw = np.minimum(
            means(forecast.net_load_kw), sum(most_kw for most_kw, _ in offers.values())
        )
        builder.constrain("balance", total(supplies_kw) - stored_kw >= servable_kw)
        if refills:
            owed_kwh = total(refill.kwh for refill in refills)
            unmet_kwh = builder.variables(0, builder.range_of(owed_kwh)[1], name="unmet_kwh")
            builder.constrain_sum("refill", stored_kw * hours >= 0, unmet_kwh >= owed_kwh)
            builder.minimise(site.window.emergency_price * unmet_kwh)


def _groups(net_kw: Floats, flags: list[np.ndarray]) -> Indices:
    """Steps of like net load, for which the same peaks count. The highest have a group of their
    own.
    """
    bounds_kw = np.quantile(net_kw, [*np.arange(1, _LOAD_LEVELS) / _LOAD_LEVELS, 0.99])
    keys = np.column_stack([np.searchsorted(bounds_kw, net_kw), *flags])
    return np.asarray(np.unique(keys, axis=0, return_inverse=True)[1].ravel())
