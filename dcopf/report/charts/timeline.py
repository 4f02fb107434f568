"""The time axis that the charts of a page share, and curves over it."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from dcopf.base.arrays import Floats, Indices
from dcopf.case.case import Case, site_of
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.report.charts import plotly
from dcopf.report.parts import Chart, Json
from dcopf.views.colours import INDIGO, NOT_OF_DEVICES
from dcopf.views.periods import Periods

_MOST_PERIODS = 8784
_HOUR_MS, DAY_MS = 3_600_000, 86_400_000
_MOST_DAYS_AT_FIRST, _WEEK_MS = 14, 7 * DAY_MS
STAIRS = {"shape": "hvh"}


class Timeline(Periods):
    """A leap year of hours is shown step by step. Beyond that, steps are joined."""

    def __init__(self, case: Case) -> None:
        super().__init__(case, _MOST_PERIODS)
        self.step_edges = clock_edges_ms(case.time)
        self.edges = self.at_edges(self.step_edges)

    def chart(
        self,
        title: str,
        y_title: str,
        traces: list[Json],
        caption: str = "",
        statistic: str = "means",
        **layout: Any,
    ) -> Chart:
        """`statistic` tells what the values are where steps are joined."""
        if self.period:
            caption += f" Values are {self.period} {statistic}."
        return Chart(title, traces, plotly.layout(y_title, **layout), caption.strip(), self._shared)

    def stairs(self, label: str, by_step: Floats, colour: str, **more: Any) -> Json:
        return plotly.line(label, self.means(by_step), colour, line=STAIRS, **more)

    def area(self, label: str, by_step: Floats, colour: str, stack: str, **more: Any) -> Json:
        """It lies on the areas of the same stack that come before it."""
        look: Json = {"line": STAIRS | {"width": 0}, "fillcolor": colour, "stackgroup": stack}
        return plotly.line(label, self.means(by_step), colour, **look | more)

    def band(self, label: str, low: Floats, high: Floats, colour: str, alpha: float) -> list[Json]:
        """Between two series with a value for each period, or for each of their edges."""
        shape = STAIRS if len(low) == len(self.starts) else {}
        edge: Json = {"line": shape | {"width": 0}, "legendgroup": plotly.text(label)}
        filled: Json = {"fill": "tonexty", "fillcolor": plotly.translucent(colour, alpha)}
        both: Json = {"customdata": plotly.values(low), "hovertemplate": "%{customdata} to %{y}"}
        return [
            plotly.line(label, low, colour, showlegend=False, hoverinfo="skip", **edge),
            plotly.line(label, high, colour, **edge, **filled, **both),
        ]

    def spread(self, label: str, table: Floats, colour: str) -> list[Json]:
        """The range and the mean of all columns."""
        mean = self.stairs(f"{label}, mean", table.mean(axis=1), colour)
        return [*self.band(f"{label}, range", *self.extremes(table), colour, 0.25), mean]

    def curves(self, table: pd.DataFrame, prefix: str, plural: str) -> list[Json]:
        """A curve for each column, or their spread where curves would be a tangle."""
        if (count := len(table.columns)) > len(NOT_OF_DEVICES) or self.period:
            label = f"{count} {plural}" if count > 1 else f"{prefix}{table.columns[0]}"
            return self.spread(label, table.to_numpy(np.float64), INDIGO)
        return [
            self.stairs(f"{prefix}{name}", column.to_numpy(np.float64), colour)
            for (name, column), colour in zip(table.items(), NOT_OF_DEVICES, strict=False)
        ]

    @property
    def begins_with_a_week(self) -> bool:
        return bool(self.edges[-1] - self.edges[0] > _MOST_DAYS_AT_FIRST * DAY_MS) and (
            self.edges[1] - self.edges[0] < DAY_MS / 2
        )

    @cached_property
    def _shared(self) -> Json:
        first, last = self.edges[[0, -1]]
        if self.begins_with_a_week:
            peak_ms = self.step_edges[site_of(self.case).net_load_kw.argmax()]
            first = np.clip(peak_ms // DAY_MS * DAY_MS - 3 * DAY_MS, first, last - _WEEK_MS)
            last = first + _WEEK_MS
        return {
            "edges": self.edges.astype(np.int64).tolist(),
            "labels": step_labels(self.case.time, self.starts, np.append(self.starts[1:], -1)),
            "islanded": self.step_edges[self.islanded_spans()].tolist(),
            "firstShown": [float(first), float(last)],
            "axis": plotly.layout("", xaxis=date_axis(self.case.time))["xaxis"],
        }


def date_axis(time: Time) -> Json:
    """A case without a start has months and numbered days, but no dates."""
    if time.start is not None:
        return {"type": "date", "hoverformat": "%Y-%m-%d %H:%M"}
    clock = "%H:%M:%S" if time.step_minutes < 1 else "%H:%M"
    within_day = clock if time.steps * time.step_hours <= 24 else f"{clock}\nday %-j"
    stops = [
        {"dtickrange": [None, DAY_MS - 1], "value": within_day},
        {"dtickrange": [DAY_MS, 27 * DAY_MS], "value": "day %-j"},
        {"dtickrange": [27 * DAY_MS, None], "value": "%b"},
    ]
    return {"type": "date", "tickformatstops": stops, "hoverformat": f"day %-j, {clock}"}


def clock_edges_ms(time: Time) -> Floats:
    """The edges of the steps on the local clock, in milliseconds since 1970.

    When the clocks go back, the two hours around the change share the width of one.
    """
    edges = calendar.dated(time).edges()
    clock_ms = edges.tz_localize(None).as_unit("ms").to_numpy().astype(np.int64).astype(np.float64)
    elapsed_ms = np.arange(len(clock_ms)) * time.step_hours * _HOUR_MS
    jumps_ms = np.diff(clock_ms - elapsed_ms)
    for step in np.flatnonzero(jumps_ms < -1000):
        from_change = (elapsed_ms - elapsed_ms[step + 1]) / -jumps_ms[step]
        is_near = np.abs(from_change) < 1
        clock_ms[is_near] += jumps_ms[step] * ((from_change + 1) / 2 - (from_change >= 0))[is_near]
    return clock_ms


def step_labels(time: Time, firsts: Indices, ends: Indices) -> list[str]:
    """From the start of each first step to the edge at each end."""
    clock = calendar.dated(time).edges().tz_localize(None).as_unit("s").to_numpy()
    unit: Literal["m", "s"] = "m" if float(time.step_minutes).is_integer() else "s"
    begun, ended = (np.datetime_as_string(clock[own], unit) for own in (firsts, ends))
    days = (clock - clock[0]).astype("timedelta64[D]").astype(int) + 1

    def day(stamp: str, edge: int) -> str:
        if time.start is not None:
            return f"{stamp[:10]}, "
        return f"day {days[edge]}, " if time.steps * time.step_hours > 24 else ""

    is_long = clock[ends] - clock[firsts] > np.timedelta64(12, "h")
    return [
        f"{day(a, first)}{a[11:]} to {day(b, end) if long else ''}{b[11:]}"
        for a, b, first, end, long in zip(begun, ended, firsts, ends, is_long, strict=True)
    ]
