"""A long horizon by months, and as heat maps of the day against the hour."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import negligible_kw, part_label
from dcopf.base.arrays import Floats
from dcopf.case.case import Case
from dcopf.data.schema import calendar
from dcopf.data.schema.time import Time
from dcopf.report import texts
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import DAY_MS, clock_edges_ms, date_axis
from dcopf.report.parts import Chart, Json
from dcopf.studies.energy import curtailed_powers_kw
from dcopf.views import schedule
from dcopf.views.colours import GREY, INDIGO, NOT_OF_DEVICES, RED, kind_colours, kind_label, shaded

_LEAST_DAYS_BY_MONTH, _LEAST_DAYS_BY_HOUR = 56, 14
_MOST_CELLS = 180_000  # in all heat maps together: ten of them for two years


def month_axis(time: Time) -> Json:
    """A case without a start has months but no year."""
    labels = calendar.month_labels(time)
    is_plain = len(labels) <= 12 and (time.start is None or labels[0].year == labels[-1].year)
    return plotly.named_ticks(labels.strftime("%b" if is_plain else "%b %Y"), 24)


def monthly_chart(
    title: str, unit: str, time: Time, traces: list[Json], caption: str = "", **layout: Any
) -> Chart:
    return Chart(title, traces, plotly.layout(unit, xaxis=month_axis(time), **layout), caption)


def monthly_charts(case: Case, result: Result) -> Iterator[Chart]:
    time = calendar.once(case.time)
    if time.steps * time.step_hours < 24 * _LEAST_DAYS_BY_MONTH or time.step_hours > 24:
        return
    months, traces = calendar.months(time), []

    def monthly_kwh(power_kw: Floats) -> Floats:
        return np.asarray(np.bincount(months, power_kw) * time.step_hours)

    layers = schedule.power_layers(case, result)
    for number, (label, colour, given_kw, taken_kw, is_hatched) in enumerate(layers):
        look: Json = {"legendgroup": str(number)}
        if is_hatched:
            look["marker"] = {"color": colour, "pattern": plotly.hatching(colour)}
        traces.append(plotly.bars(label, monthly_kwh(given_kw), colour, **look))
        if taken_kw.any():
            taken = monthly_kwh(taken_kw)
            traces.append(plotly.bars(f"{label}, taken", taken, colour, showlegend=False, **look))
    load_kwh = monthly_kwh(schedule.wanted_kw(case, result))
    traces.append(plotly.line("load", load_kwh, plotly.INK, mode="lines+markers"))
    caption = "Supply is stacked above zero, and charging and sales below it."
    yield monthly_chart(
        "Energy by month", "kWh", time, traces, barmode="relative", height=360, caption=caption
    )
    if len(bill := result.bill):
        parts = bill.drop(columns="total").loc[:, lambda table: table.any()]
        colours = itertools.cycle(NOT_OF_DEVICES)
        traces = [
            plotly.bars(part_label(part), parts[part], next(colours)) for part in parts.columns
        ]
        unit = plotly.text(case.currency) or "Amount"
        is_joined = len(bill) < months.max() + 1
        caption = "A month that the case covers only in part is billed with its neighbour."
        layout: Json = {"barmode": "relative", "caption": caption if is_joined else ""}
        yield monthly_chart("The bill by month", unit, case.time, traces, **layout)


def heat_maps(case: Case, result: Result) -> Iterator[Chart]:
    """Those that come first are kept where a long horizon leaves no room for all."""
    time = case.time
    if time.steps * time.step_hours < 24 * _LEAST_DAYS_BY_HOUR or time.step_hours > 12:
        return
    hours_of_row = max(time.step_hours, 1)
    rows = (time.clock_minutes() / 60 % 24 / hours_of_row + 1e-9).astype(np.intp)
    days = calendar.days(time)
    shape = rows.max() + 1, days.max() + 1
    cells = np.ravel_multi_index((rows, days), shape)
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).astype(np.float64)
    counts[counts == 0] = np.nan
    first_day = clock_edges_ms(time)[0] // DAY_MS
    day_edges_ms = ((first_day + np.arange(shape[1] + 1)) * DAY_MS).tolist()
    places = {"x": day_edges_ms, "y0": hours_of_row / 2, "dy": hours_of_row}
    hours = np.arange(0, 25, 6)
    layout: Json = {
        "xaxis": date_axis(time) | {"hoverformat": "%Y-%m-%d" if time.start else "day %-j"},
        "yaxis": {"tickvals": hours.tolist(), "ticktext": [f"{hour:02}:00" for hour in hours]},
        "margin": {"t": 8, "r": 96},
    }
    layout["xaxis"]["range"] = [day_edges_ms[0], day_edges_ms[-1] - 1]
    layout["xaxis"] |= {"dtick": "M1"} if 100 < shape[1] < 400 else {}
    layout["yaxis"] |= {"range": [24, 0], "showgrid": False, "zeroline": False}
    shown = [own for own in _quantities(case, result) if np.ptp(own[3]) > 1e-6]
    for title, unit, colour, by_step, caption in shown[: max(_MOST_CELLS // len(counts), 2)]:
        means = (np.bincount(cells, by_step, len(counts)) / counts).reshape(shape)
        trace = {"type": "heatmap", "z": plotly.values(means, 4), **places, **_scale(means, colour)}
        trace["colorbar"] = plotly.colour_bar(unit)
        trace["hovertemplate"] = "%{x}, around hour %{y}: <b>%{z}</b><extra></extra>"
        own = plotly.layout("", height=220, hovermode="closest", showlegend=False, **layout)
        yield Chart(title, [trace], own, caption)


def _quantities(case: Case, result: Result) -> Iterator[tuple[str, str, str, Floats, str]]:
    """The title, the unit, the colour, the value at each step and the caption of each heat map."""
    yield "Load", "kW", GREY, schedule.wanted_kw(case, result), ""
    for kind, colour in kind_colours(case).items():
        names = [d.name for d in case.devices if d.kind == kind and d.role != "link"]
        if names and kind != "load":
            power_kw = result.power_kw[names].to_numpy(np.float64).sum(axis=1)
            title, caption = f"Power from {_source(kind)}", ""
            if power_kw.max() <= 1e-6:
                title, power_kw = f"Power to {_source(kind)}", -power_kw
            elif power_kw.min() < -1e-6:
                caption = "Colour is power given to the site, and grey is power taken from it."
            yield title, "kW", colour, power_kw, caption
    curtailed_kw, least_kw = curtailed_powers_kw(case, result), negligible_kw(result)
    if (total_kw := curtailed_kw.sum(axis=1).to_numpy(np.float64)).max() > least_kw:
        kind = case.device(str(curtailed_kw.sum().idxmax())).kind
        yield "Curtailment", "kW", kind_colours(case)[kind], total_kw, ""
    if (lost_kw := schedule.of_loads_kw(case, result, "lost_kw")).max() > least_kw:
        yield "Lost load", "kW", RED, lost_kw, ""
    for price in list(schedule.grid_prices(case))[:1]:
        unit = plotly.text(texts.per_kwh(case.currency))
        yield "Buying price", unit, INDIGO, price.per_kwh, ""


def _source(kind: str) -> str:
    return kind_label(kind) if kind in ("pv", "wind") else f"the {kind_label(kind)}"


def _scale(values: Floats, colour: str) -> Json:
    """White is zero, or the least value if that is more. What lies below zero is grey."""
    low = float(np.nanmin(values))
    high = max(float(np.nanmax(values)), low + 1e-9, 1e-9)
    zero = max(-low, 0) / (high - low)
    above = [[zero, "#FFFFFF"], [zero + 0.65 * (1 - zero), colour], [1, shaded(colour, -0.45)]]
    below = [[0, shaded(GREY, 1 - min(-low / high, 1))]] if zero else []
    return {"zmin": low, "zmax": high, "colorscale": [*below, *above]}
