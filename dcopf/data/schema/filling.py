"""Stand-ins for missing values, where the user asks for them."""

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.data.schema.source import Fill

FILL_ADVICE = 'correct the data, or set fill = "interpolate", "previous" or "zero"'


def filling(at: Floats, begins: Floats, ends: Floats, values: Floats, fill: Fill | None) -> Floats:
    """A value for each moment, from those known over intervals that are in order of time."""
    if fill == "previous":
        previous: Floats = values[(np.searchsorted(begins, at) - 1).clip(min=0)]
        return previous
    if fill == "interpolate":
        return np.interp(at, (begins + ends) / 2, values)
    return np.zeros(len(at))
