"""A series that repeats every day and changes at set clock times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError
from dcopf.data.schema.fields import LARGEST, is_number

MINUTES_A_DAY = 1440


@dataclass(frozen=True, init=False)
class TimeOfUse:
    """Each value holds from its clock time to the next, and the last runs on past midnight.

    `TimeOfUse({"07:00": 0.132, "19:00": 0.065})` is 0.132 by day and 0.065 by night.
    """

    changes: tuple[tuple[int, float], ...]
    """Minutes after midnight and the value from then on, in order."""

    def __init__(self, values: Mapping[str, float]) -> None:
        if not isinstance(values, Mapping) or not values:
            raise InputError('time_of_use must be a table like { "07:00" = 0.13, "19:00" = 0.06 }')
        changes: dict[int, float] = {}
        problems = []
        for clock, value in values.items():
            match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(clock))
            if not match:
                problems.append(f"time_of_use: {clock!r} is no clock time from 00:00 to 23:59")
            elif not is_number(value) or abs(value) > LARGEST:
                problems.append(f"time_of_use: {clock} must be a number up to {LARGEST:g}")
            elif (minute := 60 * int(match[1]) + int(match[2])) in changes:
                problems.append(f"time_of_use: {clock} is given twice")
            else:
                changes[minute] = float(value)
        if problems:
            raise InputError(*problems)
        object.__setattr__(self, "changes", tuple(sorted(changes.items())))

    def means(self, start_minutes: Floats, length_minutes: float) -> Floats:
        """The mean over each interval that starts so many minutes after midnight."""
        starts = np.array([minute for minute, _ in self.changes], dtype=np.float64)
        lengths = np.diff(starts, append=starts[0] + MINUTES_A_DAY)

        def minutes_in_each_period(until: Floats) -> Floats:
            days, rest = np.divmod(until[:, None] - starts, MINUTES_A_DAY)
            minutes: Floats = days * lengths + np.minimum(rest, lengths)
            return minutes

        spent = minutes_in_each_period(start_minutes + length_minutes)
        spent -= minutes_in_each_period(start_minutes)
        # Rounding keeps a step that lies within one period at exactly that period's value.
        shares: Floats = (spent / length_minutes).round(9)
        return shares @ np.array([value for _, value in self.changes], dtype=np.float64)


def by_clock(series: TimeOfUse) -> dict[str, float]:
    """The table that it was made from, in order of time."""
    return {f"{minute // 60:02}:{minute % 60:02}": value for minute, value in series.changes}
