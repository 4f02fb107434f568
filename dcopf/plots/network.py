"""What happens at the buses and in the lines, over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dcopf.case.case import Case
from dcopf.flow.result import PowerFlow
from dcopf.plots import style
from dcopf.plots.timeline import Entries, Timeline
from dcopf.results.result import Result


def voltages(
    case: Case, state: Result | PowerFlow, ax: Axes | None = None, *, zoom: bool = True
) -> Axes:
    """Bus voltages and their limits. With `zoom`, a far limit is only in the legend."""
    timeline = Timeline(case, ax := style.axes(ax))
    entries = timeline.curves(state.voltage_pu, "bus ", "buses")
    if network := case.network:
        low, high = ax.get_ylim()
        reach = high - low if zoom else np.inf
        limits = (network.v_min_pu, network.v_max_pu)
        dotted = Line2D([], [], color="black", linestyle=":", linewidth=1)
        for limit in (limit for limit in limits if low - reach <= limit <= high + reach):
            ax.axhline(limit, color="black", linestyle=":", linewidth=1)
        entries.append((dotted, f"limits {limits[0]:g}, {limits[1]:g}"))
    return style.finish(ax, "Voltage (pu)", entries + timeline.shade_islanding())


def losses(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """Stacked losses of the lines. Of many, the lossiest are named and the rest lumped."""
    timeline = Timeline(case, ax := style.axes(ax))
    table = state.loss_kw
    if len(table.columns) > style.MOST_SERIES:
        named = table.sum().nlargest(style.MOST_SERIES - 1).index
        rest = table.drop(columns=named)
        table = table[named].assign(**{f"{len(rest.columns)} others": rest.sum(axis=1)})
    entries: Entries = []
    top = np.zeros(len(timeline.edges) - 1)
    for (name, loss_kw), colour in zip(table.items(), style.PALETTE, strict=False):
        band = timeline.band(top, top := top + timeline.means(loss_kw.to_numpy()), color=colour)
        entries.append((band, style.short(str(name).replace("->", "→"))))
    ax.set_ylim(bottom=0)
    return style.finish(
        ax, timeline.label("Line losses", "kW"), entries + timeline.shade_islanding()
    )


def nodal_prices(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """The cost of one more kWh at each bus. Prices far apart get a logarithmic scale."""
    timeline = Timeline(case, ax := style.axes(ax))
    prices = result.price_per_kwh
    entries = timeline.curves(prices, "bus ", "buses")
    style.finish(ax, "Nodal price (per kWh)", entries + timeline.shade_islanding())
    values = prices.to_numpy()
    if values.min() > 1e-3 * np.median(values) > 0 and values.max() > 8 * np.median(values):
        ax.set_yscale("log", subs=[2, 5])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")
    return ax
