"""The output of a wind turbine."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats
from dcopf.economics.domains import refuse


def wind_power_kw(
    rated_kw: float,
    speed_m_s: ArrayLike,
    cut_in_m_s: float = 3,
    rated_m_s: float = 12,
    cut_out_m_s: float = 25,
) -> Floats:
    r"""Return the power of a wind turbine that has a cubic power curve.

    Between the cut-in speed and the rated speed, the power is

    .. math:: P = P_r \, \frac{v^3 - v_\mathrm{in}^3}{v_r^3 - v_\mathrm{in}^3}

    The power in the wind grows with the cube of its speed, and this is that law through the two
    given points. From the rated speed to the cut-out speed, the power is :math:`P_r`. At all other
    speeds it is 0.

    Parameters
    ----------
    rated_kw : float
        The rated power, :math:`P_r`, in kW.
    speed_m_s : array_like
        The wind speed at the hub, :math:`v`, in m/s.
    cut_in_m_s : float
        The speed, :math:`v_\mathrm{in}`, at which the turbine begins to give power, in m/s.
    rated_m_s : float
        The speed, :math:`v_r`, at which it reaches its rated power, in m/s.
    cut_out_m_s : float
        The speed above which it stops, in m/s.

    Returns
    -------
    numpy.ndarray
        The power in kW at each speed.

    Raises
    ------
    InputError
        If the rated speed is below the cut-in speed.

    Examples
    --------
    >>> print(dcopf.economics.wind_power_kw(90, [2, 6, 12, 30]))
    [ 0. 10. 90.  0.]
    """
    refuse("rated_m_s", rated_m_s, rated_m_s < cut_in_m_s, "above cut_in_m_s")
    speed = np.asarray(speed_m_s, dtype=np.float64)
    share = (speed**3 - cut_in_m_s**3) / (rated_m_s**3 - cut_in_m_s**3)
    return np.where(speed <= cut_out_m_s, rated_kw * share.clip(0, 1), 0)
