"""Losses by line and by step, in the cheapest schedule of a case."""

import argparse

import dcopf
import output


def study(arguments: argparse.Namespace) -> output.Files:
    case = dcopf.load_case(arguments.case)
    result = dcopf.solve(case)
    output.show(by_line := dcopf.studies.losses_by_line(case, result))
    figure, ax = output.new_figure()
    dcopf.plots.losses(case, result, ax)
    return {
        "losses_by_line.csv": by_line,
        "losses_by_step.csv": result.loss_kw,
        "losses.png": figure,
    }


if __name__ == "__main__":
    output.run(study, output.parser(__doc__))
