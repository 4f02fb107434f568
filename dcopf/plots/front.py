"""Cost against emissions."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dcopf.analyses.results.summary import figure
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.studies.front import Front
from dcopf.views.colours import GREY, INDIGO

_LABELLED = ["emissions_kg", "total_cost", "shadow_price_per_kg"]


@plot_of(Front)
def emissions_front(case: Case, front: Front, ax: Axes | None = None) -> Axes:
    """Draw the least cost against the emissions in kg. A hollow point is not proven cheapest.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_outage")
    >>> case = case.with_values({"utility.emissions_kg_per_kwh": 0.4})
    >>> ax = dcopf.plots.emissions_front(dcopf.studies.emissions_front(case, points=2))
    """
    ax, table = style.axes(ax), front.table
    ax.plot(table["emissions_kg"], table["total_cost"], color=INDIGO, linewidth=1)
    entries: list[tuple[Artist, str]] = []
    for status, face, label in (
        ("optimal", INDIGO, "proven"),
        ("feasible", "white", "not proven"),
    ):
        if len(own := table[table["status"] == status]):
            (dots,) = ax.plot(own["emissions_kg"], own["total_cost"], "o", color=INDIGO, mfc=face)
            entries.append((dots, label))
    for kg, cost, price in (
        table[_LABELLED].iloc[1 : -1 : 1 + len(table) // 12].itertuples(index=False)
    ):
        text = f"{figure(price, 2)} per kg"
        ax.annotate(text, (kg, cost), (5, 5), textcoords="offset points", fontsize=7, color=GREY)
    ax.set_xlabel("Emissions (kg)")
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.margins(0.06, 0.1)
    return style.finish(ax, style.money_label("Cost", case.currency), entries)
