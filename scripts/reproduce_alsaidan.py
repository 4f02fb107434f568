"""Regenerate the studies of Alsaidan (2018) on stand-in data, to compare their findings."""

import argparse
import sys
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq

import dcopf
import output

Cases = Mapping[str, dcopf.Case]


def island(
    peak_kw: float, diesel: tuple[float, float], load: tuple[float, float, float], **plan: object
) -> dcopf.Case:
    """The microgrid of chapters 2 and 3. Assumed: its diesel set is always on, at any output.

    `diesel` is its rating and price. `load` is its critical share, its value, and the MWh that the
    thesis leaves unserved with no battery, to which the flatness of the load is calibrated.
    """
    (diesel_kw, price), (critical, value, unserved_mwh) = diesel, load
    year = dcopf.load_case("plan_alsaidan_5_bus")
    shops, sun_kw, wind_kw = (
        year.time.values(dict(year.device(name))[key])
        for name, key in (("load3", "demand_kw"), ("pv", "available_kw"), ("wind", "available_kw"))
    )
    sun_kw, wind_kw = sun_kw * 1.5, wind_kw / 1.5

    def demand_kw(exponent: float) -> NDArray[np.float64]:
        return np.asarray(peak_kw * (shops / shops.max()) ** exponent, dtype=np.float64)

    def excess_mwh(exponent: float) -> float:
        short_kw = demand_kw(exponent) * (1 + 0.1 * critical) - diesel_kw - sun_kw - wind_kw
        return float(short_kw.clip(min=0).sum() / 1000 - unserved_mwh)

    town = dcopf.Load(
        name="town",
        demand_kw=demand_kw(brentq(excess_mwh, 0, 2)),
        critical_share=critical,
        value_of_lost_load=value,
    )
    return dcopf.Case(
        time=year.time,
        devices=[
            dcopf.Generator(name="diesel", max_kw=diesel_kw, cost_per_kwh=price),
            dcopf.PV(name="pv", available_kw=sun_kw),
            dcopf.Wind(name="wind", available_kw=wind_kw),
            town,
        ],
        reserve=dcopf.Reserve(share_of_critical_load=0.1),
        plan=dcopf.Planning.checked(plan, "plan"),
    )


def section_2_3() -> Cases:
    """Assumed: a peak load of 15 MW, and the stand-in prices, three times as high."""
    year = dcopf.load_case("plan_alsaidan_5_bus")
    shops, sun_kw, wind_kw, price = (
        year.time.values(dict(year.device(name))[key])
        for name, key in (
            ("load3", "demand_kw"),
            ("pv", "available_kw"),
            ("wind", "available_kw"),
            ("utility", "buy_price"),
        )
    )
    units = [
        dcopf.Generator(
            name=f"gas {number}",
            max_kw=most_kw,
            min_kw=most_kw / 10,
            cost_per_kwh=cost,
            ramp_kw_per_hour=2500,
            commitment=dcopf.Commitment(min_up_hours=1, min_down_hours=1),
        )
        for number, most_kw, cost in ((1, 8000, 0.0757), (2, 5000, 0.0801))
    ]
    tie = {"max_import_kw": 10_000, "max_export_kw": 10_000, "sell_share": 1}
    prices = {"upkeep_per_kw_year": 20, "upkeep_per_kwh_year": 11, "fixed_cost_per_year": 10_000}
    battery = {"name": "battery", "technologies": "own", "max_cycles_per_day": 2}
    plan = {
        "years": 10,
        "discount_rate": 0,
        "technology": [{"name": "own", "discharge_efficiency": 0.9, **prices}],
    }
    case = dcopf.Case(
        time=year.time,
        devices=[
            dcopf.Grid.checked({"name": "utility", "buy_price": 3 * price, **tie}, "grid"),
            *units,
            dcopf.PV(name="pv", available_kw=sun_kw * 1.5),
            dcopf.Wind(name="wind", available_kw=wind_kw / 1.5),
            dcopf.Load(name="town", demand_kw=15_000 * shops / shops.max()),
        ],
        plan=dcopf.Planning.checked(plan, "plan"),
    )

    def like_units(count: int) -> dcopf.Case:
        sizes = {"max_kw": 10_000 / count, "max_kwh": 20_000 / count, "min_kw": 500}
        return case.with_values({"plan.battery": [battery | sizes | {"units_per_bus": count}]})

    return {f"in {count} parts": like_units(count) for count in (1, 2)}


def section_2_4() -> Cases:
    kinds = ["lead_acid_2_6", "nas_2_6", "vrb_2_6", "nicd_2_6"]
    battery = {"name": "battery", "technologies": kinds, "max_kw": 8000, "max_hours": 4}
    case = island(
        8000, (8000, 0.36), (0.4, 20, 50.033), years=10, discount_rate=0.05, battery=[battery]
    )
    single = {f"only {k}": case.with_values({"plan.battery.*.technologies": k}) for k in kinds}
    return {"any technology": case, **single}


