"""Draw the picture of the README: `python scripts/readme_picture.py --out docs`."""

import argparse

from matplotlib.figure import Figure

import dcopf
import output
from dcopf import plots


def study(_arguments: argparse.Namespace) -> output.Files:
    result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    figure = Figure(figsize=(9.5, 5.4), layout="constrained")
    grid = figure.add_gridspec(2, 2, height_ratios=(2.6, 1))
    plots.dispatch(result, figure.add_subplot(grid[0, :])).set_xlabel("")
    plots.state_of_charge(result, figure.add_subplot(grid[1, 0])).set_ylabel("Charge (%)")
    plots.load_shifting(result, figure.add_subplot(grid[1, 1]))
    return {"six_bus_outage.png": figure}


if __name__ == "__main__":
    output.run(study, output.parser(__doc__, takes_case=False))
