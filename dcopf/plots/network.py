"""What happens at the buses and in the lines, over time."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline
from dcopf.views import network

_MOST_NAMED_BUSES = 40
_MARKERS = {network.POSITIVE_POLE: "^", network.NEGATIVE_POLE: "v"}


@plot_of(Result, PowerFlow)
def voltages(
    case: Case, state: Result | PowerFlow, ax: Axes | None = None, *, zoom: bool = True
) -> Axes:
    """Draw the bus voltages in pu, with their limits.

    Parameters
    ----------
    zoom : bool
        If true, a limit that lies far from the voltages is named only in the legend.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.voltages(result)
    """
    tables, limits = network.bus_voltages_pu(case, state)
    entries, shade = _of_buses(case, ax := style.axes(ax), tables)
    if case.network:
        label = "limits " + ", ".join(f"{limit:g}" for limit in limits)
        entries.append((_limits(ax, limits, zoom), label))
    return style.finish(ax, "Voltage (pu)", entries + shade)


@plot_of(Result, PowerFlow)
def neutral_voltages(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """Draw the voltage of each bipolar bus's neutral against earth in V, with any limit on it.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_bipolar"))
    >>> ax = dcopf.plots.neutral_voltages(result)
    """
    if not isinstance(circuit := circuit_of(case), BipolarCircuit):
        raise InputError("only a bipolar network has a neutral")
    neutral_v = circuit.neutral_voltage_v(state.current_a.to_numpy(np.float64))
    table = pd.DataFrame(neutral_v, columns=circuit.bipolar_names)
    entries, shade = _of_buses(case, ax := style.axes(ax), {"neutral": table})
    if np.isfinite(most_v := circuit.max_neutral_v):
        entries.append((_limits(ax, [-most_v, most_v], zoom=True), f"limits ±{most_v:g} V"))
    return style.finish(ax, "Neutral to earth (V)", entries + shade)


def _limits(ax: Axes, limits: Iterable[float], zoom: bool) -> Line2D:
    low, high = ax.get_ylim()
    reach = high - low if zoom else np.inf
    for limit in (limit for limit in limits if low - reach <= limit <= high + reach):
        ax.axhline(limit, color="black", linestyle=":", linewidth=1)
    return Line2D([], [], color="black", linestyle=":", linewidth=1)


def _of_buses(case: Case, ax: Axes, tables: Mapping[str, pd.DataFrame]) -> tuple[Entries, Entries]:
    """Over time, or from bus to bus if there is one step. The second entries are for islanding."""
    if case.time.steps == 1 and case.network:
        return _along_buses(ax, case.network.bus_names, tables), []
    timeline = Timeline(case, ax)
    if len(tables) == 1:
        (table,) = tables.values()
        entries = timeline.curves(table, "bus " if case.network else "", "buses")
    else:
        entries = [_range(timeline, label, table) for label, table in tables.items()]
    return entries, timeline.shade_islanding()


def _range(timeline: Timeline, label: str, table: pd.DataFrame) -> tuple[Artist, str]:
    """One pole is hatched, since the two colours would mix to the grey of islanding."""
    colour = network.pole_colour(label)
    low, high = timeline.extremes(table.to_numpy(np.float64))
    band = timeline.band(low, high, color=colour, alpha=0.25)
    if label == network.NEGATIVE_POLE:
        band.set(fill=False, hatch="////", alpha=0.6)
    for edge in (low, high):
        timeline.ax.stairs(edge, timeline.edges, baseline=None, color=colour, linewidth=1)
    count = len(table.columns)
    return band, f"{label}, range of {count} buses" if count > 1 else label


def _along_buses(ax: Axes, buses: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> Entries:
    entries, index, is_few = Entries(), pd.Index(buses), len(buses) <= _MOST_NAMED_BUSES
    for label, table in tables.items():
        colour, marker = network.pole_colour(label), _MARKERS.get(label, "o")
        (dots,) = ax.plot(index.get_indexer(table.columns), table.to_numpy()[0], marker)
        dots.set(color=colour, markersize=6 if is_few else 3)
        entries.append((dots, label))
    ticks = range(0, len(buses), math.ceil(len(buses) / _MOST_NAMED_BUSES))
    names = [style.short(buses[tick], 14) for tick in ticks]
    is_crowded = len(names) * max(map(len, names)) > 8 * ax.bbox.width / ax.figure.dpi
    ax.set_xticks(ticks, names, parse_math=False, rotation=90 * is_crowded)
    ax.set(xlabel="Bus", xlim=(-0.5, len(buses) - 0.5))
    return entries


@plot_of(Result, PowerFlow)
def losses(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """Draw the losses of lines and converters in kW, stacked.

    Of many lines, only the lossiest are named. Bipolar lines are summed by their kind of conductor.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.losses(result)
    """
    timeline, entries = Timeline(case, ax := style.axes(ax)), Entries()
    top = np.zeros(len(timeline.edges) - 1)
    for label, colour, loss_kw in network.loss_layers(case, state):
        band = timeline.band(top, top := top + timeline.means(loss_kw), color=colour)
        entries.append((band, style.short(label)))
    ax.set_ylim(bottom=0)
    return style.finish(ax, timeline.label("Losses", "kW"), entries + timeline.shade_islanding())


@plot_of(Result)
def nodal_prices(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Draw the cost of one more kWh at each bus. Prices far apart get a logarithmic scale.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.nodal_prices(result)
    """
    entries, shade = _of_buses(case, ax := style.axes(ax), network.bus_prices(case, result))
    style.finish(ax, f"Nodal price ({style.money_unit(case.currency, 'per kWh')})", entries + shade)
    if network.are_far_apart(result.price_per_kwh.to_numpy()):
        ax.set_yscale("log", subs=[2, 5])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")
    return ax
