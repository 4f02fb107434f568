"""The paper's tables, recomputed."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import dcopf
from dcopf import economics

DAYS = ("dammam_summer", "brest_winter", "dammam_winter", "brest_summer")  # the slowest first
ISLANDED = {1: dcopf.TimeOfUse({"20:00": 1, "23:00": 0}), 0: 0}
WINDOW_HOURS = {10: 5, 6: 3, 23: 23}  # the paper's 6 h are 3 h each way
SHARES = (0.3, 0.2, 0.1)
CALIBRATION_CELLS = "share == 0.1 and shift_hours == 6 and table % 2 == 0"

_HERE = Path(__file__).parent
_LATITUDE_DEGREES = {"brest": 48.4, "dammam": 26.3}
_PAPER_PV = {"dammam": (33.01, 0.067), "brest": (22.05, 0.1)}
_PAPER_TABLE_2 = {"dammam": (0.947, 0.053, 1.0), "brest": (0.957, 0.054, 1.011)}


def day(name: str) -> dcopf.Case:
    return dcopf.load_case(f"six_bus_{name}")


def solve_all(
    days: tuple[str, ...] = DAYS, *, cap: bool = True, progress: bool = False
) -> pd.DataFrame:
    """Twenty solves a day: islanded or not, without shifting and with each share and window."""
    flexibility = [(share, hours) for share in SHARES for hours in WINDOW_HOURS.values()]
    grid: dict[object, Iterable[object]] = {
        "demand_response.cap_at_base_peak": [cap],
        "utility.islanded": ISLANDED,
        ("load.shift.max_share", "load.shift.window_hours"): [*flexibility, (0, 0)],
    }
    cases = {name: day(name) for name in days}
    runs = dcopf.sweep(cases, grid, progress=progress, keep_results=True)
    if reasons := set(runs["reason"]) - {""}:
        raise dcopf.NoSolutionError("; ".join(reasons))
    paper_hours = {hours: label for label, hours in WINDOW_HOURS.items()} | {0: 0}
    names = {"case": "day", "utility.islanded": "islanded", "load.shift.max_share": "share"}
    runs["shift_hours"] = runs["load.shift.window_hours"].map(paper_hours)
    return runs.rename(columns=names)


def shifting_tables(runs: pd.DataFrame) -> pd.DataFrame:
    """Tables 3 to 10, a row a cell."""
    wide = pd.read_csv(_HERE / "paper_tables.csv", comment="#")
    paper = wide.melt(list(wide.columns[:5]), var_name="shift_hours", value_name="paper_pu")
    paper = paper.astype({"shift_hours": int}).assign(day=paper["site"] + "_" + paper["season"])
    base = runs[runs["share"] == 0].rename(columns={"total_cost": "base_cost"})
    cells = paper.merge(runs).merge(base[["day", "islanded", "base_cost"]])
    cells["cost_pu"] = cells["total_cost"] / cells["base_cost"]
    cells["calibrated"] = cells.eval(CALIBRATION_CELLS)
    columns = ["table", "share", "shift_hours", "cost_pu", "paper_pu", "gap"]
    more = ["status", "site", "season", "islanded", "total_cost", "calibrated"]
    return cells[columns + more].sort_values(columns[:3], ignore_index=True)


def temperature_table() -> pd.DataFrame:
    """Table 2: both sites in winter, with Dammam's load and no PV."""
    warm = day("dammam_winter")
    warm = warm.replace(devices=[device for device in warm.devices if device.name != "pv"])
    cold = warm.with_values(
        {"battery.ageing": dict(day("brest_winter").device("battery"))["ageing"]}
    )
    results = {"dammam": dcopf.solve(warm), "brest": dcopf.solve(cold)}
    rows = {}
    for site, result in results.items():
        wear, total = result.costs["battery_wear"], result.total_cost
        ours = np.array([total - wear, wear, total]) / results["dammam"].total_cost
        rows[site] = [*ours, *_PAPER_TABLE_2[site]]
    parts = ["trading_pu", "battery_pu", "total_pu"]
    columns = [*parts, *(f"paper_{part}" for part in parts)]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("site")


def pv_table() -> pd.DataFrame:
    """Annual energy and LCOE of the 15 kW array, from monthly climate."""
    climate = pd.read_csv(_HERE / "monthly_climate.csv", comment="#")
    rows = {}
    for site, paper in _PAPER_PV.items():
        pv = day(f"{site}_summer").device("pv")
        assert isinstance(pv, dcopf.PV) and pv.array and pv.lcoe
        energy_kwh = annual_energy_kwh(pv.array, climate[climate["site"] == site], site)
        lcoe = pv.lcoe.replace(yield_kwh_per_kw_year=energy_kwh / pv.array.rated_kw)
        rows[site] = [energy_kwh / 1000, lcoe.per_kwh, *paper]
    columns = ["energy_mwh", "lcoe_per_kwh", "paper_energy_mwh", "paper_lcoe_per_kwh"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("site")


def annual_energy_kwh(array: dcopf.PVArray, months: pd.DataFrame, site: str) -> float:
    """Equations (9) and (10) over a mean day of each month.

    Assumed: irradiance is half a sine from sunrise to sunset, and air temperature a sine between
    the mean extremes that peaks at 15:00. Day length is by Cooper's declination.
    """
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + days.cumsum() - 15) / 365)
    sunset = np.arccos(-np.tan(np.radians(_LATITUDE_DEGREES[site])) * np.tan(declination))
    hour_angle = np.radians(15 * (np.arange(24)[:, None] - 11.5))
    sun = np.cos(np.pi / 2 * np.minimum(np.abs(hour_angle) / sunset, 1))
    irradiance_w_m2 = 1000 * months["poa_kwh_m2_day"].to_numpy() * sun / sun.sum(axis=0)
    swing_c = (months["t_max_mean_c"] - months["t_min_mean_c"]).to_numpy() / 2
    air_c = months["t_mean_c"].to_numpy() + swing_c * np.cos(hour_angle - np.radians(45))
    power_kw = economics.pv_power_kw(
        array.rated_kw,
        irradiance_w_m2,
        air_c,
        power_loss_per_c=array.power_loss_per_c,
        noct_c=array.noct_c,
    )
    return float(power_kw.sum(axis=0) @ days)
