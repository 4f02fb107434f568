"""The powers that a case can really reach, however large its ratings.

They bound the variables, and so set how well a program is scaled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from dcopf.arrays import Floats, Indices, of_the_others
from dcopf.devices import wiring
from dcopf.devices.base import Site
from dcopf.devices.converter import Converter
from dcopf.network.circuit import Circuit

_MOST_PASSES = 20


class Ratings(NamedTuple):
    """A row for each terminal, and a column for each step."""

    buses: Indices
    supply_kw: Floats
    intake_kw: Floats
    first_rows: list[int]
    """Of each device."""


def usable_ratings(site: Site, circuit: Circuit) -> Ratings:
    """Each rating, cut to what the others in its part of the network could match.

    A grid tie of 1e9 kW then scales as well as any other. The currents into a network add up to
    zero, so sources give at most V_max/V_min times what sinks take. A converter passes the cut on
    to its other side. The margin keeps a cut from ever binding, where it would distort the prices.
    """
    by_device = [wiring.terminals(device, site) for device in site.devices]
    terminals = list(itertools.chain(*by_device))
    first_rows = np.cumsum([0, *map(len, by_device)])[:-1].tolist()
    buses = np.array([circuit.position(terminal.bus) for terminal in terminals], dtype=np.intp)
    rated = np.empty((2, len(terminals), site.time.steps))
    for row, terminal in enumerate(terminals):
        rated[0, row], rated[1, row] = terminal.supply_kw, terminal.intake_kw
    first_of: dict[object, int] = {}
    groups = np.array([first_of.setdefault(t.group or row, row) for row, t in enumerate(terminals)])
    links = [
        (d, row)
        for d, row in zip(site.devices, first_rows, strict=True)
        if isinstance(d, Converter)
    ]

    cut, parts = rated.copy(), circuit.parts[buses]
    supply, intake = cut
    for _ in range(min(len(links) + 1, _MOST_PASSES)):
        for rows in (parts == part for part in np.unique(parts)):
            offered, wanted = (_of_other_groups(kw[rows], groups[rows]) for kw in cut)
            supply[rows] = np.minimum(supply[rows], wanted * circuit.v_max_pu / circuit.v_min_pu)
            intake[rows] = np.minimum(intake[rows], offered)
        for link, row in links:
            (given, delivered), (taken, returned) = cut[:, row : row + 2]
            delivered[:], given[:] = np.minimum(delivered, taken), np.minimum(given, returned)
            taken[:] = np.minimum(taken, link.total_drawn_kw(delivered))
            returned[:] = np.minimum(returned, -link.delivered_kw(-given))
    supply, intake = np.minimum(rated, cut + (0.01 * cut.max() or np.inf))
    return Ratings(buses, supply, intake, first_rows)


def _of_other_groups(powers_kw: Floats, groups: Indices) -> Floats:
    numbers, member_of = np.unique(groups, return_inverse=True)
    totals = np.zeros((len(numbers), powers_kw.shape[1]))
    np.add.at(totals, member_of, powers_kw)
    return of_the_others(totals)[member_of]


def plausible_kw(site: Site, peaks_kw: Floats) -> float:
    """The largest power worth scaling for. Two ratings of 1e9 kW, meant as no limit, cut neither
    one the other, and scaling by them would lose every real flow in the solvers' tolerances.
    """
    firm_kw = sum(float(np.abs(device.left_alone(site).power_kw).max()) for device in site.devices)
    smallest_kw = float(peaks_kw[peaks_kw > 0].min()) if peaks_kw.any() else 1.0
    return 10 * (firm_kw or smallest_kw)
