"""Heat maps of what each contingency would do at each step."""

from collections.abc import Iterator

import numpy as np

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.report.charts import plotly
from dcopf.report.charts.timeline import Timeline
from dcopf.report.parts import Chart, Json
from dcopf.views.studies import CONTINGENCY_QUANTITIES, insecure_spans, worst_by_period

_MOST_ROWS = 20
_MILD_TO_SEVERE = [[0, "#FEE391"], [0.5, "#FD8D3C"], [1, "#B2182B"]]
_TITLES = {
    "shortfall_kw": "Firm demand that cannot ride through",
    "lost_kw": "Load lost at once",
    "ride_through_hours": "How long the rest lasts",
}


def contingency_charts(analysis: ContingencyAnalysis) -> Iterator[Chart]:
    """A quantity that no contingency touches gets no chart."""
    timeline, names = Timeline(analysis.case), list(analysis.table.index)
    for quantity, title in _TITLES.items():
        _, unit, harmless = CONTINGENCY_QUANTITIES[quantity]
        values = worst_by_period(analysis, quantity, names, timeline)
        if not len(harmful := np.flatnonzero(np.isfinite(values).any(axis=1))):
            continue
        rows = harmful[:_MOST_ROWS]
        shown = [names[row] for row in rows]
        marks = _insecure_marks(analysis, shown, timeline)
        heat = _heat_map(values[rows], unit, is_time=quantity == "ride_through_hours")
        caption = f"Where there is no colour, {harmless}."
        if len(harmful) > len(rows):
            caption += (
                f" These are the first {len(rows)} of {len(harmful):,} that have this effect."
            )
        elif len(rows) < len(names):
            caption += " The same holds for all other contingencies."
        axis = plotly.named_ticks(shown) | {"range": [len(shown) - 0.5, -0.5], "zeroline": False}
        layout: Json = {"yaxis": axis | {"showgrid": False}, "hovermode": "closest"}
        layout |= {"height": 130 + 24 * len(shown), "margin": {"l": 150, "r": 96}}
        yield timeline.chart(title, "", [heat, *marks], caption, "worst cases", **layout)


def _heat_map(values: np.ndarray, unit: str, *, is_time: bool) -> Json:
    """Times spread widely, so their colours end at the most that nine in ten stay below."""
    most = float(np.nanquantile(values, 0.9 if is_time else 1))
    return {
        "type": "heatmap",
        "z": plotly.values(values, 5),
        "zmin": 0,
        "zmax": most,
        "ygap": 2,
        "colorscale": _MILD_TO_SEVERE,
        "reversescale": is_time,
        "colorbar": plotly.colour_bar(unit),
        "hoverongaps": False,
        "hovertemplate": f"%{{y}}, %{{x}}: <b>%{{z}} {unit}</b><extra></extra>",
    }


def _insecure_marks(
    analysis: ContingencyAnalysis, names: list[str], timeline: Timeline
) -> list[Json]:
    x, y = list[float | None](), list[float]()
    for row, name in enumerate(names):
        for begin, end in timeline.edges[insecure_spans(analysis, name, timeline)].tolist():
            x += [begin, end, None]
            y += [row + 0.3, row + 0.3, np.nan]
    return [plotly.line("not secure", y, plotly.INK, x=x, hoverinfo="skip")] if x else []
