"""What a plan builds and costs."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dcopf.analyses.planning.result import Plan
from dcopf.analyses.results.summary import part_label
from dcopf.base.errors import InputError
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.views.colours import INDIGO, TEAL, device_colours, shaded
from dcopf.views.studies import PLAN_COLUMNS, duration_curves


@plot_of(Plan)
def plan_costs(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw a year's costs by part: with nothing built, as planned and in the validation.

    Examples
    --------
    >>> plan = dcopf.plan(dcopf.load_case("plan_demand_charge"))  # doctest: +SKIP
    >>> ax = dcopf.plots.plan_costs(plan)  # doctest: +SKIP
    """
    ax, table = style.axes(ax), plan.costs.dropna(axis=1, how="all").copy()
    table.loc["total"] = table.sum()
    places, width = np.arange(len(table)), 0.8 / len(table.columns)
    entries: list[tuple[Artist, str]] = []
    for number, name in enumerate(table.columns):
        label, colour = PLAN_COLUMNS[name]
        bars = ax.bar(places - 0.4 + (number + 0.5) * width, table[name], width, color=colour)
        entries.append((bars[0], label))
    ax.set_xticks(places, [part_label(part).replace(" ", "\n") for part in table.index], fontsize=8)
    ax.axhline(0, color="black", linewidth=0.6)
    style.finish(ax, style.money_label("Cost a year", case.currency), entries)
    if table.abs().to_numpy().max() > 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return ax


@plot_of(Plan)
def plan_sizes(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw the power of each new unit in kW. The energy of batteries in kWh is drawn above it.

    Examples
    --------
    >>> plan = dcopf.plan(dcopf.load_case("plan_demand_charge"))  # doctest: +SKIP
    >>> ax = dcopf.plots.plan_sizes(plan)  # doctest: +SKIP
    """
    units = plan.built.dropna(subset="power_kw").fillna(0)
    has_energy = bool(units["energy_kwh"].any())
    ax = style.axes(ax, style.SIZE_WITH_PANEL_INCHES if has_energy else style.SIZE_INCHES)
    places, known = np.arange(len(units)), device_colours(plan.case)
    colours = [known.get(name, INDIGO) for name in units.index]
    ax.bar(places, units["power_kw"], 0.6, color=colours)
    entries: list[tuple[Artist, str]] = []
    if has_energy:
        panel, first = style.panel_above(ax, 0.47), int((units["energy_kwh"] > 0).argmax())
        for label, energy_kwh, own_colours in (
            ("rated energy", units["energy_kwh"], [shaded(colour, 0.6) for colour in colours]),
            ("of which is used", units["energy_kwh"] * units["depth"], colours),
        ):
            entries.append((panel.bar(places, energy_kwh, 0.6, color=own_colours)[first], label))
        style.finish(panel, "Energy (kWh)", [])
    labels = [
        style.short(technology or part_label(kind), 16)
        + (f"\nbus {style.short(bus, 12)}" if bus else "")
        for technology, kind, bus in units[["technology", "kind", "bus"]].itertuples(index=False)
    ]
    ax.set_xticks(
        places, labels, fontsize=8, rotation=90 if len(units) > 9 else 0, parse_math=False
    )
    margin = max(1, (6 - len(units)) / 2)
    ax.set_xlim(-margin, len(units) - 1 + margin)
    return style.finish(ax, "Power (kW)", entries)


@plot_of(Plan)
def plan_cash_flow(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw what each year saves against building nothing, and its present value so far.

    Examples
    --------
    >>> plan = dcopf.plan(dcopf.load_case("plan_demand_charge"))  # doctest: +SKIP
    >>> ax = dcopf.plots.plan_cash_flow(plan)  # doctest: +SKIP
    """
    saving = plan.cash_flow["net_saving"]
    if saving.isna().any():
        raise InputError("there is no saving to draw: with nothing built, there is no schedule")
    ax = style.axes(ax)
    bars = ax.bar(saving.index, saving, 0.7, color=TEAL)
    running = plan.cash_flow["present_value"].cumsum()
    (curve,) = ax.plot(saving.index, running, color=INDIGO, marker="o", markersize=3)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    entries = [(bars[0], "net saving of the year"), (curve, "present value so far")]
    style.finish(ax, style.money_label("Saving", case.currency), entries)
    if running.abs().max() > 1000:
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return ax


@plot_of(Plan)
def plan_days(case: Case, plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw the duration curve of the net load in kW: of all steps, and of the days planned.

    Examples
    --------
    >>> plan = dcopf.plan(dcopf.load_case("plan_demand_charge"))  # doctest: +SKIP
    >>> ax = dcopf.plots.plan_days(plan)  # doctest: +SKIP
    """
    ax = style.axes(ax)
    entries = [
        (ax.step(hours, net_kw, color=colour, linewidth=1.3)[0], label)
        for label, colour, hours, net_kw in duration_curves(case, plan)
    ]
    ax.set(xlabel="Hours a year", xlim=(-40, 8800))
    return style.finish(ax, "Net load (kW)", entries)
