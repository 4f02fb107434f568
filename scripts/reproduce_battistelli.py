"""Regenerate cases A to G of Battistelli, Agalgaonkar and Pal on their mean profiles."""

import argparse

import pandas as pd
from matplotlib.figure import Figure

import dcopf
import output
from battistelli_cases import PAPER_COSTS, cases


def row(result: dcopf.Result) -> dict[str, object]:
    cut_kwh = {
        f"{name}_cut_kwh": result.details[name]["curtailed_kw"].sum().round(6)
        for name in ("flexible_ac", "flexible_dc", "ev_station")
    }
    return {
        "status": result.status,
        "cost": result.total_cost,
        "generated_kwh": result.power_kw["generators"].sum(),
        **cut_kwh,
        "peak_interlink_kw": result.details["interlink"]["delivered_kw"].abs().max(),
    }


def study(_arguments: argparse.Namespace) -> output.Files:
    given = cases()
    results = {name: dcopf.solve(case) for name, case in given.items()}
    table = pd.DataFrame(map(row, results.values()), pd.Index(list(results), name="case"))
    table["paper_cost"] = pd.Series(PAPER_COSTS)
    output.show(table)
    print("The costs cannot be compared with the paper's, but their order can.")
    sweeps: dict[str, dict[str, list[float]]] = {
        "case_d.csv": {"interlink.max_kw": [1500, 1000, 500, 400, 300, 200, 100, 50, 0]},
        "case_e.csv": {"ev_station.curtailment.max_share": [n / 100 for n in range(85, -1, -5)]},
    }
    files: dict[str, pd.DataFrame | Figure] = {"cases.csv": table}
    for name, grid in sweeps.items():
        files[name] = runs = dcopf.sweep(given["A"], grid, workers=1)[
            [*grid, "status", "total_cost"]
        ]
        print()
        output.show(runs)
    return files | {
        f"case_{n.lower()}.png": output.day_figure(given[n], results[n]) for n in "ABFG"
    }


if __name__ == "__main__":
    output.run(study, output.parser(__doc__, takes_case=False))
