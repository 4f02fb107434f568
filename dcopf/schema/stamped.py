"""Series that carry their own time stamps, and how they are laid on a case's steps."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from dcopf.arrays import Floats
from dcopf.errors import InputError
from dcopf.schema.time import Time


@dataclass(frozen=True, eq=False)
class Stamped:
    """Means over equal intervals, each stamped at its start."""

    stamps: pd.DatetimeIndex
    values: Floats

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Stamped)
            and self.stamps.equals(other.stamps)
            and np.array_equal(self.values, other.values)
        )

    def on_steps(self, time: Time, *, is_energy: bool = False) -> Floats:
        """The mean over each step, which conserves energy. Energies become powers."""
        edges = time.edges()
        stamps = self._on_clock_of(edges)
        seconds = np.asarray((stamps - edges[0]).total_seconds())
        wanted = np.asarray((edges - edges[0]).total_seconds())
        spacing = np.diff(seconds)
        if len(spacing) and np.median(spacing) <= 0:
            raise InputError("its time stamps must rise from each row to the next")
        interval = float(np.median(spacing)) if len(spacing) else wanted[1]
        used = np.flatnonzero((seconds + interval > 0) & (seconds < wanted[-1]))
        if not len(used) or seconds[used[0]] > 0 or seconds[used[-1]] + interval < wanted[-1]:
            raise InputError(
                f"its time stamps, from {stamps[0]} to {stamps[-1]}, do not cover the case, "
                f"which runs from {edges[0]} until {edges[-1]}"
            )
        if len(uneven := np.flatnonzero(np.abs(np.diff(seconds[used]) - interval) > 1e-3)):
            before, after = stamps[used[uneven[0]]], stamps[used[uneven[0] + 1]]
            raise InputError(
                f"{before} is followed by {after}, "
                f"but its time stamps are otherwise {interval / 60:g} minutes apart"
            )
        values = self.values[used] * (3600 / interval if is_energy else 1)
        return _means(np.append(seconds[used], seconds[used[-1]] + interval), values, wanted)

    def _on_clock_of(self, edges: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if edges.tz is None and self.stamps.tz is not None:
            raise InputError("its time stamps have a UTC offset, so [time] needs a timezone")
        if edges.tz is None:
            return self.stamps
        if self.stamps.tz is not None:
            return self.stamps.tz_convert(edges.tz)
        is_summer_time = ~self.stamps.duplicated()  # the autumn's repeated hour, on its first pass
        stamps = self.stamps.tz_localize(edges.tz, ambiguous=is_summer_time, nonexistent="NaT")
        if stamps.hasnans:
            raise InputError(f"the clocks of {edges.tz} skip {self.stamps[stamps.isna()][0]}")
        return stamps


def stamp_index(stamps: list[datetime]) -> pd.DatetimeIndex:
    """Stamps as an index in the offset of the first, so that offsets may change with the season."""
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        raise InputError("some time stamps have a UTC offset and some have none")
    if stamps and stamps[0].tzinfo is not None:
        return pd.to_datetime(stamps, utc=True).tz_convert(stamps[0].tzinfo)
    return pd.DatetimeIndex(stamps)


def _means(edges: Floats, values: Floats, wanted: Floats) -> Floats:
    """Means of a staircase between the wanted edges; exact where a step lies on one stair."""
    cuts = np.union1d(wanted, edges[(edges > 0) & (edges < wanted[-1])])
    stair = np.searchsorted(edges, cuts[:-1], side="right") - 1
    step = np.searchsorted(wanted, cuts[:-1], side="right") - 1
    means = np.bincount(step, values[stair] * (np.diff(cuts) / np.diff(wanted)[step]))
    return np.asarray(means.clip(values.min(), values.max()), dtype=np.float64)
