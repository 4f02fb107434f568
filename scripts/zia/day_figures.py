"""Figures 12 to 23: losses, voltages, load and dispatch of single days."""

import itertools
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from dcopf import plots
from zia.tables import ISLANDED, day

# Name, shifted share and islanding, in the paper's order.
_STUDIES = (
    ("without shifting", 0, 0),
    ("with shifting", 0.1, 0),
    ("with shifting, islanded", 0.1, 1),
)


def figures(runs: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    pictured = itertools.product(("summer", "winter"), _STUDIES, ("brest", "dammam"))
    for number, (season, (study, share, islanded), site) in enumerate(pictured, start=12):
        name = f"{site}_{season}"
        is_run = (runs[["day", "share", "islanded"]] == [name, share, islanded]).all(axis=1)
        (result,) = runs.loc[is_run & (runs["shift_hours"] <= 6), "result"]
        case = day(name).with_values({"utility.islanded": ISLANDED[islanded]})

        rows = [
            ["losses", "voltages"],
            *([["load", "load"]] if share else []),
            ["dispatch", "dispatch"],
        ]
        heights = [1] * (len(rows) - 1) + [1.8]  # the dispatch has a panel of prices too
        figure = Figure(figsize=(8.5, 2.6 * sum(heights) + 0.4), layout="constrained")
        panels = figure.subplot_mosaic(rows, height_ratios=heights)  # type: ignore[arg-type]
        plots.losses(case, result, panels["losses"])
        plots.voltages(case, result, panels["voltages"])
        if share:
            plots.load_shifting(case, result, panels["load"])
        plots.dispatch(case, result, panels["dispatch"])
        figure.suptitle(f"{site.title()} in {season}, {study}")
        yield (
            f"{number}_{name}" + ("_shifting" if share else "") + ("_islanded" if islanded else ""),
            figure,
        )
