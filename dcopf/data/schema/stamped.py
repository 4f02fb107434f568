"""Series that carry their own time stamps, and how they are laid on a case's steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.errors import InputError, listing
from dcopf.data.schema.filling import FILL_ADVICE, filling
from dcopf.data.schema.source import Fill
from dcopf.data.schema.time import Time

_EXACT_S = 1e-3
TIME_COLUMN_ADVICE = "if another column tells the time, name both in time_column"


@dataclass(frozen=True, eq=False)
class Stamped:
    """Values over intervals. NaN is a missing one."""

    stamps: pd.DatetimeIndex
    values: Floats
    length_s: Floats | None = None
    """Of each interval. Without it, the usual distance between the stamps."""
    at_end: bool = False
    is_energy: bool = False
    unreadable: Mapping[int, str] = field(default_factory=dict)
    """What is wrong in some rows, which matters only if the case needs them."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """To which each value is clipped, once it is a power."""
    gap_note: str = ""
    """What may explain a gap."""
    repeat_advice: str = ""
    """What to do about values that share a stamp, if `fill` would be wrong."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Stamped)
            and self.stamps.equals(other.stamps)
            and np.array_equal(self.values, other.values)
        )

    def beginning(self) -> pd.Timestamp:
        first = self.stamps.sort_values().unique()[:2]
        return first[0] - (first[-1] - first[0]) if self.at_end else first[0]

    def on_steps(self, time: Time, fill: Fill | None = None) -> tuple[Floats, float, str]:
        """The mean over each step, which conserves energy; energies become powers.

        With it come the usual interval in seconds, and what was filled.
        """
        edges = time.edges()
        if edges.tz is None and self.stamps.tz is not None:
            raise InputError(
                "its time stamps are in UTC or another zone, so [time] needs a timezone"
            )
        stamps = self.stamps if edges.tz is None else self.stamps.tz_convert(edges.tz)
        wanted = np.asarray((edges - edges[0]).total_seconds())
        rows, begins, ends = self._intervals(stamps, edges[0], wanted)
        is_used = (ends > _EXACT_S) & (begins < wanted[-1] - _EXACT_S)
        if not is_used.any():
            raise InputError(
                f"its time stamps, from {_shown(stamps.min())} to {_shown(stamps.max())}, do not "
                f"cover the case, which runs from {_shown(edges[0])} until {_shown(edges[-1])}"
            )
        if unreadable := [self.unreadable[row] for row in rows[is_used] if row in self.unreadable]:
            raise InputError(f"not a number: {listing(unreadable)}")
        values = self.values[rows] * (3600 / (ends - begins) if self.is_energy else 1)
        values = values.clip(*self.bounds)
        interval_s = float(np.median((ends - begins)[is_used]))

        # Cut time wherever a step or an interval begins or ends, and count what covers each piece.
        cuts = np.unique(np.concatenate([wanted, begins[is_used], ends[is_used]]).round(3))
        cuts = cuts[(cuts >= 0) & (cuts <= wanted[-1] + _EXACT_S)]
        middles, is_known = (cuts[:-1] + cuts[1:]) / 2, is_used & ~np.isnan(values)
        begun = np.searchsorted(begins[is_known], middles)
        covers = begun - np.searchsorted(np.sort(ends[is_known]), middles)
        faults = [
            f"{what} {_spans(is_faulty, cuts, edges[0])}"
            for what, is_faulty in (("no value", covers == 0), ("more than one value", covers > 1))
            if is_faulty.any()
        ]
        if covers.max() > 4:
            raise InputError(f"{faults[-1]}; {self.repeat_advice or TIME_COLUMN_ADVICE}")
        if faults and (fill is None or np.isnan(values).all()):
            advice = self._advice(covers, cuts, edges, begins[0], interval_s)
            raise InputError(f"{', and '.join(faults)}; {advice}")
        pieces = (
            _filled(middles, covers, begins, ends, values, fill)
            if faults
            else values[is_known][begun - 1]
        )
        step = np.searchsorted(wanted, middles) - 1
        means = np.bincount(step, pieces * (np.diff(cuts) / np.bincount(step, np.diff(cuts))[step]))
        return (
            np.asarray(means.clip(pieces.min(), pieces.max()), np.float64),
            interval_s,
            ", and ".join(faults),
        )

    def _advice(
        self, covers: Indices, cuts: Floats, edges: pd.DatetimeIndex, first_s: float, usual_s: float
    ) -> str:
        """`fill` would hide a wrong clock or two registers, so those come first."""
        if _is_clock_change(covers, cuts, edges):
            return f"if the clocks changed then, give [time] a timezone. Or else {FILL_ADVICE}"
        if covers.max() > 1 and self.repeat_advice:
            return self.repeat_advice
        if self.length_s is None and not self.at_end and first_s == usual_s and not self.gap_note:
            return f'if each stamp ends its interval, set stamps = "end". Or else {FILL_ADVICE}'
        return f"{self.gap_note}; {FILL_ADVICE}" if self.gap_note else FILL_ADVICE

    def _intervals(
        self, stamps: pd.DatetimeIndex, origin: pd.Timestamp, wanted: Floats
    ) -> tuple[Indices, Floats, Floats]:
        """The rows in order of time, with their beginnings and ends in seconds from the origin."""
        seconds = np.asarray((stamps - origin).total_seconds())
        rows = np.argsort(seconds, kind="stable")
        seconds = seconds[rows]
        spacing = np.diff(seconds)
        if self.length_s is not None:
            lengths = self.length_s[rows]
        else:
            first, last = np.searchsorted(seconds, [0, wanted[-1]])
            margin = 1 if last - first > 8 else 8
            near = spacing[max(first - margin, 0) : last + margin - 1].round(3)
            sizes, counts = np.unique(near[near > 0], return_counts=True)
            # The shortest that is common: gaps make longer ones, and stray rows a few shorter.
            common = sizes[counts >= 0.25 * counts.max(initial=0)]
            lengths = np.full(len(rows), common[0] if len(common) else wanted[1])
        if self.stamps.tz is not None:  # an interval in which the clocks change is not as written
            own = self.stamps[rows]
            offset_s = np.asarray((own.tz_localize(None) - own.tz_convert(None)).total_seconds())
            jump, affected = np.diff(offset_s), lengths[1:] if self.at_end else lengths[:-1]
            is_changed = (jump != 0) & (np.abs(affected - jump - spacing) % 86400 < _EXACT_S)
            is_changed &= (jump > 0) | (affected <= 0) | (affected >= 3 * 3600)  # else it is a gap
            affected[is_changed] = spacing[is_changed]
        # An end that is no later than its start is a slip, if the next row begins as usual.
        is_slip = (lengths[:-1] <= 0) & (spacing == np.median(lengths)) & (spacing > 0)
        lengths[:-1][is_slip] = spacing[is_slip]
        is_kept = lengths > 0
        if (is_needed := ~is_kept & (seconds >= 0) & (seconds < wanted[-1])).any():
            raise InputError(
                f"the interval at {_shown(stamps[rows[is_needed.argmax()]])} has no length; fix "
                "it, or name the column of the starts alone in `time_column`"
            )
        begins = seconds - lengths * self.at_end
        return rows[is_kept], begins[is_kept], (begins + lengths)[is_kept]


