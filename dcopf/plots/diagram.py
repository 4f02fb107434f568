"""The one-line diagram."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from dcopf.analyses.power_flow.result import PowerFlow
from dcopf.analyses.results.result import Result
from dcopf.analyses.results.summary import figure
from dcopf.base.arrays import Floats
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case, circuit_of
from dcopf.plots import labels, style
from dcopf.plots.arguments import plot_of
from dcopf.views.colours import GREY, device_colours
from dcopf.views.diagram import Diagram, diagram_of, lossiest_step

_SIZE_INCHES = (8.0, 4.8)
_MOST_NAMED_BUSES, _MOST_BUSES_WITH_DEVICES, _MOST_ARROWS = 40, 12, 60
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
    """Draw the network at one step: buses coloured by voltage, and lines by loading.

    Loading is a share of the current limit if every line has one, and else the current in A.
    Arrows show where the power flows, and in a small network they carry its value.

    Parameters
    ----------
    step : int, optional
        The position of the step. By default it is the one with the highest losses.
    positions : mapping, optional
        The x and y of each bus, by its name. By default the buses are laid out for you.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.one_line(result, step=21)
    """
    step = lossiest_step(state) if step is None else step
    if case.network is None or step not in range(case.time.steps):
        raise InputError(f"a diagram needs a [network], and a step below {case.time.steps}")
    diagram = diagram_of(case, state, np.array([int(step)]), positions)
    ax, places = style.axes(ax, _SIZE_INCHES), diagram.places
    size = float(np.clip(4000 / len(places), 6, 220))
    if diagram.line_count:
        _draw_lines(ax, diagram, np.sqrt(size) / 4)
    _draw_converters(ax, case, diagram)
    _draw_buses(ax, diagram, size)
    ax.set_title(_title(ax, case, diagram, step), fontsize=9, loc="left", pad=10)
    ax.margins(0.18 if len(places) <= _MOST_BUSES_WITH_DEVICES else 0.05)
    ax.set_axis_off()
    flow_labels, lift = _draw_flows(ax, diagram), np.sqrt(size) / 2 + 3
    labels.annotate(ax, diagram.drawn, places, _bus_texts(diagram), lift, flow_labels)
    return ax


def _segments(diagram: Diagram) -> np.ndarray:
    return np.stack(
        [diagram.places[diagram.drawn.from_bus], diagram.places[diagram.drawn.to_bus]], 1
    )


def _draw_lines(ax: Axes, diagram: Diagram, width: float) -> None:
    loading, label, full = diagram.current_a[0], "Line current (A)", diagram.current_a.max() or 1
    if np.isfinite(diagram.loading).all():
        loading, label = 100 * diagram.loading[0], "Line loading (%)"
        full = max(100, loading.max())
    order = np.argsort(loading)  # of parallel lines, the most loaded shows
    lines = LineCollection(list(_segments(diagram)[order]), cmap=_LOADING, norm=Normalize(0, full))
    lines.set(array=loading[order], linewidth=max(width, 1.2))
    ax.add_collection(lines)
    ax.figure.colorbar(lines, ax=ax, label=label, shrink=0.8, pad=0.02)


def _draw_converters(ax: Axes, case: Case, diagram: Diagram) -> None:
    colours, first = device_colours(case), diagram.line_count
    for name, ends in zip(
        diagram.drawn.line_names[first:], _segments(diagram)[first:], strict=True
    ):
        ax.plot(*ends.T, color=colours[name], linestyle="--", linewidth=1.2)
        ax.plot(*np.average(ends, 0, [3, 1]), "D", color=colours[name], markerfacecolor="white")


def _draw_buses(ax: Axes, diagram: Diagram, size: float) -> None:
    voltage_pu, has_grid = diagram.voltage_pu[0], diagram.has_grid
    scale = Normalize(voltage_pu.min() - 1e-4, voltage_pu.max() + 1e-4)
    for marker, shown, area in (("o", ~has_grid, size), ("s", has_grid, max(size, 60))):
        x, y = diagram.places[shown].T
        buses = ax.scatter(x, y, area, voltage_pu[shown], marker=marker, norm=scale, cmap="viridis")
        buses.set(edgecolor="black", linewidth=0.4, zorder=3)
    ax.figure.colorbar(buses, ax=ax, label="Bus voltage (pu)", shrink=0.8, pad=0.02, format="%.4f")


def _draw_flows(ax: Axes, diagram: Diagram) -> list[tuple[Floats, str]]:
    """Of many branches, only those that carry most get an arrow. Returns the values written."""
    written = []
    flows, segments = np.nan_to_num(diagram.flows[0]), _segments(diagram)
    is_small = len(diagram.places) <= _MOST_BUSES_WITH_DEVICES
    for branch in np.argsort(-np.abs(flows))[:_MOST_ARROWS]:
        if abs(flows[branch]) <= 1e-4 * np.abs(flows).max():
            break
        begin, end = segments[branch] if flows[branch] > 0 else segments[branch][::-1]
        middle, along = (begin + end) / 2, (end - begin) / 100
        head = {
            "arrowstyle": "-|>,head_length=0.7,head_width=0.2",
            "fc": "black",
            "ec": "white",
            "lw": 0.6,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        head["mutation_scale"] = 20 if is_small else 10
        ax.annotate("", middle + 5 * along, middle + 4 * along, arrowprops=head, zorder=2.5)
        if is_small:
            text = f"{figure(abs(flows[branch]), 3)} {diagram.flow_units[branch]}"
            value = ax.annotate(text, middle, (0, 8), textcoords="offset points", ha="center")
            value.set(fontsize=7, color=GREY, bbox=labels.BACKING, zorder=3.5)
            written.append((middle, text))
    return written


def _title(ax: Axes, case: Case, diagram: Diagram, step: int) -> str:
    time = case.time
    parts = [f"At step {step}" if time.start is None else f"At {time.index()[step]:%Y-%m-%d %H:%M}"]
    if circuit_of(case).has_bipolar_parts:
        parts.append("the lower pole and the fullest conductor")
    if diagram.has_grid.any():
        parts.append("a square is a grid connection")
    if len(diagram.drawn.line_names) > diagram.line_count:
        parts.append("a diamond is a converter")
    letters = int(19 * ax.get_window_extent().width / ax.figure.dpi)
    return textwrap.fill("; ".join(parts), max(letters, 30))


def _bus_texts(diagram: Diagram) -> dict[int, list[str]]:
    """Of many buses, only those of the lowest and the highest voltage."""
    count, levels, texts = len(diagram.places), diagram.levels, {}
    extremes = sorted({int(diagram.voltage_pu.argmin()), int(diagram.voltage_pu.argmax())})
    for bus in range(count) if count <= _MOST_NAMED_BUSES else extremes:
        devices = diagram.devices[bus] if count <= _MOST_BUSES_WITH_DEVICES else ()
        name = style.short(diagram.drawn.buses[bus], 14)
        own = listing((style.short(device.name, 14) for device in devices), 2)
        if len(set(levels)) > 1:
            texts[bus] = [f"{name}\n{levels[bus]}\n{own}".strip(), f"{name}\n{levels[bus]}", name]
        else:
            texts[bus] = [f"{name}: {own}", f"{name}\n{own}", name] if own else [name]
    return texts
