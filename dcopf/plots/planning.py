"""What a plan builds and costs."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.summary import part_label
from dcopf.base.errors import InputError
from dcopf.case.case import Case, site_of
from dcopf.plots import style
from dcopf.plots.arguments import plot_of

_COLUMNS = {"nothing": "building nothing", "plan": "the plan", "replay": "its validation"}


@plot_of(Plan)
def plan_costs(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """A year's costs by part, and in all: with nothing built, as planned and in the validation."""
    ax, table = style.axes(ax), plan.costs.dropna(axis=1, how="all").copy()
    table.loc["total"] = table.sum()
    places, width = np.arange(len(table)), 0.8 / len(table.columns)
    colours = {"nothing": style.GREY, "plan": style.BLUE, "replay": style.SKY}
    entries: list[tuple[Artist, str]] = []
    for number, name in enumerate(table.columns):
        bars = ax.bar(
            places - 0.4 + (number + 0.5) * width, table[name], width, color=colours[name]
        )
        entries.append((bars[0], _COLUMNS[name]))
    ax.set_xticks(places, [part_label(part).replace(" ", "\n") for part in table.index], fontsize=8)
    ax.axhline(0, color="black", linewidth=0.6)
    style.finish(ax, "Cost a year", entries)
    if table.abs().to_numpy().max() > 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return ax


@plot_of(Plan)
def plan_sizes(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """The ratings of each new battery, source and converter."""
    ax, units = style.axes(ax), plan.built.dropna(subset="power_kw").fillna(0)
    places, entries = np.arange(len(units)), list[tuple[Artist, str]]()
    for offset, values, colour, label in (
        (-0.2 * (units["energy_kwh"] > 0), units["power_kw"], style.ORANGE, "power (kW)"),
        (0.2, units["energy_kwh"], style.SKY, "energy (kWh)"),
        (0.2, units["energy_kwh"] * units["depth"], style.BLUE, "of which is used"),
    ):
        if values.any():
            entries.append((ax.bar(places + offset, values, 0.38, color=colour)[0], label))
    labels = [
        style.short(technology or part_label(kind), 16)
        + (f"\nbus {style.short(bus, 12)}" if bus else "")
        for technology, kind, bus in units[["technology", "kind", "bus"]].itertuples(index=False)
    ]
    ax.set_xticks(places, labels, fontsize=8, rotation=90 * (len(units) > 9), parse_math=False)
    margin = max(1, (6 - len(units)) / 2)
    ax.set_xlim(-margin, len(units) - 1 + margin)
    return style.finish(ax, "Rating (kW, kWh)", entries)


@plot_of(Plan)
def plan_cash_flow(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """What each year saves against building nothing, and the running sum of its present value."""
    saving = plan.cash_flow["net_saving"]
    if saving.isna().any():
        raise InputError("there is no saving to draw: with nothing built, there is no schedule")
    ax = style.axes(ax)
    bars = ax.bar(saving.index, saving, 0.7, color=style.SKY)
    running = plan.cash_flow["present_value"].cumsum()
    (curve,) = ax.plot(saving.index, running, color=style.BLUE, marker="o", markersize=3)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    entries = [(bars[0], "net saving of the year"), (curve, "present value so far")]
    style.finish(ax, "Money", entries)
    if running.abs().max() > 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return ax


@plot_of(Plan)
def plan_days(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """The duration curve of the net load, over all steps and over the representative days."""
    ax, net_kw = style.axes(ax), site_of(case).net_load_kw
    weights = np.zeros(len(net_kw))
    for first, steps, weight in plan.days[["first_step", "steps", "weight"]].itertuples(
        index=False
    ):
        weights[first : first + steps] = weight
    order, entries = np.argsort(-net_kw), []
    for shares, colour, label in (
        (np.ones(len(order)), style.GREY, "all steps"),
        (weights[order], style.BLUE, f"the {len(plan.days)} days planned"),
    ):
        hours, values = (
            8760 * np.cumsum(shares[shares > 0]) / shares.sum(),
            net_kw[order][shares > 0],
        )
        (curve,) = ax.step(
            np.append(0, hours), np.append(values[0], values), color=colour, linewidth=1.3
        )
        entries.append((curve, label))
    ax.set(xlabel="Hours a year", xlim=(-40, 8800))
    return style.finish(ax, "Net load (kW)", entries)