def section_3_2() -> Cases:
    battery = {"name": "battery", "technologies": "lead_acid_3_2", "max_kw": 5000}
    keys = {
        "discount_rate": 0.04,
        "budget": 3e6,
        "battery": [battery | {"min_hours": 3, "max_hours": 3}],
    }
    site = partial(island, 8490, (7000, 0.2), (0.4, 30, 23.4), life="periods", **keys)
    return {f"{years} years": site(years=years) for years in (10, 20, 30)}


def section_3_3() -> Cases:
    battery = {"name": "battery", "technologies": "li_ion_3_7", "max_kwh": 4000, "module_kwh": 200}
    keys = {
        "years": 40,
        "discount_rate": 0.04,
        "battery": [battery | {"min_hours": 1, "max_hours": 4}],
    }
    return {
        life: island(8490, (7200, 0.15), (0.3, 30, 52.68), life=life, **keys)
        for life in ("cycles", "weighted")
    }


def section_4_3() -> Cases:
    case = dcopf.load_case("plan_alsaidan_5_bus")
    errors = {"hours_per_year": 1000, "load_error": 0.1, "renewable_error": 0.2}
    return {
        **{f"{years} years": case.with_values({"plan.years": years}) for years in (10, 15, 20)},
        "life ignored": case.with_values({"plan.life": "ignored"}),
        "robust": case.with_values({"plan.robust": errors, "plan.battery.*.buses": ["2", "5"]}),
    }


def section_5_1() -> Cases:
    case = dcopf.load_case("plan_demand_charge")
    return {
        "life ignored": case.with_values({"plan.life": "ignored"}),
        **{
            f"{price} per kW": case.with_values({"utility.demand_charge.price_per_kw": price})
            for price in (9, 13, 17)
        },
    }


def section_5_2(name: str) -> Cases:
    case = dcopf.load_case(name)
    return {"lines only": case.with_values({"plan.battery": []}), "lines or batteries": case}


def section_5_3() -> Cases:
    case = dcopf.load_case("plan_ramp_rate")
    kinds = ("lead_acid_5_13", "li_ion_5_13")
    single = {f"only {k}": case.with_values({"plan.battery.*.technologies": k}) for k in kinds}
    line = {"from": "meter", "to": "plant", "r_ohm": 0.03}  # assumed: the thesis has one bus
    places = {"utility.bus": "meter", "pv.bus": "plant", "plan.battery.*.buses": "plant"}
    network = {"nominal_voltage_v": 1500, "lines": [line]}
    wired = case.with_values({**places, "utility.voltage_pu": 1, "network": network})
    return {"both": case, **single, "both, behind a cable": wired}


SECTIONS: dict[str, Callable[[], Cases]] = {
    "2.3": section_2_3,
    "2.4": section_2_4,
    "3.2": section_3_2,
    "3.3": section_3_3,
    "4.3": section_4_3,
    "5.1": section_5_1,
    "5.2": partial(section_5_2, "plan_feeder_33_ac"),
    "5.2.dc": partial(section_5_2, "plan_feeder_33"),
    "5.3": section_5_3,
}


def rows(plan: dcopf.Plan) -> pd.DataFrame:
    units = plan.built[["technology", "power_kw", "energy_kwh", "depth"]]
    units = units.join(plan.life[["cycles_per_year", "rainflow_years"]])
    units = units.astype({"cycles_per_year": float, "rainflow_years": float})
    return (units if len(units) else units.reindex(["nothing"])).assign(
        annual_cost=plan.annual_cost,
        saving=plan.annual_saving,
        unserved_kwh=plan.unserved_kwh["plan"],
        gap=plan.gap,
    )


def study(arguments: argparse.Namespace) -> output.Files:
    files = {}
    for section in arguments.section or SECTIONS:
        plans = {
            name: dcopf.plan(
                case.during(0, min(int(case.time.in_steps(24 * arguments.days)), case.time.steps)),
                gap=arguments.gap,
                time_limit=arguments.time_limit,
                progress=sys.stderr.isatty(),
            )
            for name, case in SECTIONS[section]().items()
        }
        table = pd.concat({name: rows(plan) for name, plan in plans.items()}, names=["study"])
        files[f"section_{section.replace('.', '_')}.csv"] = table = table.reset_index()
        print(f"\nSection {section}")
        output.show(table.set_index("study"))
    print("\nThe hourly data are stand-ins: compare the findings with the thesis, not the dollars.")
    return files


if __name__ == "__main__":
    parser = output.parser(__doc__, takes_case=False)
    parser.add_argument("--section", choices=SECTIONS, action="append", help="only these")
    parser.add_argument("--days", type=int, default=365, help="only the first so many")
    parser.add_argument("--gap", type=float, default=0.001, help="of each plan")
    parser.add_argument("--time-limit", type=float, default=300, help="for each search, in seconds")
    output.run(study, parser)
