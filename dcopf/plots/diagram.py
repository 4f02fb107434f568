"""The one-line diagram."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices import wiring
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.network.description import buses_of_kind
from dcopf.plots import labels, layout, style
from dcopf.plots.arguments import plot_of

SIZE_INCHES = (8.0, 4.8)
_MOST_NAMED_BUSES, _MOST_BUSES_WITH_DEVICES = 40, 12
_LOADING = ListedColormap(colormaps["Oranges"](np.linspace(0.25, 1, 128)))


@plot_of(Result, PowerFlow)
def one_line(
    case: Case,
    state: Result | PowerFlow,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    positions: Mapping[str, tuple[float, float]] | None = None,
) -> Axes:
    """Buses coloured by voltage and lines by loading, at one step: by default the lossiest.

    Loading is a share of the current limit if every line has one, and else the current itself.
    Grid connections are squares. `positions` gives x and y for each bus.
    """
    circuit = circuit_of(case)
    if step is None:
        step = int(state.loss_kw.to_numpy().sum(axis=1).argmax())
    if case.network is None or step not in range(case.time.steps):
        raise InputError(f"a diagram needs a [network], and a step below {case.time.steps}")
    voltage_pu, current_a = state.voltage_pu.to_numpy()[step], state.current_a.to_numpy()[step]
    keys = ""
    if isinstance(circuit, BipolarCircuit):
        keys = "; the lower pole and the fullest conductor"
        circuit, voltage_pu, current_a = _on_one_line(circuit, voltage_pu, current_a)
    grid_buses = [circuit.position(grid.bus) for grid in site_of(case).grids]
    drawn = _with_converters(case, circuit)
    places = _places(drawn, positions, grid_buses[0] if grid_buses else 0)
    ax = style.axes(ax, SIZE_INCHES)
    size = float(np.clip(4000 / len(places), 6, 220))
    if count := len(circuit.line_names):
        _draw_lines(ax, circuit, places, current_a, np.sqrt(size) / 4)
    for ends in zip(drawn.from_bus[count:], drawn.to_bus[count:], strict=True):
        ax.plot(*places[list(ends)].T, color=style.GREY, linestyle="--", linewidth=1.2)
        ax.plot(*places[list(ends)].mean(axis=0), "D", color=style.GREY, markerfacecolor="white")

    scale = Normalize(voltage_pu.min() - 1e-4, voltage_pu.max() + 1e-4)
    is_grid = np.isin(np.arange(len(places)), grid_buses)
    for marker, shown, area in (("o", ~is_grid, size), ("s", is_grid, max(size, 60))):
        x, y = places[shown].T
        buses = ax.scatter(x, y, area, voltage_pu[shown], marker=marker, norm=scale, cmap="viridis")
        buses.set(edgecolor="black", linewidth=0.4, zorder=3)
    ax.figure.colorbar(buses, ax=ax, label="Bus voltage (pu)", shrink=0.8, pad=0.02, format="%.4f")
    when = (
        f"step {step}" if case.time.start is None else f"{case.time.index()[step]:%Y-%m-%d %H:%M}"
    )
    keys += "; a square is a grid connection" if grid_buses else ""
    keys += "; a diamond is a converter" if len(drawn.line_names) > count else ""
    letters = int(19 * ax.get_window_extent().width / ax.figure.dpi)
    ax.set_title(
        textwrap.fill(f"At {when}{keys}", max(letters, 30)), fontsize=9, loc="left", pad=10
    )
    ax.margins(0.18 if len(places) <= _MOST_BUSES_WITH_DEVICES else 0.05)
    ax.set_axis_off()
    _name_buses(ax, case, drawn, places, voltage_pu, np.sqrt(size) / 2 + 3)
    return ax


def _on_one_line(
    circuit: BipolarCircuit, voltage_pu: Floats, current_a: Floats
) -> tuple[Circuit, Floats, Floats]:
    plain, by_line = circuit.plain, np.zeros(len(circuit.plain.line_names))
    line_of = {name: position for position, name in enumerate(plain.line_names)}
    for name, own_a in zip(circuit.line_names, np.abs(current_a), strict=True):
        if (line := line_of.get(name, line_of.get(name.rpartition(".")[0]))) is not None:
            by_line[line] = max(by_line[line], own_a)
    return plain, np.minimum.reduceat(voltage_pu, circuit.first_ports), by_line


def _with_converters(case: Case, circuit: Circuit) -> Circuit:
    """For the layout only: each converter counts as one more line."""
    site = site_of(case)
    links = [(device, bus) for device in case.devices for bus in wiring.buses(device, site)[1:]]
    links = [(link, other) for link, other in links if other != link.bus]
    ends = [circuit.position(bus) for link, other in links for bus in (link.bus, other)]
    first, second = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    return replace(
        circuit,
        line_names=[*circuit.line_names, *(link.name for link, _ in links)],
        from_bus=np.append(circuit.from_bus, first),
        to_bus=np.append(circuit.to_bus, second),
    )


def _places(circuit: Circuit, given: Mapping[str, tuple[float, float]] | None, root: int) -> Floats:
    if given is None:
        return layout.positions(circuit, root)
    by_name = {str(bus): place for bus, place in given.items()}
    if missing := [bus for bus in circuit.buses if bus not in by_name]:
        raise InputError(f"positions: bus {listing(missing)} is missing")
    return np.array([by_name[bus] for bus in circuit.buses], dtype=np.float64)


def _draw_lines(
    ax: Axes, circuit: Circuit, places: Floats, current_a: Floats, width: float
) -> None:
    loading, label, full = np.abs(current_a), "Line current (A)", np.abs(current_a).max() or 1
    if np.isfinite(circuit.max_current_a).all():
        loading, label = 100 * loading / circuit.max_current_a, "Line loading (%)"
        full = max(100, loading.max())
    order = np.argsort(loading)  # of parallel lines, the most loaded shows
    segments = np.stack([places[circuit.from_bus], places[circuit.to_bus]], axis=1)[order]
    lines = LineCollection(list(segments), cmap=_LOADING, norm=Normalize(0, full))
    lines.set(array=loading[order], linewidth=max(width, 1.2))
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, label=label, shrink=0.8, pad=0.02)


def _name_buses(
    ax: Axes, case: Case, circuit: Circuit, places: Floats, voltage_pu: Floats, lift: float
) -> None:
    """Of many buses, only those of the lowest and the highest voltage."""
    devices: dict[str | None, list[str]] = defaultdict(list)
    for device in case.devices if len(places) <= _MOST_BUSES_WITH_DEVICES else ():
        if set(wiring.buses(device, site_of(case))) == {device.bus}:  # a balancer has no diamond
            devices[device.bus].append(style.short(device.name, 14))
    levels, texts = _levels(case, circuit), {}
    extremes = sorted({int(voltage_pu.argmin()), int(voltage_pu.argmax())})
    for bus in range(len(places)) if len(places) <= _MOST_NAMED_BUSES else extremes:
        name, own = style.short(circuit.buses[bus], 14), listing(devices[circuit.buses[bus]], 2)
        if len(set(levels)) > 1:
            texts[bus] = [f"{name}\n{levels[bus]}\n{own}".strip(), f"{name}\n{levels[bus]}", name]
        else:
            texts[bus] = [f"{name}: {own}", f"{name}\n{own}", name] if own else [name]
    labels.annotate(ax, circuit, places, texts, lift)


def _levels(case: Case, circuit: Circuit) -> list[str]:
    assert case.network is not None
    feeders, bipolar = (buses_of_kind(case.network, kind) for kind in ("ac", "bipolar"))
    return [
        "AC" if is_lone else f"{'±' * (bus in bipolar)}{level_v:g} V{' AC' * (bus in feeders)}"
        for bus, level_v, is_lone in zip(
            circuit.buses, circuit.bus_nominal_v, circuit.is_ac, strict=True
        )
    ]
