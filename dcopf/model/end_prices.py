"""Prices for the energy that a schedule leaves to the time after it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.case.case import Case, site_of
from dcopf.devices.base import Device
from dcopf.devices.horizon_end import HorizonEnd
from dcopf.devices.site import Site

_REFILL_OVER_SUPPLY, _UNDER_LOST_LOAD = 4, 0.5
_FOR_LOSSES = 1.1
_WITHOUT_LOST_LOAD, _FAINT = 1000, 1e-3


class WindowPrices(NamedTuple):
    """As a `Window` describes them."""

    later_price: float
    refill_price: float
    emergency_price: float


def window_prices(site: Site) -> WindowPrices:
    """Energy that is put off costs what the cheapest supply does on average. A battery is refilled
    from any supply that there is, but never by shedding load. Under a demand charge the price is
    only that of the energy, or a window would raise the peak to do at once what can wait.
    """
    offers, most = _offers(site.devices, site), _UNDER_LOST_LOAD * _lost_load_price(site)
    refill = min(_REFILL_OVER_SUPPLY * float(np.max(offers, initial=0)) or np.inf, most)
    refill = refill if refill < np.inf else 1
    emergency = most if most < np.inf else _WITHOUT_LOST_LOAD * refill
    if any(grid.has_demand_charge for grid in site.grids):
        refill = _replacement_price(site) or _FAINT * refill
    later = max(float(np.min(offers, axis=0).mean()), 0) if offers else 0
    return WindowPrices(later, refill, emergency)


def with_open_end(case: Case) -> Case:
    """The case in which storage may miss its final charge, if it has any such."""
    site = site_of(case)
    if case.horizon_end or not any(device.carried_states(site) for device in site.devices):
        return case
    return case.replace(horizon_end=HorizonEnd(shortfall_cost_per_kwh=_replacement_price(site)))


def _replacement_price(site: Site) -> float:
    """Of a kWh that is bought afterwards: a tenth above the grid's dearest price, or above that of
    the other supplies where there is no grid. It stays below the price of lost load.
    """
    grids = [device for device in site.devices if device.as_grid_connection(site)]
    offers = _offers(grids or site.devices, site)
    dearest = _FOR_LOSSES * float(np.max(offers, initial=0)) if offers else np.inf
    price = min(dearest, _UNDER_LOST_LOAD * _lost_load_price(site))
    return price if price < np.inf else 0


def _offers(devices: Iterable[Device], site: Site) -> list[Floats]:
    return [price for device in devices if (price := device.supply_price(site)) is not None]


def _lost_load_price(site: Site) -> float:
    prices = (d.lost_load_price for d in site.demands if d.lost_load_price is not None)
    return float(min((price.min() for price in prices), default=np.inf))
