"""What happens at the buses and in the lines, over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of
from dcopf.network.bipolar.circuit import NEGATIVE, BipolarCircuit
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline

_MOST_LIMITS = 4
_POSITIVE_COLOUR = "#D55E00"


@plot_of(Result, PowerFlow)
def voltages(
    case: Case, state: Result | PowerFlow, ax: Axes | None = None, *, zoom: bool = True
) -> Axes:
    """Bus voltages and their limits. With `zoom`, a far limit is only in the legend."""
    timeline = Timeline(case, ax := style.axes(ax))
    circuit = circuit_of(case)
    is_dc = ~circuit.is_ac | circuit.is_ac.all()
    if isinstance(circuit, BipolarCircuit):
        entries = _by_pole(timeline, circuit, state.voltage_pu)
    else:
        entries = timeline.curves(state.voltage_pu.loc[:, is_dc], "bus ", "buses")
    if case.network:
        low, high = ax.get_ylim()
        reach = high - low if zoom else np.inf
        limits = np.unique([circuit.bus_min_pu[is_dc], circuit.bus_max_pu[is_dc]])
        limits = limits if len(limits) <= _MOST_LIMITS else limits[[0, -1]]
        dotted = Line2D([], [], color="black", linestyle=":", linewidth=1)
        for limit in (limit for limit in limits if low - reach <= limit <= high + reach):
            ax.axhline(limit, color="black", linestyle=":", linewidth=1)
        entries.append((dotted, "limits " + ", ".join(f"{limit:g}" for limit in limits)))
    return style.finish(ax, "Voltage (pu)", entries + timeline.shade_islanding())


def _by_pole(timeline: Timeline, circuit: BipolarCircuit, table: pd.DataFrame) -> Entries:
    """The range over the buses, for each pole and for the monopolar buses."""
    first, values, entries = circuit.positive_ports, table.to_numpy(np.float64), Entries()
    others = circuit.first_ports[~circuit.is_bipolar & ~circuit.plain.is_ac]
    for label, ports, colour in (
        ("positive pole", first, _POSITIVE_COLOUR),
        ("negative pole", first + NEGATIVE, style.BLUE),
        ("monopolar", others, style.GREY),
    ):
        if len(ports):
            low, high = timeline.extremes(values[:, ports])
            band = timeline.band(low, high, color=colour, alpha=0.25)
            for edge in (low, high):
                timeline.ax.stairs(edge, timeline.edges, baseline=None, color=colour, linewidth=1)
            entries.append((band, f"{label}, range of {len(ports)} buses"))
    return entries


@plot_of(Result, PowerFlow)
def neutral_voltages(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """The voltage of each bipolar bus's neutral against earth, and any limit on it."""
    if not isinstance(circuit := circuit_of(case), BipolarCircuit):
        raise InputError("only a bipolar network has a neutral")
    timeline = Timeline(case, ax := style.axes(ax))
    neutral_v = circuit.neutral_voltage_v(state.current_a.to_numpy(np.float64))
    entries = timeline.curves(
        pd.DataFrame(neutral_v, columns=circuit.bipolar_names), "bus ", "buses"
    )
    if np.isfinite(most_v := circuit.max_neutral_v):
        limits = [
            ax.axhline(v, color="black", linestyle=":", linewidth=1) for v in (-most_v, most_v)
        ]
        entries.append((limits[0], f"limits ±{most_v:g} V"))
    return style.finish(ax, "Neutral to earth (V)", entries + timeline.shade_islanding())


@plot_of(Result, PowerFlow)
def losses(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """Stacked losses of lines and converters. Of many, only the lossiest are named."""
    timeline = Timeline(case, ax := style.axes(ax))
    of_converters = _converter_losses_kw(case, state).add_suffix(" ")  # a line may have its name
    table = state.loss_kw.join(of_converters)
    if len(table.columns) > style.MOST_SERIES:
        named = table.sum().nlargest(style.MOST_SERIES - 1).index
        rest = table.drop(columns=named)
        table = table[named].assign(**{f"{len(rest.columns)} others": rest.sum(axis=1)})
    entries: Entries = []
    top = np.zeros(len(timeline.edges) - 1)
    for (name, loss_kw), colour in zip(table.items(), style.PALETTE, strict=False):
        band = timeline.band(top, top := top + timeline.means(loss_kw.to_numpy()), color=colour)
        entries.append((band, style.short(str(name).rstrip().replace("->", "→"))))
    ax.set_ylim(bottom=0)
    return style.finish(ax, timeline.label("Losses", "kW"), entries + timeline.shade_islanding())


def _converter_losses_kw(case: Case, state: Result | PowerFlow) -> pd.DataFrame:
    columns = {}
    for device in case.devices:
        if device.role == "link":
            columns[device.name] = -state.power_kw[device.name]
        elif device.losses and isinstance(state, Result):
            columns[device.name] = state.details[device.name]["converter_loss_kw"]
    return pd.DataFrame(columns, state.loss_kw.index)


@plot_of(Result)
def nodal_prices(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """The cost of one more kWh at each bus. Prices far apart get a logarithmic scale."""
    timeline = Timeline(case, ax := style.axes(ax))
    prices = result.price_per_kwh
    if isinstance(circuit := circuit_of(case), BipolarCircuit):
        entries = _by_pole(timeline, circuit, prices)
    else:
        entries = timeline.curves(prices, "bus " if case.network else "", "buses")
    style.finish(ax, "Nodal price (per kWh)", entries + timeline.shade_islanding())
    values = prices.to_numpy()
    if values.min() > 1e-3 * np.median(values) > 0 and values.max() > 8 * np.median(values):
        ax.set_yscale("log", subs=[2, 5])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")
    return ax
