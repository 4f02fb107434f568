"""The axes and legends that all plots share. No global setting of Matplotlib is touched."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

SIZE_INCHES = (8.0, 3.4)
SIZE_WITH_PANEL_INCHES = (8.0, 4.4)
DASHES = ("-", "--", "-.", ":")
_PANEL_GAP = 0.05


def axes(ax: Axes | None, size_inches: tuple[float, float] = SIZE_INCHES) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size_inches, layout="constrained")
    return ax


def panel_above(ax: Axes, share: float) -> Axes:
    """A second panel with the same x axis. Both together fill the place that `ax` had."""
    rest = 1 - share - _PANEL_GAP
    ax.set_axes_locator(partial(_lower_part, rest))
    panel = ax.inset_axes((0, (1 - share) / rest, 1, share / rest), sharex=ax)
    panel.tick_params(labelbottom=False)
    return panel


def _lower_part(share: float, ax: Axes, renderer: object) -> Bbox:
    place = ax.get_position(original=True)
    return Bbox.from_bounds(place.x0, place.y0, place.width, share * place.height)


def money_unit(currency: str, per: str = "") -> str:
    """A dollar sign would begin a formula."""
    return " ".join(filter(None, [currency.replace("$", r"\$"), per]))


def money_label(quantity: str, currency: str) -> str:
    return f"{quantity} ({money_unit(currency)})" if currency else quantity


def short(name: object, most: int = 22) -> str:
    text = str(name)
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def finish(ax: Axes, y_label: str, entries: Sequence[tuple[Artist, str]]) -> Axes:
    """The legend goes above the axes and their panel, in as many columns as fit."""
    ax.set_ylabel(y_label)
    ax.grid(axis="y", color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    if entries:
        handles, labels = zip(*entries, strict=True)
        width_inches = ax.get_window_extent().width / ax.figure.dpi
        entry_inches = (
            0.36 + 0.058 * (max(map(len, labels)) + np.mean([len(x) for x in labels])) / 2
        )
        rows = math.ceil(len(labels) / max(int(width_inches / entry_inches), 1))
        legend = ax.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=(ax.child_axes[0] if ax.child_axes else ax).transAxes,
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            fontsize=8,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.1,
            borderaxespad=0.1,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)  # a name with dollar signs is no formula
    return ax
