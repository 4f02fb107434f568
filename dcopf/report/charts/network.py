"""What happens at the buses and in the lines, over time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.case.case import circuit_of
from dcopf.report import texts
from dcopf.report.charts import plotly
from dcopf.report.charts.diagram import network_map
from dcopf.report.charts.timeline import STAIRS, Timeline
from dcopf.report.parts import Chart, Json, Part
from dcopf.views import network
from dcopf.views.colours import NOT_OF_DEVICES
from dcopf.views.network import NetworkState

_MOST_LOADED = 5


def network_charts(timeline: Timeline, state: NetworkState) -> Iterator[Part]:
    case = timeline.case
    if case.network:
        yield network_map(case, state)
        yield voltage_chart(timeline, state)
        if not (neutral_v := state.neutral_voltage_v).empty:
            most_v = case.network.max_neutral_v
            limits_v = np.array([-most_v, most_v] if most_v else [])
            title = "Voltage of the neutral against earth"
            yield _with_limits(timeline, title, "V", {"buses": neutral_v}, limits_v)
        yield from _loading_chart(timeline, state)
    yield from _loss_chart(timeline, state)
    if isinstance(state, Result) and state.price_per_kwh.notna().to_numpy().all():
        yield _price_chart(timeline, state)


def voltage_chart(timeline: Timeline, state: NetworkState) -> Chart:
    return _with_limits(
        timeline, "Bus voltages", "pu", *network.bus_voltages_pu(timeline.case, state)
    )


def _with_limits(
    timeline: Timeline, title: str, unit: str, tables: Mapping[str, pd.DataFrame], limits: Floats
) -> Chart:
    """A far limit would flatten the curves, so only the caption names it."""
    found = np.concatenate([table.to_numpy().ravel() for table in tables.values()])
    reach = np.ptp(found) + 1e-6
    near = limits[(limits >= found.min() - reach) & (limits <= found.max() + reach)]
    shapes = [plotly.rule("y", limit, "" if at else "limit") for at, limit in enumerate(near)]
    named = " and ".join(", ".join(map(texts.number, limits)).rsplit(", ", 1))
    caption = (
        f"The values lie from {texts.number(found.min(), 5)} to {texts.number(found.max(), 5)}"
    )
    caption += f" {unit}. The limits are {named} {unit}." if len(limits) else f" {unit}."
    return _of_buses(timeline, title, unit, tables, caption, shapes=shapes)


def _of_buses(
    timeline: Timeline,
    title: str,
    unit: str,
    tables: Mapping[str, pd.DataFrame],
    caption: str,
    **layout: Any,
) -> Chart:
    """Over time, or from bus to bus if there is one step."""
    case, traces = timeline.case, list[Json]()
    if case.time.steps == 1 and case.network:
        buses = pd.Index(case.network.bus_names)
        for label, table in tables.items():
            places, colour = buses.get_indexer(table.columns), network.pole_colour(label)
            names = {"text": [f"bus {plotly.text(name)}" for name in table.columns]}
            dots = plotly.dots(label, places, table.to_numpy()[0], colour)
            traces.append(dots | names | {"hovertemplate": "%{text}: %{y}"})
        layout |= {"xaxis": plotly.named_ticks(buses), "hovermode": "closest"}
        return Chart(title, traces, plotly.layout(unit, "Bus", **layout), caption)
    if len(tables) == 1:
        (table,) = tables.values()
        traces = timeline.curves(table, "bus " if case.network else "", "buses")
    else:
        for label, table in tables.items():
            traces += timeline.spread(label, table.to_numpy(), network.pole_colour(label))
    return timeline.chart(title, unit, traces, caption, "means and extremes", **layout)


def _loading_chart(timeline: Timeline, state: NetworkState) -> Iterator[Chart]:
    limit_a = circuit_of(timeline.case).max_current_a
    if timeline.case.time.steps == 1 or not (is_rated := np.isfinite(limit_a)).any():
        return
    percent = (100 * state.current_a.abs()).div(limit_a).loc[:, is_rated]
    fullest = percent[percent.max().nlargest(_MOST_LOADED).index]
    by_losses = {label: colour for label, colour, _ in network.loss_layers(timeline.case, state)}
    labels = [network.line_label(name) for name in fullest.columns]
    spare = (own for own in NOT_OF_DEVICES if own not in map(by_losses.get, labels))
    traces = [
        plotly.line(
            label,
            timeline.extremes(own[:, None])[1],
            by_losses.get(label) or next(spare),
            line=STAIRS,
        )
        for label, own in zip(labels, fullest.to_numpy().T, strict=True)
    ]
    caption = ""
    if (count := len(percent.columns)) > _MOST_LOADED:
        caption = f"These are the {_MOST_LOADED} most loaded of {count:,} that have a rating."
    layout: Json = {"shapes": [plotly.rule("y", 100, "rating")], "yaxis": {"rangemode": "tozero"}}
    title = "Line loading"
    yield timeline.chart(title, "% of the rating", traces, caption, "maxima", height=260, **layout)


def _loss_chart(timeline: Timeline, state: NetworkState) -> Iterator[Chart]:
    layers = [layer for layer in network.loss_layers(timeline.case, state) if layer[2].any()]
    if layers and timeline.case.time.steps == 1:
        labels, colours, losses_kw = zip(*layers, strict=True)
        bars = plotly.bars("loss", np.ravel(losses_kw), "", marker={"color": colours})
        layout = plotly.layout("kW", xaxis=plotly.named_ticks(labels), showlegend=False)
        yield Chart("Losses", [bars], layout)
    elif layers:
        traces = [
            timeline.area(label, loss_kw, colour, "losses") for label, colour, loss_kw in layers
        ]
        yield timeline.chart("Losses", "kW", traces, height=260)


def _price_chart(timeline: Timeline, result: Result) -> Chart:
    axis: Json = {}
    caption = (
        "This is the cost of one more kWh of load at each bus. Where one kWh less would save a "
        "different amount, as when nothing is bought or sold, it may lie between the two."
    )
    if network.are_far_apart(result.price_per_kwh.to_numpy()):
        caption, axis = f"{caption} The scale is logarithmic.", {"type": "log", "dtick": "D2"}
    unit = plotly.text(texts.per_kwh(timeline.case.currency))
    tables = network.bus_prices(timeline.case, result)
    return _of_buses(timeline, "Nodal prices", unit, tables, caption, height=260, yaxis=axis)
