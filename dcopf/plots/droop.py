"""Droop curves, with the points at which the devices run."""

from collections import Counter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dcopf.analyses.droop.result import DroopSettings
from dcopf.analyses.results.result import Result
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.views.colours import GREY, device_colours
from dcopf.views.droop import droop_curves_of


@plot_of(DroopSettings, Result)
def droop_curves(
    case: Case,
    result: DroopSettings | Result,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    devices: list[str] | None = None,
) -> Axes:
    """Draw the enforced droop curves at one step, as voltage in pu against power in kW.

    A dot marks the operating point in each scenario, and a cross that after each contingency.

    Parameters
    ----------
    step : int, optional
        The position of the step. By default it is the one with the widest range of voltages.
    devices : list of str, optional
        Up to eight names. By default they are the devices with the largest powers.

    Examples
    --------
    >>> settings = dcopf.optimise_droop(dcopf.load_case("six_bus_outage"))  # doctest: +SKIP
    >>> ax = dcopf.plots.droop_curves(settings)  # doctest: +SKIP
    """
    curves, colours = droop_curves_of(case, result, step, devices), device_colours(case)
    ax, uses = style.axes(ax), Counter[str]()
    entries: list[tuple[Artist, str]] = []
    for name, powers_kw in curves.powers_kw.items():
        colour = colours[name]
        dash = style.DASHES[uses[colour] % len(style.DASHES)]
        uses[colour] += 1
        lines = ax.plot(powers_kw.T, curves.voltage_pu, color=colour, lw=1, ls=dash)
        entries.append((lines[0], style.short(name)))
        for has_lost, marker in ((False, "o"), (True, "x")):
            at = curves.points_of(name, after_contingency=has_lost)
            ax.plot(at["power_kw"], at["voltage_pu"], marker, color=colour, ms=5, zorder=3)
    entries.append((Line2D([], [], color="k", marker="o", ms=5, ls=""), "normal"))
    if (curves.points["contingency"] != "").any():
        entries.append((Line2D([], [], color="k", marker="x", ms=5, ls=""), "after a contingency"))
    for limit_pu in curves.band_pu:
        ax.axhline(limit_pu, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_xlim(*np.clip(ax.get_xlim(), -curves.reach_kw, curves.reach_kw))
    ax.set_xlabel(f"Power given at step {curves.step} (kW)")
    return style.finish(ax, "Voltage (pu)", entries)
