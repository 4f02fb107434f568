"""Regenerate Table 2 of Mohammadjafari, Ebrahimi and Parvin Darabad (2020), solved exactly."""

import argparse
import sys

import pandas as pd

import dcopf
import output

# Sourced: that table's initial charge, size in MWh, and weighted cost with the capital charge.
PAPER = [
    (0.3, 0, 426_902),
    (0.3, 170, 425_711),
    (0.6, 160, 424_536),
    (0.9, 150, 422_954),
    (0.3, 165.29, 424_197),
    (0.6, 154.02, 423_220),
    (0.9, 149.75, 422_389),
]


def sized(soc_initial: float, size_mwh: float) -> dcopf.Case:
    return dcopf.load_case("mohammadjafari").with_values(
        {
            "battery.soc_initial": soc_initial,
            "battery.capacity_kwh": 1000 * size_mwh,
            "battery.max_charge_kw": 500 * size_mwh,
            "battery.max_discharge_kw": 500 * size_mwh,
        }
    )


def row(result: dcopf.Result) -> dict[str, float]:
    costs, details = result.costs, pd.concat(result.details, axis=1).T.groupby(level=1).sum().T
    capital = costs["battery_capital"]
    return {
        "fuel": costs["fuel"],
        "trade": costs["grid_purchases"] + costs["grid_sales"],
        "battery_wear": costs["battery_wear"],
        "incentives": costs["contract_incentives"],
        "mandatory_mwh": details["mandatory_kw"].sum() / 1000,
        "voluntary_mwh": details["voluntary_kw"].sum() / 1000,
        "capital_charge": capital,
        # As in the paper's table, which weights all by a half but the capital charge.
        "weighted_cost": (result.total_cost - capital) / 2 + capital,
    }


def study(arguments: argparse.Namespace) -> output.Files:
    printed = PAPER[: arguments.columns]
    cases = {f"{soc} {size}": sized(soc, size) for soc, size, _ in printed}
    runs = dcopf.sweep(cases, {}, gap=1e-5, keep_results=True, progress=sys.stderr.isatty())
    table = pd.DataFrame(printed, columns=["soc_initial", "size_mwh", "paper_weighted_cost"])
    table = table.join(pd.DataFrame(map(row, runs["result"]))).join(runs["gap"])
    print(table.T.to_string(float_format="{:,.6g}".format, header=False))
    print("\nOnly the capital charges can be compared with the paper's: the rest has stand-ins.")
    shown = min(4, len(printed) - 1)
    figure = output.day_figure(list(cases.values())[shown], runs["result"][shown])
    return {"table_2.csv": table, "figure_3.png": figure}


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--columns", type=int, default=len(PAPER), help="only the first so many")
    output.run(study, parser)
