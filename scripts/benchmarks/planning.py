"""The speed of plans, validation included, and one sizing beside PyPSA."""

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dcopf
from benchmarks.measure import apart, timed
from dcopf.economics import annuity_factor

MOST_GB = 4
YEARS, RATE, FUEL_PER_KWH, EFFICIENCY = 15, 0.05, 0.24, 0.95
PV_PER_KW, BATTERY_PER_KW, BATTERY_PER_KWH = 1200, 100, 350  # all assumed


def six_bus_year() -> dcopf.Case:
    """PV and a battery of any size, each at one bus, on all hours. Nothing else is to choose."""
    battery = {"name": "battery", "technologies": "lfp", "buses": "5", "max_kwh": 200}
    return dcopf.load_case("plan_six_bus").with_values(
        {
            "plan.days": "all",
            "plan.outage": [],
            "plan.battery": [battery],
            "plan.technology.lfp.investment_per_kwh": 100,
            "plan.technology.lfp.fixed_investment": 0,
            "plan.technology.lfp.cycle_life": [[0.8, 6000]],
            "plan.pv.more_pv.buses": "2",
        }
    )


def island_year(file: Path | None) -> pd.DataFrame:
    """Of Ouessant in 2016, from the file of Microgrids.py. Without it, a stand-in of its size."""
    if file:
        year = pd.read_csv(file, skiprows=1).iloc[:8760]
        return pd.DataFrame({"load_kw": year["Load"], "sun": year["Ppv1k"] / 1000})
    case = dcopf.load_case("plan_six_bus")
    homes, sun = (
        case.time.values(dict(case.device(name))[key])
        for name, key in (("load4", "demand_kw"), ("pv", "available_kw"))
    )
    return pd.DataFrame({"load_kw": 1700 * homes / homes.max(), "sun": sun / 15})


def island(year: pd.DataFrame, *, switches: bool) -> dcopf.Case:
    diesels = [dcopf.Generator(name="diesel", max_kw=1900, cost_per_kwh=FUEL_PER_KWH)]
    if switches:
        diesels = [
            dcopf.Generator(
                name=f"diesel of {kw} kW",
                max_kw=kw,
                min_kw=least_kw,
                cost_per_kwh=FUEL_PER_KWH,
                no_load_cost_per_hour=no_load,
                commitment=dcopf.Commitment(start_cost=start, min_up_hours=2),
            )
            for kw, least_kw, no_load, start in ((1200, 300, 25, 30), (700, 200, 18, 20))
        ]
    cell = {"name": "cell", "charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    cell |= {"investment_per_kw": BATTERY_PER_KW, "investment_per_kwh": BATTERY_PER_KWH}
    panels = {"name": "pv", "max_kw": 10_000, "investment_per_kw": PV_PER_KW}
    plan = {
        "years": YEARS,
        "discount_rate": RATE,
        "technology": [cell],
        "battery": [{"name": "battery", "technologies": "cell", "max_kwh": 20_000}],
        "pv": [panels | {"output_per_kw": year["sun"].to_numpy()}],
    }
    return dcopf.Case(
        time=dcopf.Time(step_minutes=60, steps=len(year)),
        devices=[*diesels, dcopf.Load(name="island", demand_kw=year["load_kw"].to_numpy())],
        plan=dcopf.Planning.checked(plan, "plan"),
    )


def by_pypsa(year: pd.DataFrame) -> float:
    """The island without switching. The battery has one power rating, at the bus, for both ways."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network: Any = pypsa.Network()
    network.set_snapshots(range(len(year)))
    annuity, sized = annuity_factor(YEARS, RATE), {"p_nom_extendable": True}
    network.add("Bus", ["site", "cells"])
    network.add("Load", "island", bus="site", p_set=year["load_kw"].to_numpy())
    network.add("Generator", "diesel", bus="site", p_nom=1900, marginal_cost=FUEL_PER_KWH)
    sun = {"p_max_pu": year["sun"].to_numpy(), "capital_cost": PV_PER_KW * annuity}
    network.add("Generator", "pv", bus="site", **sun, **sized)
    store = {"e_nom_extendable": True, "e_cyclic": True, "capital_cost": BATTERY_PER_KWH * annuity}
    network.add("Store", "battery", bus="cells", **store)
    link = {"efficiency": EFFICIENCY, **sized}
    power = {"capital_cost": BATTERY_PER_KW * annuity}
    network.add("Link", "charge", bus0="site", bus1="cells", **power, **link)
    network.add("Link", "discharge", bus0="cells", bus1="site", **link)

    def one_rating(network: Any, _: object) -> None:
        kw = network.model["Link-p_nom"]
        network.model.add_constraints(kw.loc["charge"] - EFFICIENCY * kw.loc["discharge"] == 0)

    network.optimize(extra_functionality=one_rating, log_to_console=False, progress=False)
    return float(network.objective)


def _planned(make: Callable[[], dcopf.Case], gap: float) -> tuple[float, float]:
    plan = dcopf.plan(make(), gap=gap)
    return plan.annual_cost, np.inf if plan.gap is None else plan.gap


def _race(year: pd.DataFrame) -> tuple[bool, str]:
    def by_dcopf(year: pd.DataFrame) -> float:
        return dcopf.plan(island(year, switches=False)).annual_cost

    for tool in (by_dcopf, by_pypsa):  # so that no import is timed
        tool(year[:24])
    cost, seconds = timed(partial(by_dcopf, year))
    their_cost, their_s = timed(partial(by_pypsa, year))
    text = f"{cost:,.0f} in {seconds:.1f} s, and by PyPSA {their_cost:,.0f} in {their_s:.1f} s"
    return abs(cost / their_cost - 1) < 1e-3 and seconds < their_s, f"island, lossless: {text}"


def verdicts(ouessant: Path | None = None) -> Iterator[tuple[bool, str]]:
    year = island_year(ouessant)
    yield _race(year)
    bundled = {"six_bus": (1e-3, 60), "alsaidan_5_bus": (1e-3, 30), "demand_charge": (1e-3, 60)}
    bundled |= {"ramp_rate": (1e-3, 60), "feeder_33": (0.01, 180)}
    plans: list[tuple[str, Callable[[], dcopf.Case], float, int]] = [
        ("six-bus year", six_bus_year, 1e-3, 15),
        *(
            (f"plan_{n}", partial(dcopf.load_case, f"plan_{n}"), *aims)
            for n, aims in bundled.items()
        ),
        ("island, two diesels", partial(island, year, switches=True), 0.01, 180),
    ]
    for name, make, wanted_gap, most_s in plans:
        (_, gap), seconds, gb = apart(partial(_planned, make, wanted_gap))
        is_met = gap <= wanted_gap and seconds < most_s and gb < MOST_GB
        yield is_met, f"{name}: a gap of {gap:.4%} in {seconds:.1f} s and {gb:.2f} GB"