def _filled(
    middles: Floats,
    covers: Indices,
    begins: Floats,
    ends: Floats,
    values: Floats,
    fill: Fill | None,
) -> Floats:
    known = pd.DataFrame({"begin": begins, "end": ends, "value": values}).dropna()
    begin, end, value = known.groupby("begin", as_index=False).mean().to_numpy().T
    own = filling(middles, begin, end, value, "previous")
    return np.where(covers == 0, filling(middles, begin, end, value, fill), own)


def _is_clock_change(covers: Indices, cuts: Floats, edges: pd.DatetimeIndex) -> bool:
    faulty = np.flatnonzero(covers != 1)
    at = edges[0] + pd.Timedelta(seconds=cuts[faulty[0]])
    return edges.tz is None and at.day_of_week == 6 and at.hour < 4 and at.month in (3, 4, 10, 11)


def _shown(stamp: pd.Timestamp) -> str:
    return f"{stamp:%Y-%m-%d %H:%M}" + (f":{stamp:%S}" if stamp.second else "")


def _spans(is_faulty: Mask, cuts: Floats, origin: pd.Timestamp) -> str:
    spans = cuts[np.flatnonzero(np.diff(is_faulty, prepend=False, append=False))].reshape(-1, 2)
    shown = [[_shown(origin + pd.Timedelta(seconds=end)) for end in span] for span in spans[:4]]
    return listing([f"from {a} to {b}" for a, b in shown] + [""] * (len(spans) - len(shown)), 4)
