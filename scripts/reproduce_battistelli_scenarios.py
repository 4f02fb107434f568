"""Regenerate cases A to G of Battistelli, Agalgaonkar and Pal by probabilistic dispatch."""

import argparse

import pandas as pd
from matplotlib.figure import Figure

import dcopf
import output
from battistelli_cases import PAPER_COSTS, cases

SHOWN = ("generators.power_kw", "battery.energy_kwh", "flexible_dc.power_kw", "ev_station.power_kw")


def row(outcomes: dcopf.Outcomes) -> dict[str, float]:
    low, high = outcomes.confidence_interval() or (float("nan"),) * 2
    return {
        "expected_cost": outcomes.expected_cost,
        "confidence_low": low,
        "confidence_high": high,
        **{
            f"q{100 * level:02.0f}": outcomes.cost_quantiles([level]).iloc[0]
            for level in (0.05, 0.95)
        },
        "probability_infeasible": outcomes.probability_infeasible,
        "probability_unsolved": outcomes.probability_unsolved,
        "spread_kept": outcomes.scenarios.origin.spread_kept,
    }


def fans(case: dcopf.Case, outcomes: dcopf.Outcomes) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    for name, ax in zip(SHOWN, figure.subplots(2, 2).flat, strict=True):
        if name in outcomes.series:
            dcopf.plots.fan(case, outcomes, name, ax)
        else:
            dcopf.plots.cost_distribution(case, outcomes, ax)
    figure.suptitle(case.name)
    return figure


def study(arguments: argparse.Namespace) -> output.Files:
    rows, files, given = {}, dict[str, pd.DataFrame | Figure](), cases()
    # A to E have the same uncertain series, and so have F and G.
    sets = {
        name: dcopf.draw_scenarios(given[name], arguments.samples, arguments.seed).reduced(
            arguments.keep
        )
        for name in "AF"
    }
    for name, case in given.items():
        scenarios = sets["A" if name < "F" else "F"]
        outcomes = dcopf.solve_scenarios(case, scenarios, workers=arguments.workers, progress=True)
        rows[name] = row(outcomes) | {"paper_cost": PAPER_COSTS[name]}
        files[f"case_{name.lower()}.png"] = fans(case, outcomes)
    files["cases.csv"] = table = pd.DataFrame(rows).T.rename_axis("case")
    output.show(table)
    print(
        "Costs are those of the scenarios that have a schedule. Only their order can be compared."
    )
    return files


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--keep", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    output.run(study, parser)
