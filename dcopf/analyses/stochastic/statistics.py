"""Figures of a quantity that takes given values with given probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from dcopf.base.arrays import Floats, floats


def quantiles(values: Floats, shares: Floats, levels: ArrayLike) -> Floats:
    """Along the first axis: the least value at which the probability reaches each level."""
    if not len(values):
        return np.full((np.size(levels), *values.shape[1:]), np.nan)
    return floats(
        np.quantile(values, floats(levels), axis=0, weights=shares, method="inverted_cdf")
    )


def mean_interval(values: Floats, shares: Floats, level: float) -> tuple[float, float] | None:
    """Student's interval for the mean, with Kish's effective number of samples, (Σp)²/Σp²."""
    from scipy.special import stdtrit  # every report imports this module

    shares = shares / (shares.sum() or 1)
    if len(values) < 2:
        return None
    mean, count = shares @ values, 1 / (shares @ shares)
    half = stdtrit(count - 1, (1 + level) / 2) * np.sqrt(
        shares @ (values - mean) ** 2 / (count - 1)
    )
    return float(mean - half), float(mean + half)


def conditional_value_at_risk(costs: Floats, shares: Floats, level: float) -> float:
    """The mean of the worst 1 − level (Rockafellar and Uryasev, 2000)."""
    threshold = quantiles(costs, shares, [level])[0]
    return float(threshold + shares @ (costs - threshold).clip(min=0) / (1 - level))
