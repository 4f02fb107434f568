"""The spread of outcomes over scenarios."""

import numpy as np
from matplotlib.axes import Axes

from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Timeline

_LABELS = {
    "power_kw": ("Power", "kW"),
    "energy_kwh": ("Stored energy", "kWh"),
    "lost_load_kw": ("Lost load", "kW"),
    "lowest_voltage_pu": ("Lowest voltage", "pu"),
    "highest_voltage_pu": ("Highest voltage", "pu"),
}


@plot_of(Outcomes)
def fan(case: Case, outcomes: Outcomes, name: str, ax: Axes | None = None) -> Axes:
    """The median and the quantiles of one of `outcomes.series`, such as `battery.energy_kwh`."""
    least, low, lower, median, upper, high, most = (
        outcomes.quantiles(name, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]).to_numpy().T
    )
    timeline = Timeline(case, ax := style.axes(ax))
    bands = (
        (least, most, 0.1, "all"),
        (low, high, 0.22, "5 to 95 %"),
        (lower, upper, 0.35, "25 to 75 %"),
    )
    entries = [
        (timeline.band(*map(timeline.means, ends), color=style.BLUE, alpha=alpha), label)
        for *ends, alpha, label in bands
    ]
    entries.append((timeline.stairs(median, color=style.BLUE), "median"))
    owner, _, quantity = name.rpartition(".")
    label, unit = _LABELS[quantity]
    style.finish(
        ax,
        timeline.label(f"{label} of {style.short(owner)}" if owner else label, unit),
        entries[::-1],
    )
    ax.yaxis.label.set_parse_math(False)
    return ax


@plot_of(Outcomes)
def cost_distribution(case: Case, outcomes: Outcomes, ax: Axes | None = None) -> Axes:
    """The probability of each cost or less. It ends below 100 % if some scenarios have none."""
    ax, solved = (
        style.axes(ax),
        outcomes.table.dropna(subset="total_cost").sort_values("total_cost"),
    )
    costs, percent = (
        solved["total_cost"].to_numpy(),
        100 * solved["probability"].cumsum().to_numpy(),
    )
    (curve,) = ax.step(
        np.append(costs[:1], costs), np.append(percent[:1] * 0, percent), where="post"
    )
    curve.set_color(style.BLUE)
    entries = [
        (curve, "scenarios"),
        (ax.axvline(outcomes.expected_cost, color="black", linewidth=1), "expected cost"),
    ]
    extras = []
    if interval := outcomes.confidence_interval():
        extras.append(
            (ax.axvspan(*interval, color="0.8", linewidth=0, zorder=0), "its 95 % confidence")
        )
    if missing := 100 * outcomes.probability_unsolved:
        gap = ax.axhspan(100 - missing, 100, color=style.VERMILION, alpha=0.3, linewidth=0)
        extras.append((gap, "no schedule"))
    ax.set(xlabel="Cost", ylim=(0, 101))
    return style.finish(ax, "Probability (%)", [*entries, *extras])
