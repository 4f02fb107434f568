"""Regenerate the four simulations of Silva, Aoki and Lambert-Torres (2020)."""

import argparse
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dcopf
import output

REFERENCE_PRICE = 0.13
# Sourced: the captions of its Figures 6 to 8, and the text beside them.
PAPER: dict[int, tuple[float, ...]] = {
    1: (249.36, 38, 0, 0, 0),
    2: (294.82, 76, 223.85, 10.16, 0),
    3: (285.92, 76, 127.85, 14.92, 61.98),
}
FIGURES = ("bill", "battery_loss_kwh", "curtailed_kwh", "interrupted_kwh", "shed_kwh")


def figures_of(result: dcopf.Result) -> tuple[float, ...]:
    powers_kw = (
        -result.power_kw["battery"],
        result.details["pv"]["curtailed_kw"],
        result.details["homes"].get("interrupted_kw", 0),
        result.details["homes"]["lost_kw"],
    )
    return result.total_cost, *(float(np.sum(kw)) * result.time.step_hours for kw in powers_kw)


def sized(base: dcopf.Case, sufficiency: float, battery_share: float) -> dcopf.Case:
    """Assumed: the battery keeps its two hours of power at every size."""
    plant, capacity_kwh = base.device("pv"), battery_share * sufficiency * 2400
    assert isinstance(plant, dcopf.PV)
    assert plant.availability
    return base.with_values(
        {
            "pv.available_kw": sufficiency * np.asarray(plant.available_kw),
            "pv.availability.investment": sufficiency * plant.availability.investment,
            "battery.capacity_kwh": capacity_kwh,
            "battery.max_charge_kw": capacity_kwh / 2,
            "battery.max_discharge_kw": capacity_kwh / 2,
        }
    )


def self_sufficiency(points: int) -> pd.DataFrame:
    base = dcopf.load_case("silva_1")
    shares, sizes = (0, 0.12, 0.16, 0.2, 0.3), np.linspace(0, 4, points).round(6)
    cases = {f"{share} {size}": sized(base, size, share) for share in shares for size in sizes}
    runs = dcopf.sweep(cases, {}, keep_results=True, progress=sys.stderr.isatty())
    bills = [dcopf.studies.normalised_bill(base, run, REFERENCE_PRICE) for run in runs["result"]]
    index, names = pd.Index(sizes, name="self_sufficiency"), [f"{share:.0%}" for share in shares]
    return pd.DataFrame(np.reshape(bills, (len(shares), -1)).T, index, names)


def bill_figure(bills: pd.DataFrame) -> Figure:
    figure, ax = output.new_figure()
    for (name, values), colour in zip(bills.items(), dcopf.plots.PALETTE, strict=False):
        ax.plot(bills.index, values, color=colour, label=str(name))
    for level in (0, 1):
        ax.axhline(level, color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="Self-sufficiency (daily PV over daily load)", ylabel="Normalised bill")
    ax.legend(title="Battery, of daily PV", frameon=False, loc="upper right", ncols=5, fontsize=8)
    ax.set_ylim(top=1.45)
    return figure


def study(arguments: argparse.Namespace) -> output.Files:
    rows, files = {}, dict[str, pd.DataFrame | Figure]()
    for number, printed in PAPER.items():
        case = dcopf.load_case(f"silva_{number}")
        result = dcopf.solve(case)
        rows[number, "paper"] = printed
        rows[number, "one bus"] = figures_of(dcopf.solve(case.replace(network=None)))
        rows[number, "network"] = figures_of(result)
        files[f"figure_{number + 5}.png"] = output.day_figure(case, result)
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), FIGURES).round(6)
    table = table.rename_axis(["simulation", "source"]).reset_index()
    table.insert(3, "normalised_bill", table["bill"] / (2400 * REFERENCE_PRICE))
    bills = self_sufficiency(arguments.points)
    output.show(table)
    print("\nThe last three columns calibrated the stand-in profiles. Simulation 4:")
    output.show(bills)
    return files | {
        "simulations.csv": table,
        "bills.csv": bills,
        "figure_9.png": bill_figure(bills),
    }


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--points", type=int, default=21, help="on each curve of simulation 4")
    output.run(study, parser)
