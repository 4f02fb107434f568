"""What a standby unit can give while an outage is young."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.devices.site import Site


def ready_shares(elapsed_steps: Floats | float, delay_hours: float, site: Site) -> Floats:
    """Of each step, the share that lies after the delay. It begins so long after the outage did."""
    return site.time.values(np.clip(elapsed_steps + 1 - site.time.in_steps(delay_hours), 0, 1))


def elapsed_steps(is_outage: Mask) -> Floats:
    """Since the latest outage began; infinite where there is none."""
    steps = np.arange(len(is_outage))
    began = np.maximum.accumulate(np.where(is_outage, 0, steps + 1))
    return np.where(is_outage, steps - began, np.inf)


class StandbyUnit(NamedTuple):
    """Its power and state are expressions or values."""

    delay_hours: float
    rating_kw: Floats | float
    power_kw: Any
    was_on: Any
    """At least 1 where it needs no start: it ran already, or was planned to."""


def early_powers_kw(
    units: Sequence[StandbyUnit], elapsed: Floats | float, site: Site
) -> Iterator[tuple[Any, Mask]]:
    """Powers that must not be above 0, each with the steps at which that holds.

    In the step of their start, units that were off can together serve only the load that comes
    after the delay. The earlier load needs storage, or is lost.
    """
    for unit in units:
        shares = ready_shares(elapsed, unit.delay_hours, site)
        yield unit.power_kw - unit.rating_kw * (shares + (1 - shares) * unit.was_on), shares < 1
        slower = (other for other in units if other.delay_hours >= unit.delay_hours)
        cold_kw = sum(other.power_kw - other.rating_kw * other.was_on for other in slower)
        yield cold_kw - shares * site.net_load_kw.clip(min=0), shares < 1
