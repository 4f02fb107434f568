"""What the devices do."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dcopf.analyses.results.result import Result
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline
from dcopf.views import schedule
from dcopf.views.colours import GREY, TEAL, WINE


@plot_of(Result)
def dispatch(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Draw the power of the devices in kW: supply is stacked above zero, and intake below.

    Load that is not served and curtailed generation are hatched. The prices of the grid have a
    panel of their own above the powers.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.dispatch(result)
    """
    prices = list(schedule.grid_prices(case))
    ax = style.axes(ax, style.SIZE_WITH_PANEL_INCHES if prices else style.SIZE_INCHES)
    timeline, entries = Timeline(case, ax), Entries()
    above = below = np.zeros(len(timeline.edges) - 1)
    for label, colour, given_kw, taken_kw, is_hatched in schedule.power_layers(case, result):
        hatching = {"facecolor": "white", "edgecolor": colour, "hatch": "/////"}
        look = hatching if is_hatched else {"color": colour}
        band = timeline.band(above, above := above + timeline.means(given_kw), None, **look)
        entries.append((band, style.short(label, 26)))
        if not is_hatched:
            timeline.band(below, below := below + timeline.means(taken_kw), color=colour)
    entries.append((timeline.stairs(schedule.wanted_kw(case, result), color="black"), "load"))
    ax.axhline(0, color="black", linewidth=0.6)
    if prices:
        panel = style.panel_above(ax, 0.22)
        for label, colour, per_kwh, is_selling in prices:
            dash = (0, (2, 1)) if is_selling else "-"
            line = timeline.stairs(per_kwh, panel, color=colour, linestyle=dash)
            entries.append((line, style.short(label, 26)))
        panel.axhline(0, color="black", linewidth=0.6)
        panel.margins(y=0.12)
        panel.yaxis.set_major_locator(MaxNLocator(3, min_n_ticks=3))
        style.finish(panel, f"Price\n({style.money_unit(case.currency, 'per kWh')})", [])
        panel.yaxis.label.set_fontsize("small")
    return style.finish(ax, timeline.label("Power", "kW"), entries + timeline.shade_islanding())


@plot_of(Result)
def state_of_charge(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Draw each battery's state of charge in per cent, with its limits.

    Vehicles have other limits, so beside batteries they get a panel of their own.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.state_of_charge(result)
    """
    stores = schedule.stores_of(case, result)
    vehicles = [own for own in stores if own.are_vehicles]
    batteries = [own for own in stores if not own.are_vehicles]
    has_both = bool(vehicles and batteries)
    ax = style.axes(ax, style.SIZE_WITH_PANEL_INCHES if has_both else style.SIZE_INCHES)
    timeline = Timeline(case, ax)
    entries = [entry for own in batteries for entry in _charges(timeline, ax, own)]
    limits = [
        timeline.stairs(100 * limit, color=own.group.colour, linestyle=":", linewidth=1)
        for own in batteries
        for limit in schedule.common_limits(case, own)
    ]
    entries += [(line, "limits") for line in limits[:1]]
    panel = style.panel_above(ax, 0.4) if has_both else ax
    entries += [entry for own in vehicles for entry in _charges(timeline, panel, own)]
    for own_axes in (ax, panel):
        own_axes.set_ylim(0, 103)
    if has_both:
        style.finish(panel, "Vehicles (%)", [])
    label = "Batteries (%)" if has_both else "State of charge (%)"
    return style.finish(ax, label, entries + timeline.shade_islanding())


def _charges(timeline: Timeline, ax: Axes, stores: schedule.Stores) -> Entries:
    """Many members of a group become their range. A vehicle is drawn only while it is there."""
    group, entries = stores.group, Entries()
    percent = {name: 100 * own.at_edges for name, own in stores.charges.items()}
    label, colour = style.short(group.label), group.colour
    if timeline.period:
        low, high = timeline.extremes(np.column_stack(list(percent.values()))[1:])
        band = timeline.band(low, high, ax, color=colour, alpha=0.5)
        return [(band, f"{label}, {timeline.period} range")]
    if len(percent) > len(style.DASHES):
        low, mean, high = 100 * stores.spread()
        band = ax.fill_between(timeline.edges, low, high, color=colour, alpha=0.3, linewidth=0)
        (line,) = ax.plot(timeline.edges, mean, color=colour)
        return [(band, f"{label}, range"), (line, "their mean")]
    for (name, values), dash in zip(percent.items(), itertools.cycle(style.DASHES)):
        (line,) = ax.plot(timeline.edges, values, color=colour, linestyle=dash)
        entries.append((line, style.short(name)))
    return entries


@plot_of(Result)
def load_shifting(case: Case, result: Result, ax: Axes | None = None) -> Axes:
    """Draw the total load in kW, before and after shifting.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    >>> ax = dcopf.plots.load_shifting(result)
    """
    timeline = Timeline(case, ax := style.axes(ax))
    before, after = schedule.shifted_load_kw(case, result)
    base = timeline.means(before)
    left, came = (timeline.means((sign * (before - after)).clip(min=0)) for sign in (1, -1))
    entries = [
        (timeline.stairs(before, color=GREY, linestyle="--"), "before shifting"),
        (timeline.stairs(after, color="black"), "after shifting"),
        (timeline.band(base - left, base, color=WINE, alpha=0.5), "moved away"),
        (timeline.band(base, base + came, color=TEAL, alpha=0.6), "moved here"),
    ]
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    return style.finish(ax, timeline.label("Load", "kW"), entries + timeline.shade_islanding())
