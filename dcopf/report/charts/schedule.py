"""What the devices do, over time."""

from collections.abc import Iterator

import numpy as np

from dcopf.analyses.results.result import Result
from dcopf.report import texts
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import Timeline
from dcopf.report.parts import Chart, Json
from dcopf.views import schedule
from dcopf.views.colours import GREY, TEAL, WINE

_DASHES = ("solid", "dash", "dashdot", "dot")
_MOST_NAMED_LIMITS = 3


def schedule_charts(timeline: Timeline, result: Result) -> Iterator[Chart]:
    yield from price_chart(timeline)
    yield power_chart(timeline, result)
    stores = schedule.stores_of(timeline.case, result)
    if batteries := [own for own in stores if not own.are_vehicles]:
        yield _charge_chart(timeline, "State of charge", batteries)
    if vehicles := [own for own in stores if own.are_vehicles]:
        caption = "A vehicle is shown while it is plugged in."
        yield _charge_chart(timeline, "State of charge of the vehicles", vehicles, caption)
    yield from _shifting_chart(timeline, result)


def price_chart(timeline: Timeline) -> Iterator[Chart]:
    traces = [
        timeline.stairs(label, per_kwh, colour, dash="dash" if is_selling else "solid")
        for label, colour, per_kwh, is_selling in schedule.grid_prices(timeline.case)
    ]
    if traces:
        unit = plotly.text(texts.per_kwh(timeline.case.currency))
        yield timeline.chart("Prices", unit, traces, height=190, yaxis={"rangemode": "tozero"})


def power_chart(timeline: Timeline, result: Result, title: str = "Power") -> Chart:
    case, traces = timeline.case, []
    layers = schedule.power_layers(case, result)
    for number, (label, colour, given_kw, taken_kw, is_hatched) in enumerate(layers):
        look: Json = {"legendgroup": str(number)}
        if is_hatched:
            look["fillpattern"] = plotly.hatching(colour)
        if taken_kw.any():
            quiet = {"showlegend": False, "hoverinfo": "skip"}
            traces.append(timeline.area(label, taken_kw, colour, "taken", **look, **quiet))
            look["customdata"] = plotly.values(timeline.means(given_kw + taken_kw))
            look["hovertemplate"] = "%{customdata:,.4~r} kW"
        look.setdefault("hovertemplate", "%{y:,.4~r} kW")
        traces.append(timeline.area(label, given_kw, colour, "given", **look))
    if (load_kw := schedule.wanted_kw(case, result)).any():
        traces.append(timeline.stairs("load", load_kw, plotly.INK, hovertemplate="%{y:,.4~r} kW"))
    caption = "Supply is stacked above zero, and charging and sales below it."
    if any(layer.is_hatched for layer in layers):
        caption += " Hatched power does not flow."
    return timeline.chart(title, "kW", traces, caption, height=360)


def _charge_chart(
    timeline: Timeline, title: str, groups: list[schedule.Stores], caption: str = ""
) -> Chart:
    traces = [trace for stores in groups for trace in _charges(timeline, stores)]
    for stores in groups[:_MOST_NAMED_LIMITS]:
        label = f"limits of {stores.group.label}" if len(groups) > 1 else "limits"
        for number, limit in enumerate(schedule.common_limits(timeline.case, stores)):
            look = {"dash": "dot", "hoverinfo": "skip", "showlegend": not number}
            curve = timeline.stairs(label, 100 * limit, stores.group.colour, **look)
            if not np.ptp(limit):  # two points spare the page a year of equal values
                curve |= {"x": timeline.edges[[0, -1]].tolist(), "y": curve["y"][:1] * 2}
            traces.append(curve | {"legendgroup": plotly.text(label)})
    axis = {"range": [0, 103], "hoverformat": ".1f"}
    return timeline.chart(title, "%", traces, caption, "extremes", height=240, yaxis=axis)


def _charges(timeline: Timeline, stores: schedule.Stores) -> list[Json]:
    """The state is known at the edges of the steps, and changes evenly in between."""
    label, _, colour, _ = stores.group
    percent = {name: 100 * own.at_edges for name, own in stores.charges.items()}
    if timeline.period:
        table = np.column_stack(list(percent.values()))[1:]
        return timeline.band(f"{label}, range", *timeline.extremes(table), colour, 0.5)
    if len(percent) > len(_DASHES):
        low, mean, high = 100 * stores.spread()
        band = timeline.band(
            f"{label}, range", np.nan_to_num(low), np.nan_to_num(high), colour, 0.3
        )
        return [*band, plotly.line(f"{label}, mean", mean, colour)]
    return [
        plotly.line(name, own, colour, dash=dash)
        for (name, own), dash in zip(percent.items(), _DASHES, strict=False)
    ]


def _shifting_chart(timeline: Timeline, result: Result) -> Iterator[Chart]:
    before_kw, after_kw = schedule.shifted_load_kw(timeline.case, result)
    if np.abs(after_kw - before_kw).max() <= 1e-4 * before_kw.max():
        return
    staying_kw = np.minimum(before_kw, after_kw)
    hidden = {"showlegend": False, "hoverinfo": "skip", "fillcolor": "rgba(0,0,0,0)"}
    traces = [
        timeline.area("", staying_kw, GREY, "load", **hidden),
        *(
            timeline.area(label, kw - staying_kw, plotly.translucent(colour, 0.55), "load")
            for label, kw, colour in (
                ("moved away", before_kw, WINE),
                ("moved here", after_kw, TEAL),
            )
        ),
        timeline.stairs("before shifting", before_kw, GREY, dash="dash"),
        timeline.stairs("after shifting", after_kw, plotly.INK),
    ]
    yield timeline.chart("Load before and after shifting", "kW", traces, height=260)
