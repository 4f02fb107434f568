"""A meter's running total, as the energy between one reading and the next."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Mask
from dcopf.base.errors import InputError
from dcopf.data.files.units import Unit
from dcopf.data.schema.stamped import Stamped

_FEWEST_RISES = 4


def looks_like_counter(values: Floats, unit: Unit | None) -> bool:
    """It only rises, in the file's order or against it, but for seldom returns to about zero."""
    known = values[~np.isnan(values)]
    if (unit and not unit.is_energy) or len(known) <= _FEWEST_RISES or known.min() < 0:
        return False
    for readings in (known, known[::-1]):
        changes = np.diff(readings)
        if len(rises := changes[changes > 0]) < 2:
            continue
        is_fall = changes < -0.1 * np.median(rises)  # a smaller one is rounding
        are_resets = (readings[1:] <= 0.1 * readings[:-1])[is_fall].all()
        fewest = 2 if readings[0] > 100 * rises.max() else _FEWEST_RISES
        if len(rises) >= max(fewest, 8 * is_fall.sum()) and are_resets:
            # With no unit, a ramp that starts from nothing is more likely a power.
            is_long = len(rises) > 30 and np.ptp(rises) > 0
            return bool(unit is not None or is_long or readings[0] > 3 * np.median(rises))
    return False


def increments(readings: Floats) -> Floats:
    """NaN where the counter falls, as when it is reset."""
    changes = np.diff(np.where(_is_dropout(readings), np.nan, readings))
    return np.where(changes < 0, np.nan, changes)


def between_readings(counter: Stamped) -> Stamped:
    """A missing reading loses no energy: the next one holds it. Rows that are intervals are read
    at their ends.
    """
    stamps = counter.stamps
    if counter.length_s is not None:
        stamps = stamps + pd.to_timedelta(counter.length_s, unit="s")
    readings = pd.Series(counter.values, stamps).dropna().sort_index(kind="stable")
    if len(unsure := readings.index[readings.groupby(level=0).transform("nunique") > 1]):
        advice = counter.repeat_advice or "if the clocks changed then, give [time] a timezone"
        raise InputError(
            f"the counter has more than one reading at {unsure[0]:%Y-%m-%d %H:%M}; {advice}"
        )
    readings = readings[~readings.index.duplicated()]
    readings = readings.loc[~_is_dropout(np.asarray(readings, np.float64))]
    if len(readings) < 2:
        raise InputError("a counter needs two readings or more")
    times, energies = pd.DatetimeIndex(readings.index), increments(np.asarray(readings, np.float64))
    falls = times[1:][np.isnan(energies)]
    return replace(
        counter,
        stamps=times[:-1],
        values=energies,
        length_s=np.asarray((times[1:] - times[:-1]).total_seconds()),
        at_end=False,
        unreadable={},
        gap_note=f"the counter falls {len(falls)} times, first at {falls[0]:%Y-%m-%d %H:%M}"
        if len(falls)
        else "a counter needs a reading at the end of the last step too",
    )


def _is_dropout(readings: Floats) -> Mask:
    """A logger may write one wrong value for a while, and then go on from where it was."""
    begins = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    before, own, after = (
        readings[begins][part] for part in (slice(-2), slice(1, -1), slice(2, None))
    )
    is_wrong = np.zeros(len(begins), dtype=np.bool_)
    # A counter that starts from nothing each day also falls to above where it was.
    is_spike = (own > after) & (own - after > 10 * (after - before)) & (before > 0)
    is_wrong[1:-1] = (after >= before) & ((own < before) | is_spike)
    return np.repeat(is_wrong, np.diff(begins, append=len(readings)))
