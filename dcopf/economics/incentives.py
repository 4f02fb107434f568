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
    """π_dr = (δ + ρ·z) · π_buy. Zia et al. (2019), (13).

    A negative price gives no incentive: customers are never charged for shifting.
    """
    share = np.add(price_share, np.multiply(islanded_price_share, islanded))
    incentive: Floats = share * np.maximum(buy_price, 0.0)
    return incentive
