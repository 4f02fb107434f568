"""How much of a battery's life a schedule uses, by rainflow counting (ASTM E1049-85)."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import rainflow

from dcopf import economics
from dcopf.base.arrays import Floats
from dcopf.data.schema.time import Time
from dcopf.devices.base import Schedule

if TYPE_CHECKING:
    from dcopf.devices.storage.battery import Battery

_SHALLOWEST = 0.1
"""Assumed: shallower cycles count in proportion, as the fit gives even a ripple a finite life."""
_ROOM_C, _REFERENCE_CYCLES, _END_OF_LIFE = 25, 5000, 0.8


class Wear(NamedTuple):
    cycles: float
    """Of any depth above 1 %."""
    full_cycles: float
    """Their depths added up."""
    life_used: float
    capacity_fade: float
    """As a share of the rated capacity."""


def counted_cycles(soc: Floats) -> Floats:
    """A row for each cycle: its depth, its count (½ or 1), and the indices of its two ends."""
    soc = soc.round(9)
    moves = np.flatnonzero(np.diff(soc))
    if not len(moves):
        return np.empty((0, 4))
    is_turn = np.diff(np.sign(np.diff(soc)[moves]), prepend=0) != 0
    turns = np.append(moves[is_turn], moves[-1] + 1)
    if len(turns) == 2:  # the library needs three points
        return np.array([[np.ptp(soc), 0.5, *turns]])
    found = rainflow.extract_cycles(soc[turns].tolist())
    return np.array([(depth, count, turns[a], turns[b]) for depth, _, count, a, b in found])


def wear(battery: "Battery", schedule: Schedule, time: Time, *, with_cycles: bool = True) -> Wear:
    """Miner's rule over the first steps of a horizon, with the life that passes by the calendar.

    A cycle of depth d at temperature T uses 1/N of the life, with N = Υ_d(d)·Υ_T(T)/Υ_ref of Zia
    et al. (2019), (3) and (4). With `availability`, N = cycle_life·rated depth/d. Health falls in
    a straight line to that at the end of life.
    """
    soc = schedule["soc"]
    depth, count, first, last = counted_cycles(np.append(battery.first_soc(schedule), soc)).T
    if (rated := battery.availability) is not None:
        damage = depth / battery.depth(time) / rated.cycle_life
        end_of_life = rated.end_of_life_health
    else:
        ageing = battery.ageing
        temperature_c = time.values(ageing.temperature_c if ageing else _ROOM_C)
        sums_c = np.append(0, np.cumsum(temperature_c))
        mean_c = (sums_c[last.astype(int)] - sums_c[first.astype(int)]) / (last - first)
        counted = depth.clip(_SHALLOWEST, 1)
        life = economics.cycle_life_at_depth(counted) * economics.cycle_life_at_temperature(
            mean_c.clip(temperature_c.min(), temperature_c.max())
        )
        damage = depth / counted * (ageing.reference_cycles if ageing else _REFERENCE_CYCLES) / life
        end_of_life = ageing.end_of_life_health if ageing else _END_OF_LIFE
    used = float(count @ damage) if with_cycles else 0
    if at_rest := battery.calendar_ageing:
        used += float(
            at_rest.life_used(np.pad(soc, (0, time.steps - len(soc))), time)[: len(soc)].sum()
        )
    return Wear(float(count @ (depth > 0.01)), float(count @ depth), used, used * (1 - end_of_life))
