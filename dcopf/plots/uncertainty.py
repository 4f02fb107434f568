"""The spread of outcomes over scenarios."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dcopf.analyses.stochastic.outcomes import Outcomes
from dcopf.case.case import Case
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline
from dcopf.views import studies
from dcopf.views.colours import INDIGO, RED

_OPACITIES = (0.12, 0.22, 0.35)


@plot_of(Outcomes)
def fan(case: Case, outcomes: Outcomes, name: str, ax: Axes | None = None) -> Axes:
    """Draw the median and the quantiles of one series over all scenarios.

    Parameters
    ----------
    name : str
        One of `outcomes.series`, such as `battery.energy_kwh`. It comes before `ax`.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_outage")
    >>> outcomes = dcopf.solve_scenarios(case, dcopf.draw_scenarios(case, 3), workers=1)
    >>> ax = dcopf.plots.fan(outcomes, "battery.energy_kwh")
    """
    median, bands = studies.fan_bands(outcomes, name)
    owner, label, unit, colour = studies.series_look(case, name)
    timeline = Timeline(case, ax := style.axes(ax))
    entries, ends = Entries(), timeline.edges[1:]
    is_at_ends = studies.is_at_step_ends(name) and not timeline.period
    for (text, low, high), alpha in zip(bands, _OPACITIES, strict=True):
        band: Artist
        if is_at_ends:
            band = ax.fill_between(ends, low, high, color=colour, alpha=alpha, linewidth=0)
        else:
            band = timeline.band(
                timeline.means(low), timeline.means(high), color=colour, alpha=alpha
            )
        entries.append((band, text))
    line = (
        ax.plot(ends, median, color=colour)[0]
        if is_at_ends
        else timeline.stairs(median, color=colour)
    )
    entries.append((line, "median"))
    style.finish(
        ax,
        timeline.label(f"{label} of {style.short(owner)}" if owner else label, unit),
        entries[::-1],
    )
    ax.yaxis.label.set_parse_math(False)
    return ax


@plot_of(Outcomes)
def cost_distribution(case: Case, outcomes: Outcomes, ax: Axes | None = None) -> Axes:
    """Draw the probability of each cost or less. It ends below 100 % if some scenarios fail.

    Examples
    --------
    >>> case = dcopf.load_case("six_bus_outage")
    >>> outcomes = dcopf.solve_scenarios(case, dcopf.draw_scenarios(case, 3), workers=1)
    >>> ax = dcopf.plots.cost_distribution(outcomes)
    """
    ax = style.axes(ax)
    (curve,) = ax.step(*studies.cumulative_costs(outcomes), where="post", color=INDIGO)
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
        gap = ax.axhspan(100 - missing, 100, color=RED, alpha=0.3, linewidth=0)
        extras.append((gap, "no schedule"))
    ax.set(xlabel=style.money_label("Cost", case.currency), ylim=(0, 101))
    return style.finish(ax, "Probability (%)", [*entries, *extras])
