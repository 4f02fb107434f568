"""Colours, axes and legends that all plots share. No global setting of Matplotlib is touched."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#555555")
"""After Okabe and Ito (2008): told apart with any kind of colour blindness."""
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY, YELLOW, GREY = PALETTE
MOST_SERIES = len(PALETTE)
SIZE_INCHES = (8.0, 3.4)


def axes(ax: Axes | None, size_inches: tuple[float, float] = SIZE_INCHES) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size_inches, layout="constrained")
    return ax


def short(name: object, most: int = 22) -> str:
    text = str(name)
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def finish(ax: Axes, y_label: str, entries: Sequence[tuple[Artist, str]]) -> Axes:
    """The legend goes above the axes, in as many columns as fit, where it hides no data."""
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
