"""A heat map of what each contingency would do at each step."""

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Timeline
from dcopf.views.studies import CONTINGENCY_QUANTITIES, insecure_spans, worst_by_period

_MOST_ROWS = 16
_HARMLESS = "0.95"


@plot_of(ContingencyAnalysis)
def contingencies(
    case: Case, analysis: ContingencyAnalysis, ax: Axes | None = None, quantity: str = "lost_kw"
) -> Axes:
    """Draw the worst contingencies against time, as a heat map.

    A black line runs under the steps that are not secure.

    Parameters
    ----------
    quantity : str
        What the colours show: `lost_kw`, `shortfall_kw` or `ride_through_hours`.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("data_centre_ring"))  # doctest: +SKIP
    >>> ax = dcopf.plots.contingencies(dcopf.analyse_contingencies(result))  # doctest: +SKIP
    """
    if quantity not in CONTINGENCY_QUANTITIES:
        raise InputError(unknown("quantity", quantity, CONTINGENCY_QUANTITIES))
    title, unit, harmless = CONTINGENCY_QUANTITIES[quantity]
    names, is_time = list(analysis.table.index[:_MOST_ROWS]), quantity == "ride_through_hours"
    timeline = Timeline(case, ax := style.axes(ax))
    shown = np.ma.masked_invalid(worst_by_period(analysis, quantity, names, timeline))
    least, most = (shown.min(), shown.max()) if shown.count() else (1, 1)
    norm = LogNorm(least / 1.1, most * 1.1) if is_time else Normalize(0, most)
    ax.set_facecolor(_HARMLESS)
    shades = np.linspace(0.15, 0.75, 128)  # dark enough beside grey, and light enough under black
    colours = ListedColormap(colormaps["YlOrRd"](shades[::-1] if is_time else shades))
    mesh = ax.pcolormesh(
        timeline.edges, np.arange(len(names) + 1) - 0.5, shown, norm=norm, cmap=colours
    )
    mesh.set_rasterized(shown.size > 2000)
    if shown.count():
        bar = ax.figure.colorbar(mesh, ax=ax, pad=0.015)
        bar.set_label(timeline.label(title, unit, "least" if is_time else "most"))
        if is_time:
            steps = (1, 2, 5) if most < 300 * least else (1,)
            ticks = LogLocator(subs=steps) if most > 4 * least else MaxNLocator(4)
            bar.set_ticks(ticks)
            bar.ax.yaxis.set_major_formatter("{x:g}")
            bar.minorticks_off()

    entries = [(Patch(facecolor=_HARMLESS, edgecolor="0.7"), harmless)]
    marks = _mark_insecure(timeline, analysis, names)
    count = len(analysis.table)
    label = "Contingency" if count == len(names) else f"The worst {len(names)} of {count}"
    style.finish(ax, label, [*entries, *([(marks[0], "not secure")] if marks else [])])
    ax.grid(visible=False, axis="y")
    ax.set_yticks(range(len(names)), [style.short(n) for n in names], parse_math=False, fontsize=8)
    ax.hlines(np.arange(1, len(names)) - 0.5, *timeline.edges[[0, -1]], color="white", linewidth=1)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _mark_insecure(
    timeline: Timeline, analysis: ContingencyAnalysis, names: list[str]
) -> list[Artist]:
    marks: list[Artist] = []
    for row, name in enumerate(names):
        if len(spans := timeline.edges[insecure_spans(analysis, name, timeline)]):
            rows = np.full(len(spans), row + 0.3)
            marks.append(timeline.ax.hlines(rows, spans[:, 0], spans[:, 1], color="black"))
    return marks
