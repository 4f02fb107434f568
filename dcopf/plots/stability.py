"""The margin of stability over time, the eigenvalues, and the buses that take part."""

import numpy as np
from matplotlib.axes import Axes

from dcopf.analyses.small_signal.margin import TOLERANCE_PER_S
from dcopf.analyses.stability.result import Stability
from dcopf.base.errors import InputError
from dcopf.case.case import Case
from dcopf.data.schema.fields import whole_number_problems
from dcopf.plots import style
from dcopf.plots.arguments import plot_of
from dcopf.plots.timeline import Entries, Timeline
from dcopf.views.colours import INDIGO, RED
from dcopf.views.studies import upper_modes

_MOST_BUSES = 12
_MOST_POINTS = 3000


@plot_of(Stability)
def stability_margin(case: Case, result: Stability, ax: Axes | None = None) -> Axes:
    """Draw the decay of each step's critical mode per second, against the margin asked for.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("data_centre_ring"))  # doctest: +SKIP
    >>> study = dcopf.stability(result)  # doctest: +SKIP
    >>> ax = dcopf.plots.stability_margin(study)  # doctest: +SKIP
    """
    timeline = Timeline(case, ax := style.axes(ax))
    least, wanted = (
        timeline.extremes(result.margin[["decay_per_s"]].to_numpy())[0],
        result.min_decay_per_s,
    )
    curve = ax.stairs(least, timeline.edges, baseline=None, color=INDIGO, linewidth=1.4)
    entries: Entries = [(curve, "critical mode")]
    if not result.keeps_margin:
        lacking = np.where(least < wanted - TOLERANCE_PER_S, least, wanted)
        band = timeline.band(lacking, np.full(len(least), wanted), color=RED, alpha=0.3)
        entries.append((band, "below the margin" if wanted else "unstable"))
    entries.append((ax.axhline(0, color="black", linewidth=0.8), "limit of stability"))
    if wanted:
        line = ax.axhline(wanted, color="black", linestyle=":", linewidth=1)
        entries.append((line, f"margin of {wanted:g} per s"))
    label = timeline.label("Decay", "per s", "least")
    return style.finish(ax, label, entries + timeline.shade_islanding())


@plot_of(Stability)
def eigenvalues(
    case: Case, result: Stability, ax: Axes | None = None, *, step: int | None = None
) -> Axes:
    """Draw the eigenvalues of the upper half-plane. Those far to the left are left out.

    Parameters
    ----------
    step : int, optional
        The position of the step. By default it is the one with the least decay.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("data_centre_ring"))  # doctest: +SKIP
    >>> study = dcopf.stability(result)  # doctest: +SKIP
    >>> ax = dcopf.plots.eigenvalues(study)  # doctest: +SKIP
    """
    ax, step = style.axes(ax), _chosen(result, step)
    modes = upper_modes(result, step)
    real, hertz = modes["real_per_s"].to_numpy(), modes["frequency_hz"].to_numpy()
    is_own, is_shown = modes["is_of_step"].to_numpy(), ~modes["is_far"].to_numpy()
    entries: Entries = []
    if len(others := np.flatnonzero(is_shown & ~is_own)):
        dots = ax.scatter(real[others], hertz[others], s=8, color="0.7", linewidths=0)
        dots.set_rasterized(len(others) > _MOST_POINTS)
        entries.append((dots, "other steps"))
    is_slow = real > TOLERANCE_PER_S - result.min_decay_per_s
    failing = "below the margin" if result.min_decay_per_s else "unstable"
    for chosen, colour, label in (
        (is_own & is_shown & ~is_slow, INDIGO, f"step {step}"),
        (is_own & is_slow, RED, f"step {step}, {failing}"),
    ):
        if chosen.any():
            entries.append(
                (ax.scatter(real[chosen], hertz[chosen], marker="x", color=colour), label)
            )
    entries.append((ax.axvline(0, color="black", linewidth=0.8), "limit of stability"))
    if wanted := result.min_decay_per_s:
        line = ax.axvline(-wanted, color="black", linestyle=":", linewidth=1)
        entries.append((line, f"margin of {wanted:g} per s"))
    top = 1.08 * hertz[is_shown].max(initial=0) or 1
    ax.set_ylim(-0.04 * top, top)
    hidden = int((is_own & ~is_shown).sum())
    ax.set_xlabel("Real part (per s)" + (f"; {hidden} more far to the left" if hidden else ""))
    return style.finish(ax, "Frequency (Hz)", entries)


@plot_of(Stability)
def participation(
    case: Case, result: Stability, ax: Axes | None = None, *, step: int | None = None
) -> Axes:
    """Draw the buses with the largest shares in the critical mode.

    Parameters
    ----------
    step : int, optional
        The position of the step. By default it is the one with the least decay.

    Examples
    --------
    >>> result = dcopf.solve(dcopf.load_case("data_centre_ring"))  # doctest: +SKIP
    >>> study = dcopf.stability(result)  # doctest: +SKIP
    >>> ax = dcopf.plots.participation(study)  # doctest: +SKIP
    """
    ax, step = style.axes(ax), _chosen(result, step)
    shares = result.participation.iloc[step]
    largest = shares[shares > 0].nlargest(_MOST_BUSES)
    bars = ax.bar(np.arange(len(largest)), 100 * largest.to_numpy(), 0.6, color=INDIGO)
    ax.set_xticks(np.arange(len(largest)), map(style.short, largest.index), parse_math=False)
    if sum(len(style.short(bus)) for bus in largest.index) > 60:
        ax.tick_params(axis="x", labelrotation=30, labelsize=8)
    ax.set_xlim(-0.7, max(len(largest), 4) - 0.3)
    count = int((shares > 0).sum())
    ax.set_xlabel(
        "Bus" + (f" (the first {len(largest)} of {count})" if count > len(largest) else "")
    )
    entries = [(bar, f"critical mode of step {step}") for bar in bars[:1]]
    return style.finish(ax, "Participation (%)", entries)


def _chosen(result: Stability, step: int | None) -> int:
    if step is None:
        return result.critical_step
    if problems := whole_number_problems("step", step, 0):
        raise InputError(*problems)
    if step >= len(result.margin):
        raise InputError(f"step: must be below {len(result.margin)}, not {step}")
    return step
