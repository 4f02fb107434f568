"""Cost against emissions."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dcopf.analyses.results.summary import figure
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.studies.front import Front

_LABELLED = ["emissions_kg", "total_cost", "shadow_price_per_kg"]


@plot_of(Front)
def emissions_front(case: Case, front: Front, ax: Axes | None = None) -> Axes:
    """The least cost for each level of emissions. A hollow point is not proven to be cheapest."""
    ax, table = style.axes(ax), front.table
    ax.plot(table["emissions_kg"], table["total_cost"], color=style.BLUE, linewidth=1)
    entries: list[tuple[Artist, str]] = []
    for status, face, label in (
        ("optimal", style.BLUE, "proven"),
        ("feasible", "white", "not proven"),
    ):
        if len(own := table[table["status"] == status]):
            (dots,) = ax.plot(
                own["emissions_kg"], own["total_cost"], "o", color=style.BLUE, mfc=face
            )
            entries.append((dots, label))
    for kg, cost, price in (
        table[_LABELLED].iloc[1 : -1 : 1 + len(table) // 12].itertuples(index=False)
    ):
        text = f"{figure(price, 2)} per kg"
        ax.annotate(
            text, (kg, cost), (5, 5), textcoords="offset points", fontsize=7, color=style.GREY
        )
    ax.set_xlabel("Emissions (kg)")
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.margins(0.06, 0.1)
    return style.finish(ax, "Cost", entries)
