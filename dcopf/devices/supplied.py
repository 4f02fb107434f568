"""The steps at which no supply can reach a converter, so that it draws no standby power."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dcopf.base.arrays import Floats, Mask, floats
from dcopf.devices.base import Device
from dcopf.devices.site import Site


def is_dark(device: Device, site: Site) -> Mask:
    """A grid's own converter is so while it is islanded."""
    if not (device.losses and device.losses.standby_kw):
        return np.zeros(site.time.steps, dtype=np.bool_)
    is_cut_off = site.remembered(_unsupplied)[_part(device.bus, site)]
    return np.asarray(is_cut_off | device.is_disconnected(site))


def spared_kw(device: Device, site: Site) -> Floats:
    """The standby power that it does not draw."""
    return floats(is_dark(device, site)) * (device.losses.standby_kw if device.losses else 0.0)


def lacks_grid(site: Site) -> Mask:
    """The steps at which no grid can give power."""
    grids = (device for device in site.devices if device.as_grid_connection(site))
    return np.asarray(sum((d.ratings_kw(site)[0] for d in grids), np.zeros(site.time.steps)) == 0)


def may_black_out(site: Site) -> bool:
    is_contingency = site.recourse is not None and site.recourse.previous is not None
    return is_contingency and not any(demand.is_firm for demand in site.demands)


def _part(bus: str | None, site: Site) -> int:
    return 0 if site.circuit is None else int(site.circuit.parts[site.circuit.position(bus)])


def _unsupplied(site: Site) -> Mask:
    """By part of the network and step: the sources that reach it cannot cover its standby power."""
    count = 1 if site.circuit is None else int(site.circuit.parts.max()) + 1
    spare_kw, feeds = np.zeros((count, site.time.steps)), np.eye(count)
    for device in site.devices:
        own, terminals = _part(device.bus, site), device.bus_terminals(site)
        if device.losses:
            spare_kw[own] -= device.losses.standby_kw * ~device.is_disconnected(site)
        for terminal in terminals:
            if device.role != "link":
                spare_kw[_part(terminal.bus, site)] += terminal.supply_kw
            elif np.any(terminal.supply_kw):
                feeds[
                    _part(terminal.bus, site), [_part(other.bus, site) for other in terminals]
                ] = 1
    is_reached = np.isfinite(shortest_path(sparse.csr_array(feeds)))
    return np.asarray(is_reached @ spare_kw.clip(min=0) + spare_kw.clip(max=0) < 0)
