"""Schedule as if there were no network, and see what the real one makes of that."""

import argparse

import pandas as pd

import dcopf
import output


def study(arguments: argparse.Namespace) -> output.Files:
    case = dcopf.load_case(arguments.case)
    replay = dcopf.studies.replay_lossless(case)
    amounts = {
        "planned without the network": replay.planned.total_cost,
        "replayed on the network": replay.replayed_cost,
        "extra": replay.extra_cost,
        "cheapest on the network": replay.optimal and replay.optimal.total_cost,
    }
    output.show(costs := pd.Series(amounts, name="cost").rename_axis("schedule").to_frame())
    print(f"\nThe replay breaks {len(replay.violations)} limits.")
    if len(replay.violations):
        output.show(replay.violations)
    figure, ax = output.new_figure()
    dcopf.plots.voltages(case, replay.flow, ax)
    return {
        "costs.csv": costs,
        "violations.csv": replay.violations,
        "replayed_voltages.png": figure,
    }


if __name__ == "__main__":
    output.run(study, output.parser(__doc__))
