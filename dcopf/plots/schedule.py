"""What the devices do."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patheffects import withStroke

from dcopf.analyses.results.audit import fitting_schedules
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats, floats
from dcopf.case.case import Case, site_of
from dcopf.devices.declarations import CUTS, StateOfCharge
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline

_KINDS = {
    "generator": ("generators", style.PINK),
    "wind": ("wind", style.BLUE),
    "pv": ("PV", style.ORANGE),
    "grid": ("grid", style.SKY),
    "neighbour": ("neighbours", "#8C6D31"),
    "battery": ("batteries", style.GREEN),
    "ev": ("vehicles", style.YELLOW),
    "block": ("blocks", style.VERMILION),
}
_MOST_OF_A_KIND = 2


@plot_of(Result)
def dispatch(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Stacked supply above zero and intake below, the load, the price and any islanding."""
    timeline = Timeline(case, ax := style.axes(ax))
    entries: Entries = []
    above = below = np.zeros(len(timeline.edges) - 1)
    for label, colour, power_kw in _sources(case, result):
        given = timeline.means(power_kw.clip(min=0).sum(axis=1))
        taken = timeline.means(power_kw.clip(max=0).sum(axis=1))
        entries.append((timeline.band(above, above := above + given, color=colour), label))
        timeline.band(below, below := below + taken, color=colour)
    for label, edge, quantities in (
        ("load cut by contract", style.GREY, CUTS),
        ("lost load", style.VERMILION, ["lost_kw"]),
    ):
        if (cut_kw := _of_loads(case, result, *quantities)).any():
            look = {"facecolor": "white", "edgecolor": edge, "hatch": "/////"}
            entries.append(
                (timeline.band(above, above := above + timeline.means(cut_kw), **look), label)
            )
    entries.append((timeline.stairs(_wanted_kw(case, result), color="black"), "load"))
    ax.axhline(0, color="black", linewidth=0.6)
    if grids := site_of(case).grids:
        price_axes, price = ax.twinx(), case.time.values(grids[0].buy_price)
        line = timeline.stairs(price, price_axes, color=style.GREY, linestyle=(0, (2, 1)))
        line.set_path_effects([withStroke(linewidth=2.6, foreground="white")])
        entries.append((line, "buying price"))
        price_axes.set_ylabel(timeline.label("Price", "per kWh"))
        price_axes.set_ylim(
            min(0, 1.1 * timeline.means(price).min()), max(1.1 * timeline.means(price).max(), 1e-3)
        )
        price_axes.spines["top"].set_visible(False)
    return style.finish(ax, timeline.label("Power", "kW"), entries + timeline.shade_islanding())


def _sources(case: Case, result: Result) -> Iterator[tuple[str, tuple[float, ...], Floats]]:
    """Each device under its name, or all of a kind together where they are many."""
    loads = {demand.name for demand in site_of(case).demands}
    shown = [d for d in case.devices if d.name not in loads and d.role != "link"]
    used = {colour for kind, (_, colour) in _KINDS.items() if any(d.kind == kind for d in shown)}
    spare = itertools.cycle([style.GREY, *(c for c in style.PALETTE[:-1] if c not in used)])
    own_kinds = dict.fromkeys(device.kind for device in shown if device.kind not in _KINDS)
    others = {kind: (kind, next(spare)) for kind in own_kinds}
    for kind, (plural, colour) in (_KINDS | others).items():
        names = [device.name for device in shown if device.kind == kind]
        rgb = np.array(to_rgb(colour))
        if len(names) > _MOST_OF_A_KIND:
            yield f"{plural} ({len(names)})", tuple(rgb), result.power_kw[names].to_numpy()
            continue
        for name, shade in zip(names, (1, 0.6), strict=False):
            yield style.short(name), tuple(shade * rgb), result.power_kw[[name]].to_numpy()


@plot_of(Result)
def state_of_charge(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Each battery's charge, from its initial one, with the limits; and that of vehicles."""
    timeline = Timeline(case, ax := style.axes(ax))
    charges = charges_of(case, result)
    batteries = {name: own for name, own in charges.items() if not own.is_vehicle}
    entries: Entries = []
    if batteries and (timeline.period or len(batteries) > style.MOST_SERIES):
        percent = pd.DataFrame({name: 100 * own.at_edges[1:] for name, own in batteries.items()})
        entries, batteries = timeline.curves(percent, "", "batteries"), {}
    cars = {name: own for name, own in charges.items() if own.is_vehicle and not timeline.period}
    colours = style.PALETTE[len(entries) :]
    for (name, own), colour in zip((batteries | cars).items(), colours, strict=False):
        dash = "--" if own.is_vehicle else "-"
        (line,) = ax.plot(timeline.edges, 100 * own.at_edges, color=colour, linestyle=dash)
        entries.append((line, style.short(name)))
    limits = {
        tuple(100 * case.time.values(limit)) for own in charges.values() for limit in own.limits
    }
    if len(limits) in range(1, 5):
        lines = [
            timeline.stairs(np.array(limit), color=style.GREY, linestyle=":", linewidth=1)
            for limit in sorted(limits)
        ]
        entries.append((lines[0], "limits"))
    ax.set_ylim(0, 103)
    return style.finish(ax, "State of charge (%)", entries + timeline.shade_islanding())


@plot_of(Result)
def load_shifting(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """The total load before and after shifting."""
    timeline = Timeline(case, ax := style.axes(ax))
    before = _of_loads(case, result, "demand_kw")
    after = (
        before
        + _of_loads(case, result, "shifted_in_kw")
        - _of_loads(case, result, "shifted_out_kw")
    )
    base = timeline.means(before)
    left, came = (timeline.means((sign * (before - after)).clip(min=0)) for sign in (1, -1))
    entries = [
        (timeline.stairs(before, color=style.GREY, linestyle="--"), "before shifting"),
        (timeline.stairs(after, color="black"), "after shifting"),
        (timeline.band(base - left, base, color=style.ORANGE, alpha=0.7), "moved away"),
        (timeline.band(base, base + came, color=style.SKY, alpha=0.7), "moved here"),
    ]
    return style.finish(ax, timeline.label("Load", "kW"), entries + timeline.shade_islanding())


def charges_of(case: Case, result: Result) -> dict[str, StateOfCharge]:
    site = site_of(case)
    schedules = fitting_schedules(result, site)
    charges = {d.name: d.charge_curve(schedules[d.name], site) for d in case.devices}
    return {name: own for name, own in charges.items() if own}


def _of_loads(case: Case, result: Result, *quantities: str) -> Floats:
    frames = (result.details[demand.name] for demand in site_of(case).demands)
    columns = (frame[name].to_numpy() for frame in frames for name in quantities if name in frame)
    return sum(columns, np.zeros(result.time.steps))


def _wanted_kw(case: Case, result: Result) -> Floats:
    """What the loads take, and what they go without."""
    names = [demand.name for demand in site_of(case).demands]
    taken_kw = -result.power_kw[names].to_numpy(np.float64).sum(axis=1)
    return floats(taken_kw + _of_loads(case, result, "lost_kw", *CUTS))
