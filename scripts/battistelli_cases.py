"""Cases A to G of Battistelli, Agalgaonkar and Pal, as changes to the bundled case A."""

from pathlib import Path

import pandas as pd

import dcopf

# Sourced: the text on its Figure 12.
PAPER_COSTS = {"A": 9475, "B": 14933, "C": 8637, "D": 9395, "E": 9486, "F": 22492, "G": 20682}


def cases() -> dict[str, dcopf.Case]:
    a = dcopf.load_case("battistelli_a")
    free = a.with_values(
        {"flexible*.curtailment.max_share": 1, "ev_station.curtailment.max_share": 1}
    )
    profiles = pd.read_csv(Path(__file__).parents[1] / "profiles" / "battistelli.csv", comment="#")
    f = free.with_values(
        {
            "critical*.demand_kw": profiles["residential_kw"],
            "pv_wind.available_kw": profiles["solar_kw"],
            "generators.cost_per_kwh": dcopf.TimeOfUse(
                {"00:00": 0.08, "08:00": 0.12, "18:00": 0.16}
            ),
        }
    )
    stock = dcopf.EV(  # assumed, but for its hours
        name="v2g_stock",
        bus="station",
        arrival=0,
        departure=24,
        arrival_kwh=100,
        capacity_kwh=500,
        energy_needed_kwh=0,
        max_charge_kw=100,
        max_discharge_kw=100,
        discharge_cost_per_kwh=dcopf.TimeOfUse({"07:00": 0, "20:00": 1}),
    )
    found = {
        "A": a,
        "B": a.with_values({"generators.max_kw": 250}),
        "C": free.replace(devices=[device for device in free.devices if device.kind != "battery"]),
        "D": a.with_values({"interlink.max_kw": 500}),
        "E": a.with_values({"ev_station.curtailment.max_share": 0.5}),
        "F": f,
        "G": f.replace(devices=[*f.devices, stock]),
    }
    return {name: case.replace(name=f"case {name}") for name, case in found.items()}
