"""The powers that a case can really reach, however large its ratings.

They bound the variables, and so set how well a program is scaled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices, of_the_others, row_sums
from dcopf.devices import wiring
from dcopf.devices.fleet import Fleet
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit

_MOST_PASSES = 20


class Ratings(NamedTuple):
    """A row for each terminal, and a column for each step."""

    buses: Indices
    supply_kw: Floats
    intake_kw: Floats
    first_rows: list[int]
    """Of each fleet, whose members follow it."""


def usable_ratings(
    site: Site, fleets: Sequence[Fleet], circuit: Circuit, most_kvar: Floats | None = None
) -> Ratings:
    """Each rating, cut to what the others in its part of the network could match.

    A grid connection of 1e9 kW then scales as well as any other. The currents into a network add up
    to zero, so sources give at most V_max/V_min times what sinks take. A converter passes the cut
    on to its other side. The margin keeps a cut from ever binding, where it would distort the
    prices. On AC feeders, reactive power causes losses too, so `most_kvar` counts among the sinks.
    """
    terminals, first_rows, count = [], [], 0
    for fleet in fleets:
        first_rows.append(count)
        for terminal in wiring.terminals(fleet.device, site):
            terminals.append((fleet, terminal, slice(count, count := count + len(fleet.members))))
    buses, groups = np.empty(count, dtype=np.intp), np.arange(count)
    rated, first_of = np.empty((2, count, site.time.steps)), dict[str, int]()
    for fleet, terminal, own in terminals:
        buses[own] = fleet.buses(circuit, terminal.bus, terminal.pole)
        rated[0, own], rated[1, own] = terminal.supply_kw, terminal.intake_kw
        if terminal.group:
            groups[own] = first_of.setdefault(terminal.group, own.start)
    links = [
        (transfer, row)
        for fleet, row in zip(fleets, first_rows, strict=True)
        if (transfer := fleet.device.power_transfer())
    ]

    cut, parts = rated.copy(), circuit.parts[buses]
    supply, intake = cut
    for _ in range(min(len(links) + 1, _MOST_PASSES)):
        for rows in (parts == part for part in set(parts.tolist())):
            offered, wanted = (_of_other_groups(kw[rows], groups[rows]) for kw in cut)
            if most_kvar is not None and circuit.on_feeder[buses[rows]].any():
                wanted = 2 * (wanted + most_kvar.sum(axis=0))
            supply[rows] = np.minimum(supply[rows], wanted * circuit.v_max_pu / circuit.v_min_pu)
            intake[rows] = np.minimum(intake[rows], offered)
        for link, row in links:
            (given, delivered), (taken, returned) = cut[:, row : row + 2]
            delivered[:], given[:] = np.minimum(delivered, taken), np.minimum(given, returned)
            taken[:] = np.minimum(taken, link.drawn_kw(delivered))
            returned[:] = np.minimum(returned, -link.delivered_kw(-given))
    supply, intake = np.minimum(rated, cut + (0.01 * cut.max() or np.inf))
    return Ratings(buses, supply, intake, first_rows)


def _of_other_groups(powers_kw: Floats, groups: Indices) -> Floats:
    if (np.diff(groups) > 0).all():
        return of_the_others(powers_kw)
    numbers, member_of = np.unique(groups, return_inverse=True)
    return of_the_others(row_sums(powers_kw, member_of, len(numbers)))[member_of]


def plausible_kw(site: Site, fleets: Sequence[Fleet], peaks_kw: Floats) -> float:
    """The largest power worth scaling for. Two ratings of 1e9 kW, meant as no limit, cut neither
    one the other, and scaling by them would lose every real flow in the solvers' tolerances.
    """
    settings = (np.atleast_1d(fleet.device.default_set_point(site).power_kw) for fleet in fleets)
    firm_kw = sum(float(np.abs(power_kw).max(axis=-1).sum()) for power_kw in settings)
    smallest_kw = float(peaks_kw[peaks_kw > 0].min()) if peaks_kw.any() else 1.0
    return 10 * (firm_kw or smallest_kw)
