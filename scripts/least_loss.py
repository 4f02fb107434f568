"""The schedule that loses least, beside the cheapest."""

import argparse

import pandas as pd

import dcopf
import output


def study(arguments: argparse.Namespace) -> output.Files:
    case = dcopf.load_case(arguments.case)
    cheapest, least = dcopf.solve(case), dcopf.studies.least_loss(case)
    table = pd.DataFrame(
        [
            (result.total_cost, result.loss_kwh, result.lost_load_kwh, proof.status, proof.gap)
            for result, proof in ((cheapest, cheapest), (least.result, least))
        ],
        pd.Index(["cost", "loss"], name="minimised"),
        ["total_cost", "loss_kwh", "lost_load_kwh", "status", "gap"],
    )
    output.show(table)
    figure, ax = output.new_figure()
    dcopf.plots.dispatch(case, least.result, ax)
    return {"least_loss.csv": table, "least_loss_dispatch.png": figure}


if __name__ == "__main__":
    output.run(study, output.parser(__doc__))
