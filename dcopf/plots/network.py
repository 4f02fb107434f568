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
from dcopf.base.arrays import Mask
from dcopf.base.errors import InputError
from dcopf.case.case import Case, circuit_of
from dcopf.network.bipolar.circuit import NEGATIVE, BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline

_MOST_LIMITS = 4
_MOST_NAMED_BUSES = 40
_POSITIVE, _NEGATIVE = "positive pole", "negative pole"
_LOOKS = {_POSITIVE: (style.VERMILION, "^"), _NEGATIVE: (style.BLUE, "v")}
_USUAL_LOOK = style.GREEN, "o"
_CONDUCTORS = {
    "positive": "positive conductors",
    "negative": "negative conductors",
    "neutral": "neutrals",
    "earth": "earth resistors",
}
_CONDUCTOR_COLOURS = {"positive conductors": style.VERMILION, "negative conductors": style.BLUE}


@plot_of(Result, PowerFlow)
def voltages(
    case: Case, state: Result | PowerFlow, ax: Axes | None = None, *, zoom: bool = True
) -> Axes:
    """Bus voltages and their limits. With `zoom`, a far limit is only in the legend."""
    ax, circuit = style.axes(ax), circuit_of(case)
    is_dc = ~circuit.is_ac | circuit.is_ac.all()
    entries, shade = _of_buses(case, ax, _by_pole(circuit, state.voltage_pu, is_dc))
    if case.network:
        limits = np.unique([circuit.bus_min_pu[is_dc], circuit.bus_max_pu[is_dc]])
        limits = limits if len(limits) <= _MOST_LIMITS else limits[[0, -1]]
        label = "limits " + ", ".join(f"{limit:g}" for limit in limits)
        entries.append((_limits(ax, limits, zoom), label))
    return style.finish(ax, "Voltage (pu)", entries + shade)


@plot_of(Result, PowerFlow)
def neutral_voltages(case: Case, state: Result | PowerFlow, ax: Axes | None = None) -> Axes:
    """The voltage of each bipolar bus's neutral against earth, and any limit on it."""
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


def _by_pole(circuit: Circuit, table: pd.DataFrame, is_shown: Mask) -> dict[str, pd.DataFrame]:
    """Tables with a column for each bus. Only a bipolar network has more than one."""
    if not isinstance(circuit, BipolarCircuit):
        return {"buses": table.loc[:, is_shown]}
    first, others = circuit.positive_ports, circuit.first_ports[~circuit.is_bipolar]
    groups = {
        _POSITIVE: first,
        _NEGATIVE: first + NEGATIVE,
        "not bipolar": others[is_shown[others]],
    }
    names = np.array(circuit.plain.buses)[circuit.bus_of]
    return {
        label: table.iloc[:, ports].set_axis(names[ports], axis=1)
        for label, ports in groups.items()
        if len(ports)
    }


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
    colour, _ = _LOOKS.get(label, _USUAL_LOOK)
    low, high = timeline.extremes(table.to_numpy(np.float64))
    band = timeline.band(low, high, color=colour, alpha=0.25)
    if label == _NEGATIVE:
        band.set(fill=False, hatch="////", alpha=0.6)
    for edge in (low, high):
        timeline.ax.stairs(edge, timeline.edges, baseline=None, color=colour, linewidth=1)
    count = len(table.columns)
    return band, f"{label}, range of {count} buses" if count > 1 else label


def _along_buses(ax: Axes, buses: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> Entries:
    entries, index, is_few = Entries(), pd.Index(buses), len(buses) <= _MOST_NAMED_BUSES
    for label, table in tables.items():
        colour, marker = _LOOKS.get(label, _USUAL_LOOK)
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
    """Stacked losses of lines and converters. Of many, only the lossiest are named.

    Bipolar lines are summed by their kind of conductor.
    """
    timeline = Timeline(case, ax := style.axes(ax))
    of_converters = _converter_losses_kw(case, state).add_suffix(" ")  # a line may have its name
    table = _line_losses_kw(circuit_of(case), state.loss_kw).join(of_converters)
    if len(table.columns) > style.MOST_SERIES:
        named = table.sum().nlargest(style.MOST_SERIES - 1).index
        rest = table.drop(columns=named)
        table = table[named].assign(**{f"{len(rest.columns)} others": rest.sum(axis=1)})
    entries: Entries = []
    top = np.zeros(len(timeline.edges) - 1)
    own = {name: _CONDUCTOR_COLOURS[name] for name in table.columns if name in _CONDUCTOR_COLOURS}
    spare = (colour for colour in style.PALETTE if colour not in own.values())
    for name, loss_kw in table.items():
        colour = own.get(str(name)) or next(spare)
        band = timeline.band(top, top := top + timeline.means(loss_kw.to_numpy()), color=colour)
        entries.append((band, style.short(str(name).rstrip().replace("->", "→"))))
    ax.set_ylim(bottom=0)
    return style.finish(ax, timeline.label("Losses", "kW"), entries + timeline.shade_islanding())


def _line_losses_kw(circuit: Circuit, loss_kw: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(circuit, BipolarCircuit):
        return loss_kw
    whole = set(circuit.plain.line_names)
    kinds = [
        name if name in whole else _CONDUCTORS[name.rpartition(".")[2]] for name in loss_kw.columns
    ]
    by_kind = loss_kw.T.groupby(np.array(kinds), sort=False).sum().T
    return by_kind.loc[:, by_kind.any()]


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
    prices = result.price_per_kwh
    tables = _by_pole(circuit_of(case), prices, np.ones(len(prices.columns), dtype=np.bool_))
    entries, shade = _of_buses(case, ax := style.axes(ax), tables)
    style.finish(ax, "Nodal price (per kWh)", entries + shade)
    values = prices.to_numpy()
    if values.min() > 1e-3 * np.median(values) > 0 and values.max() > 8 * np.median(values):
        ax.set_yscale("log", subs=[2, 5])
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")
    return ax
