"""Size the battery of Mohammadjafari et al. (2020) for each initial charge, and confirm it."""

import argparse
from typing import cast

import numpy as np
import pandas as pd

import dcopf
import output
from reproduce_mohammadjafari import sized

PAPER_MWH = {0.3: 165.29, 0.6: 154.02, 0.9: 149.75}  # sourced: its Table 2
GAP = 1e-6


def planned(soc_initial: float) -> dcopf.Plan:
    """The case's own battery becomes the candidate."""
    case = dcopf.load_case("mohammadjafari")
    old = case.device("battery")
    assert isinstance(old, dcopf.Battery)
    assert old.capital
    shared = (
        "charge_efficiency",
        "discharge_efficiency",
        "self_discharge_per_hour",
        "wear_cost_per_kwh",
    )
    kind = dcopf.Technology(
        name="own",
        investment_per_kwh=old.capital.investment_per_kwh,
        **{key: getattr(old, key) for key in shared},
    )
    soc_min, soc_max, soc_final = cast(list[float], [old.soc_min, old.soc_max, old.soc_final])
    candidate = dcopf.BatteryCandidate(
        name="battery",
        technologies=("own",),
        buses=(str(old.bus),),
        max_kwh=400_000,
        min_hours=2,
        max_hours=2,
        soc_max=soc_max,
        max_depth=soc_max - soc_min,
        soc_initial=soc_initial,
        soc_final=soc_final,
    )
    plan = dcopf.Planning(
        years=old.capital.life_years,
        discount_rate=old.capital.discount_rate,
        technology=(kind,),
        battery=(candidate,),
    )
    others = [device for device in case.devices if device is not old]
    return dcopf.plan(case.replace(devices=others, plan=plan), gap=GAP, replay=False)


def study(arguments: argparse.Namespace) -> output.Files:
    (figure, ax), rows, curves = output.new_figure(), {}, {}
    sizes_mwh = np.linspace(0, 300, arguments.points)
    for soc, colour in zip(arguments.soc or PAPER_MWH, dcopf.plots.PALETTE, strict=False):
        plan = planned(soc)
        size_mwh, cost = plan.built["energy_kwh"].sum() / 1000, plan.annual_cost / 365
        runs = dcopf.sweep({f"{size:g}": sized(soc, size) for size in sizes_mwh}, {}, gap=GAP)
        curves[soc] = curve = runs["total_cost"].to_numpy()
        rows[soc] = size_mwh, PAPER_MWH.get(soc), cost, curve.min(), plan.gap
        ax.plot(sizes_mwh, curve, ".-", color=colour, label=f"starting at {soc:.0%}")
        ax.plot(size_mwh, cost, "*", color=colour, markersize=13, markeredgecolor="black")
    ax.set(xlabel="Battery size (MWh)", ylabel="Cost a day (USD)")
    ax.set_title("Ordinary dispatch at each size; a star marks the plan", fontsize=10)
    ax.legend(frameon=False)
    columns = ["size_mwh", "paper_mwh", "cost_per_day", "least_on_the_curve", "gap"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="soc_initial"), columns)
    print(table.to_string(float_format="{:,.7g}".format))
    return {
        "sizes.csv": table,
        "curves.csv": pd.DataFrame(curves, pd.Index(sizes_mwh, name="size_mwh")).rename(
            columns=str
        ),
        "cost_against_size.png": figure,
    }


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--points", type=int, default=7, help="sizes on each curve")
    parser.add_argument("--soc", type=float, action="append", help="only this initial charge")
    output.run(study, parser)
