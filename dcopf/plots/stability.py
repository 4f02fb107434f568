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

_MOST_BUSES = 12
_MOST_POINTS = 3000
_FAR = 8  # times the decay of the slowest modes


@plot_of(Stability)
def stability_margin(case: Case, result: Stability, ax: Axes | None = None) -> Axes:
    """The decay of each step's critical mode, against the margin that is asked for."""
    timeline = Timeline(case, ax := style.axes(ax))
    least, wanted = (
        timeline.extremes(result.margin[["decay_per_s"]].to_numpy())[0],
        result.min_decay_per_s,
    )
    curve = ax.stairs(least, timeline.edges, baseline=None, color=style.BLUE, linewidth=1.4)
    entries: Entries = [(curve, "critical mode")]
    if not result.keeps_margin:
        lacking = np.where(least < wanted - TOLERANCE_PER_S, least, wanted)
        band = timeline.band(lacking, np.full(len(least), wanted), color=style.VERMILION, alpha=0.3)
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
    """The upper half of the complex plane. Modes far to the left of the rest are left out."""
    ax, step, table = style.axes(ax), _chosen(result, step), result.eigenvalues
    table = table[table["imaginary_per_s"] >= 0]
    real, hertz = table["real_per_s"].to_numpy(), table["imaginary_per_s"].to_numpy() / (2 * np.pi)
    is_own = (table["step"] == result.margin.index[step]).to_numpy()
    slow = np.nanmax([*result.decay_per_s.abs(), result.min_decay_per_s, 1])
    is_shown = real >= -_FAR * max(slow, np.median(-real) if len(real) else 0)
    entries: Entries = []
    if len(others := np.flatnonzero(is_shown & ~is_own)):
        dots = ax.scatter(real[others], hertz[others], s=8, color="0.7", linewidths=0)
        dots.set_rasterized(len(others) > _MOST_POINTS)
        entries.append((dots, "other steps"))
    is_slow = real > TOLERANCE_PER_S - result.min_decay_per_s
    failing = "below the margin" if result.min_decay_per_s else "unstable"
    for chosen, colour, label in (
        (is_own & is_shown & ~is_slow, style.BLUE, f"step {step}"),
        (is_own & is_slow, style.VERMILION, f"step {step}, {failing}"),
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
    ax.set_xlabel("Real part (per s)" + f"; {hidden} more far to the left" * (hidden > 0))
    return style.finish(ax, "Frequency (Hz)", entries)


@plot_of(Stability)
def participation(
    case: Case, result: Stability, ax: Axes | None = None, *, step: int | None = None
) -> Axes:
    """The buses with the largest shares in the critical mode."""
    ax, step = style.axes(ax), _chosen(result, step)
    shares = result.participation.iloc[step]
    largest = shares[shares > 0].nlargest(_MOST_BUSES)
    bars = ax.bar(np.arange(len(largest)), 100 * largest.to_numpy(), 0.6, color=style.BLUE)
    ax.set_xticks(np.arange(len(largest)), map(style.short, largest.index), parse_math=False)
    if sum(len(style.short(bus)) for bus in largest.index) > 60:
        ax.tick_params(axis="x", labelrotation=30, labelsize=8)
    ax.set_xlim(-0.7, max(len(largest), 4) - 0.3)
    count = int((shares > 0).sum())
    ax.set_xlabel("Bus" + f" (the first {len(largest)} of {count})" * (count > len(largest)))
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
