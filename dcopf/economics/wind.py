"""The output of a wind turbine."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats


def wind_power_kw(
    rated_kw: float,
    speed_m_s: ArrayLike,
    cut_in_m_s: float = 3,
    rated_m_s: float = 12,
    cut_out_m_s: float = 25,
) -> Floats:
    """P = P_r · (v³ − v_in³)/(v_r³ − v_in³) up to the rated speed, then P_r until cut-out.

    The power of the wind goes with v³; this is that law, fitted through the two given points.
    """
    speed = np.asarray(speed_m_s, dtype=np.float64)
    share = (speed**3 - cut_in_m_s**3) / (rated_m_s**3 - cut_in_m_s**3)
    return np.where(speed <= cut_out_m_s, rated_kw * share.clip(0, 1), 0)
