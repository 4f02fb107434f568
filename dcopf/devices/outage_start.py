"""What a standby unit can give while an outage is young."""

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


def started_limit_kw(shares: Floats, rating_kw: Floats | float, site: Site) -> Floats:
    """The most mean power of a unit that was off.

    In the step of its start it can serve only the load that comes after the delay. The earlier
    load needs storage, or is lost.
    """
    useful_kw = np.minimum(rating_kw, site.net_load_kw.clip(min=0))
    return np.where(shares < 1, shares * useful_kw, rating_kw)
