"""What customers are paid for shifting load."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats


def shift_incentive_per_kwh(
    buy_price: ArrayLike,
    islanded: ArrayLike,
    price_share: ArrayLike,
    islanded_price_share: ArrayLike,
) -> Floats:
    r"""Return the incentive that a customer receives for each kWh of shifted load.

    .. math:: (\delta + \rho \, z) \, \max(\pi, 0)

    Source: Zia et al. (2019), equation (13). Here a negative price gives no incentive, so that
    customers are never charged for shifting.

    Parameters
    ----------
    buy_price : array_like
        The price per kWh bought from the grid, :math:`\pi`.
    islanded : array_like
        The state :math:`z`, which is 1 while the microgrid is islanded and 0 otherwise.
    price_share : array_like
        The share of the price, :math:`\delta`, that is always paid.
    islanded_price_share : array_like
        The further share, :math:`\rho`, that is paid while the microgrid is islanded.

    Returns
    -------
    float or numpy.ndarray
        The incentive per kWh, in the currency of `buy_price`.

    Examples
    --------
    >>> print(dcopf.economics.shift_incentive_per_kwh(0.2, [0, 1], 0.1, 0.4))
    [0.02 0.1 ]
    """
    share = np.add(price_share, np.multiply(islanded_price_share, islanded))
    incentive: Floats = share * np.maximum(buy_price, 0.0)
    return incentive
