"""Series over the steps of a case, thinned to what the eye can take."""

import itertools

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from dcopf.base.arrays import Floats
from dcopf.case.case import Case
from dcopf.plots.style import DASHES, short
from dcopf.views.colours import INDIGO, NOT_OF_DEVICES
from dcopf.views.periods import Periods

Entries = list[tuple[Artist, str]]
_MOST_STAIRS = 400


class Timeline(Periods):
    """Beyond some hundred steps, stairs stand for whole hours, days or weeks."""

    def __init__(self, case: Case, ax: Axes) -> None:
        super().__init__(case, _MOST_STAIRS)
        self.ax = ax
        self.step_edges = self._lay_out()
        self.edges = self.at_edges(self.step_edges)
        ax.set_xlim(self.edges[0], self.edges[-1])

    def _lay_out(self) -> Floats:
        time, axis = self.case.time, self.ax.xaxis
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

    def stairs(self, values: Floats, ax: Axes | None = None, **style: object) -> Artist:
        drawn = self.means(values)
        (line,) = (ax or self.ax).step(self.edges, [*drawn, drawn[-1]], where="post")
        line.set(**{"linewidth": 1.0 if self.period else 1.4} | style)
        return line

    def band(self, low: Floats, high: Floats, ax: Axes | None = None, **style: object) -> Artist:
        """Between two series that are thinned already."""
        patch = (ax or self.ax).stairs(high, self.edges, baseline=low, fill=True, linewidth=0)
        patch.set(**style)
        patch.sticky_edges.y.clear()
        return patch

    def curves(self, table: pd.DataFrame, prefix: str, plural: str) -> Entries:
        """A curve for each column, or their range and mean where curves would be a tangle."""
        if len(table.columns) > len(NOT_OF_DEVICES) or self.period:
            return self.spread(table.to_numpy(np.float64), plural, INDIGO)
        styles = zip(table.items(), NOT_OF_DEVICES, itertools.cycle(DASHES[:3]))
        return [
            (self.stairs(values.to_numpy(), color=colour, linestyle=dash), prefix + short(name))
            for (name, values), colour, dash in styles
        ]

    def spread(self, values: Floats, plural: str, colour: str) -> Entries:
        """The range and the mean of all columns."""
        count = f" of {values.shape[1]} {plural}" if values.shape[1] > 1 else ""
        band = self.band(*self.extremes(values), color=colour, alpha=0.25)
        return [
            (band, f"{self.period} range{count}".strip()),
            (self.stairs(values.mean(axis=1), color=colour), f"{self.period} mean".strip()),
        ]

    def shade_islanding(self) -> Entries:
        """Where no grid is connected, in a case that has one."""
        spans = self.step_edges[self.islanded_spans()]
        if not (boxes := [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in spans]):
            return []
        for ax in (self.ax, *self.ax.child_axes):
            assert isinstance(ax, Axes)
            shade = PolyCollection(boxes, color="0.88", linewidth=0.3, zorder=0)
            shade.set_transform(ax.get_xaxis_transform())
            ax.add_collection(shade, autolim=False)
        return [(shade, "islanded")]
