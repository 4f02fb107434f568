"""Draw the picture of the README: `python scripts/readme_picture.py --out docs`."""

import argparse

from matplotlib.figure import Figure

import dcopf
import output
from dcopf import plots


def study(_arguments: argparse.Namespace) -> output.Files:
    result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    figure = Figure(figsize=(9.5, 5.2), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(3.2, 1))
    plots.dispatch(result, top).set_xlabel("")
    plots.state_of_charge(result, bottom).set_ylabel("Charge (%)")
    return {"six_bus_outage.png": figure}


if __name__ == "__main__":
    output.run(study, output.parser(__doc__, takes_case=False))
