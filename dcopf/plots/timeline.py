"""Series over the steps of a case, thinned to what the eye can take."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from dcopf.base.arrays import Floats
from dcopf.case.case import Case, site_of
from dcopf.plots.style import BLUE, MOST_SERIES, PALETTE, short

Entries = list[tuple[Artist, str]]
_MOST_STAIRS = 400
_PERIODS = {1: "hourly", 3: "3-hour", 6: "6-hour", 24: "daily", 168: "weekly"}


class Timeline:
    """Beyond some hundred steps, stairs stand for whole hours, days or weeks."""

    def __init__(self, case: Case, ax: Axes) -> None:
        self.ax, self._case = ax, case
        time = case.time
        self._size, self.period = 1, ""
        if time.steps > _MOST_STAIRS:
            self._size = math.ceil(time.steps / _MOST_STAIRS)
            self.period = f"{self._size}-step"
            for hours, name in _PERIODS.items():
                if (size := time.in_steps(hours)).is_integer() and size >= self._size:
                    self._size, self.period = int(size), name
                    break
        self._starts = np.arange(0, time.steps, self._size)
        self.step_edges = self._lay_out()
        self.edges = self.step_edges[[*self._starts, -1]]
        ax.set_xlim(self.edges[0], self.edges[-1])

    def _lay_out(self) -> Floats:
        time, axis = self._case.time, self.ax.xaxis
        if time.start is not None:
            stamps = time.edges()
            locator = dates.AutoDateLocator(stamps.tz, 3, 8)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator, stamps.tz)  # type: ignore[no-untyped-call]
            formatter.show_offset = False
            axis.set_major_formatter(formatter)
            zone = f", {stamps.tz}" if stamps.tz else ""
            self.ax.set_xlabel(f"Time (from {stamps[0]:%Y-%m-%d}{zone})")
            return np.asarray(
                (stamps - pd.Timestamp(0, tz=stamps.tz and "UTC")).total_seconds() / 86400
            )
        hours = np.arange(time.steps + 1, dtype=np.float64) * time.step_hours
        if hours[-1] > 96:
            self.ax.set_xlabel("Time (days)")
            return hours / 24
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 3, 6, 10]))
        self.ax.set_xlabel("Time (h)")
        return hours

    def label(self, quantity: str, unit: str, summary: str = "mean") -> str:
        return (
            f"{quantity},\n{self.period} {summary} ({unit})"
            if self.period
            else f"{quantity} ({unit})"
        )

    def means(self, values: Floats) -> Floats:
        counts = np.diff([*self._starts, len(values)])
        return np.asarray(np.add.reduceat(values, self._starts) / counts, dtype=np.float64)

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the most of all columns, thinned."""
        low, high = values.min(axis=1), values.max(axis=1)
        return np.minimum.reduceat(low, self._starts), np.maximum.reduceat(high, self._starts)

    def stairs(self, values: Floats, ax: Axes | None = None, **style: object) -> Artist:
        drawn = self.means(values)
        (line,) = (ax or self.ax).step(self.edges, [*drawn, drawn[-1]], where="post")
        line.set(**{"linewidth": 1.0 if self.period else 1.4} | style)
        return line

    def band(self, low: Floats, high: Floats, **style: object) -> Artist:
        """Between two series that are thinned already."""
        patch = self.ax.stairs(high, self.edges, baseline=low, fill=True, linewidth=0)
        patch.set(**style)
        patch.sticky_edges.y.clear()
        return patch

    def curves(self, table: pd.DataFrame, prefix: str, plural: str) -> Entries:
        """A curve for each column, or their range and mean where curves would be a tangle."""
        if len(table.columns) <= MOST_SERIES and not self.period:
            styles = zip(table.items(), PALETTE, itertools.cycle(["-", "--", "-."]))
            return [
                (self.stairs(values.to_numpy(), color=colour, linestyle=dash), prefix + short(name))
                for (name, values), colour, dash in styles
            ]
        values = table.to_numpy(np.float64)
        low, high = self.extremes(values)
        count = f" of {values.shape[1]} {plural}" if values.shape[1] > 1 else ""
        return [
            (self.band(low, high, color=BLUE, alpha=0.25), f"{self.period} range{count}".strip()),
            (self.stairs(values.mean(axis=1), color=BLUE), f"{self.period} mean".strip()),
        ]

    def shade_islanding(self) -> Entries:
        """Where no grid is connected, in a case that has one."""
        site = site_of(self._case)
        if not site.grids or (is_connected := site.islanded == 0).all():
            return []
        spans = self.step_edges[np.flatnonzero(np.diff(~is_connected, prepend=False, append=False))]
        boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in spans.reshape(-1, 2)]
        transform = self.ax.get_xaxis_transform()
        shade = PolyCollection(boxes, transform=transform, color="0.88", linewidth=0.3, zorder=0)
        self.ax.add_collection(shade, autolim=False)
        return [(shade, "islanded")]
