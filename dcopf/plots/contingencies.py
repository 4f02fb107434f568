"""A heat map of what each contingency would do at each step."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from dcopf.analyses.contingencies.result import ContingencyAnalysis
from dcopf.base.errors import InputError, unknown
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Timeline

_MOST_ROWS = 16
_QUANTITIES = {
    "lost_kw": ("Load lost at once", "kW", "no load is lost"),
    "shortfall_kw": ("Firm demand unserved", "kW", "secure"),
    "ride_through_hours": ("Ride-through", "h", "no store is needed"),
}
_HARMLESS = "0.95"


@plot_of(ContingencyAnalysis)
def contingencies(
    case: Case, analysis: ContingencyAnalysis, ax: Axes | None = None, quantity: str = "lost_kw"
) -> Axes:
    """The worst contingencies against time. `quantity` may also be `shortfall_kw` or
    `ride_through_hours`. A black line runs under the steps that are not secure.
    """
    if quantity not in _QUANTITIES:
        raise InputError(unknown("quantity", quantity, _QUANTITIES))
    (title, unit, harmless), is_time = _QUANTITIES[quantity], quantity == "ride_through_hours"
    names = list(analysis.table.index[:_MOST_ROWS])
    timeline = Timeline(case, ax := style.axes(ax))
    values = np.array(
        [timeline.extremes(getattr(analysis, quantity)[[n]].to_numpy())[not is_time] for n in names]
    )
    shown = np.ma.masked_where(~(np.isfinite(values) & (values > 0)), values)
    least, most = (shown.min(), shown.max()) if shown.count() else (1, 1)
    norm = LogNorm(least / 1.1, most * 1.1) if is_time else Normalize(0, most)
    ax.set_facecolor(_HARMLESS)
    colours = "YlOrRd_r" if is_time else "YlOrRd"
    mesh = ax.pcolormesh(
        timeline.edges, np.arange(len(names) + 1) - 0.5, shown, norm=norm, cmap=colours
    )
    mesh.set_rasterized(values.size > 2000)
    if shown.count():
        bar = ax.figure.colorbar(mesh, ax=ax, pad=0.015)
        bar.set_label(timeline.label(title, unit, "least" if is_time else "most"))
        if is_time:
            plain = FuncFormatter(lambda hours, _: f"{hours:.3g}")
            bar.ax.yaxis.set_major_formatter(plain)
            bar.ax.yaxis.set_minor_formatter(plain if most < 5 * least else NullFormatter())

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
        is_insecure = timeline.extremes((analysis.shortfall_kw[[name]] != 0).to_numpy(float))[1] > 0
        spans = timeline.edges[np.flatnonzero(np.diff(is_insecure, prepend=False, append=False))]
        if len(spans):
            rows = np.full(len(spans) // 2, row + 0.3)
            marks.append(timeline.ax.hlines(rows, spans[::2], spans[1::2], color="black"))
    return marks
