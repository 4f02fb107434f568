"""How much more PV each bus can take, and which limit stops it."""

import argparse

import numpy as np

import dcopf
import output

_MOST_LABELS = 25


def study(arguments: argparse.Namespace) -> output.Files:
    table = dcopf.studies.hosting_capacity(dcopf.load_case(arguments.case))
    output.show(table)
    figure, ax = output.new_figure()
    places = np.arange(len(table))
    for rule, colour in zip(table["rule"].unique(), dcopf.plots.PALETTE, strict=False):
        shown = ((table["rule"] == rule) & np.isfinite(table["capacity_kw"])).to_numpy()
        ax.bar(
            places[shown], table["capacity_kw"][shown], color=colour, label=f"stopped by: {rule}"
        )
    every = -(-len(table) // _MOST_LABELS)
    slant = 90 * (table.index.str.len().max() > 3)
    ax.set_xticks(places[::every], table.index[::every], parse_math=False, rotation=slant)
    ax.set(xlabel="Bus", ylabel="Further PV (kW at its peak)")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return {"hosting_capacity.csv": table, "hosting_capacity.png": figure}


if __name__ == "__main__":
    output.run(study, output.parser(__doc__))
