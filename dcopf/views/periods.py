"""The steps of a case, joined into periods where there are more than a picture can show."""

import math

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.case.case import Case, site_of

_NAMES = {1: "hourly", 3: "3-hour", 6: "6-hour", 24: "daily", 168: "weekly"}


class Periods:
    """Each is one step, or whole hours, a day or a week."""

    def __init__(self, case: Case, most: int) -> None:
        self.case, time = case, case.time
        size, self.period = 1, ""
        if time.steps > most:
            size = math.ceil(time.steps / most)
            self.period = f"{size}-step"
            for hours, name in _NAMES.items():
                if (steps := time.in_steps(hours)).is_integer() and steps >= size:
                    size, self.period = int(steps), name
                    break
        self.starts = np.arange(0, time.steps, size)

    def at_edges(self, values: Floats) -> Floats:
        """Of values at the edges of all steps, those at the edges of the periods."""
        return values[[*self.starts, -1]]

    def means(self, values: Floats) -> Floats:
        counts = np.diff([*self.starts, len(values)])
        return np.asarray(np.add.reduceat(values, self.starts) / counts, dtype=np.float64)

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the most of all columns in each period. NaN is passed over."""
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        return np.fmin.reduceat(low, self.starts), np.fmax.reduceat(high, self.starts)

    def islanded_spans(self) -> Indices:
        """A row for each outage of all grids: its first step, and the step after its last."""
        site = site_of(self.case)
        is_islanded = (site.islanded > 0) & bool(site.grids)
        return np.flatnonzero(np.diff(is_islanded, prepend=False, append=False)).reshape(-1, 2)
