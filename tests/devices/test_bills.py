"""A year's bills against NREL's PySAM, month by month. The tariffs are made up."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.small_cases import battery, grid, load, pv

utility_rate = pytest.importorskip("PySAM.Utilityrate5")
rate_tools = pytest.importorskip("PySAM.UtilityRateTools")

CENT = 0.005
SUMMER = range(5, 9)


def schedule(period_of):
    return [[period_of(month, hour) for hour in range(24)] for month in range(12)]


def by_season(month, _hour):
    return int(month in SUMMER)


def by_season_and_hour(month, hour):
    return 2 * (month in SUMMER) + (16 <= hour < 21)


def tiers(*prices_and_limits, **keys):
    return [{"rate": p, **({"max": most} if most else {}), **keys} for p, most in prices_and_limits]


OFFICE = {
    "dgrules": "Net Billing Instantaneous",
    "fixedchargefirstmeter": 85.5,
    "fixedchargeunits": "$/month",
    "energyratestructure": [
        [{"rate": price, "adj": 0.011, "sell": 0.04}] for price in (0.08, 0.13, 0.09, 0.24)
    ],
    "energyweekdayschedule": schedule(by_season_and_hour),
    "energyweekendschedule": schedule(lambda month, _: 2 * (month in SUMMER)),
    "flatdemandstructure": [tiers((6, None)), tiers((9, 10), (12, None))],
    "flatdemandmonths": [int(month in SUMMER) for month in range(12)],
    "demandratestructure": [tiers((price, None)) for price in (0, 3.5, 1.25, 14)],
    "demandweekdayschedule": schedule(by_season_and_hour),
    "demandweekendschedule": schedule(lambda *_: 0),
}
RATCHET = {
    "dgrules": "Net Billing Instantaneous",
    "energyratestructure": [tiers((0.14, 1500), (0.11, 3000), (0.10, None), unit="kWh", sell=0.03)],
    "energyweekdayschedule": schedule(lambda *_: 0),
    "energyweekendschedule": schedule(lambda *_: 0),
    "flatdemandstructure": [tiers((11, None))],
    "flatdemandmonths": [0] * 12,
    "lookbackpercent": 0.9,
    "lookbackrange": 3,
    "demandwindow": 30,
}
HOME = {
    "dgrules": "Net Metering",
    "energyratestructure": [
        tiers((0.16, 12), (0.22, None), unit="kWh daily"),
        tiers((0.19, 15), (0.31, None), unit="kWh daily"),
    ],
    "energyweekdayschedule": schedule(by_season),
    "energyweekendschedule": schedule(by_season),
}
NETTED_BY_PERIOD = {
    "dgrules": "Net Metering",
    "energyratestructure": [tiers((0.11, None)), tiers((0.27, None))],
    "energyweekdayschedule": schedule(lambda _, hour: int(11 <= hour < 19)),
    "energyweekendschedule": schedule(lambda *_: 0),
}


def year(utility, *, pv_kw, step_minutes=60, has_battery=True, **time):
    """2018 begins on a Monday, as PySAM's year does."""
    steps, rng = 8760 * 60 // step_minutes, np.random.default_rng(1)
    hours = np.arange(steps) * step_minutes / 60
    season = -np.cos(2 * np.pi * hours / 8760)
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(min=0) * (0.6 + 0.4 * season)
    demand_kw = (4 + 3 * np.sin(np.pi * hours / 24) ** 2 + 2 * season**3) * rng.uniform(
        0.6, 1.5, steps
    )
    devices = [utility, load(demand_kw), pv(pv_kw * sun, dispatch="must_take")]
    devices += [battery(soc_initial=0.5)] if has_battery else []
    start = dcopf.Time(step_minutes=step_minutes, steps=steps, start="2018-01-01", **time)
    return dcopf.solve(dcopf.Case(time=start, devices=devices), gap=1e-3)


def from_file(tariff, tmp_path, **keys):
    (path := tmp_path / "tariff.json").write_text(json.dumps({"items": [tariff]}))
    return grid(**dcopf.read_urdb(path) | keys)


def pysam_bills(tariff, net_kw, **keys):
    model = utility_rate.new()
    model.ElectricityRates.assign(rate_tools.URDBv8_to_ElectricityRates(copy.deepcopy(tariff)))
    model.ElectricityRates.assign(
        {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12, **keys}
    )
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": (-net_kw).clip(min=0).tolist(), "degradation": [0]})
    model.Load.assign({"load": net_kw.clip(min=0).tolist(), "load_escalation": [0]})
    model.execute()
    return {
        name: np.array(values)
        for name, values in model.Outputs.export().items()
        if "year1_monthly" in name
    }


def assert_same(ours, theirs):
    assert np.abs(theirs).max() > 1
    assert ours.to_numpy() == pytest.approx(theirs, abs=CENT)


def test_seasons_weekends_and_several_demand_charges(tmp_path):
    result = year(from_file(OFFICE, tmp_path), pv_kw=14)
    bill, theirs = result.bill, pysam_bills(OFFICE, result.power_kw["grid"].to_numpy())
    assert_same(bill["total"], theirs["year1_monthly_utility_bill_w_sys"])
    assert_same(bill["fixed_charges"], theirs["year1_monthly_fixed_with_system"])
    assert_same(bill["demand_charges_monthly"], theirs["year1_monthly_dc_fixed_with_system"])
    assert_same(bill.filter(like="period").sum(axis=1), theirs["year1_monthly_dc_tou_with_system"])
    assert bill["total"].sum() == pytest.approx(result.total_cost)


@pytest.mark.slow
def test_falling_tiers_a_ratchet_and_an_averaging_interval(tmp_path):
    """PySAM has no interval, so it is given the means of each half hour."""
    result = year(from_file(RATCHET, tmp_path), pv_kw=2, step_minutes=15, has_battery=False)
    means_kw = result.power_kw["grid"].resample("30min").mean()
    # Its reader of URDB would also cut each month's own peak to the ratchet's share.
    shares = {"ur_billing_demand_lookback_percentages": [[90, 1]] * 12}
    theirs = pysam_bills(RATCHET, means_kw.to_numpy(), **shares)
    assert_same(result.bill["total"], theirs["year1_monthly_utility_bill_w_sys"])
    assert_same(result.bill["demand_charges_monthly"], theirs["year1_monthly_dc_fixed_with_system"])
    peaks_kw = means_kw.resample("MS").max().to_numpy()
    assert (result.bill["demand_charges_monthly"] > 11 * peaks_kw + 1).any()


@pytest.mark.parametrize(
    ("tariff", "pv_kw", "true_up", "price"),
    [(HOME, 24, 12, 0.035), (HOME, 28, 9, 0.035), (NETTED_BY_PERIOD, 24, 12, 0)],
)
def test_net_metering(tariff, pv_kw, true_up, price, tmp_path):
    """With several periods, PySAM pays at the true-up only for the surplus of all together."""
    netting = {"surplus_price": price, "true_up_month": true_up}
    result = year(from_file(tariff, tmp_path, net_metering=netting), pv_kw=pv_kw)
    keys = {
        "ur_nm_yearend_sell_rate": price,
        "ur_nm_credit_month": true_up - 1,
        "ur_nm_credit_rollover": 0,
    }
    theirs = pysam_bills(tariff, result.power_kw["grid"].to_numpy(), **keys)
    assert_same(result.bill["total"], theirs["year1_monthly_utility_bill_w_sys"])
    assert result.bill["net_metering"].max() > 10


def test_holidays_and_a_daily_charge():
    """PySAM has neither, so it is given each hour's price, and a twelfth of the year's charge."""
    prices = dcopf.TimeOfUse(
        {"weekdays": {"07:00": 0.3, "19:00": 0.1}, "weekends": 0.12, "holidays": 0.05}
    )
    utility = grid(prices, max_export_kw=0, fixed_charge_per_day=0.48)
    result = year(utility, pv_kw=0, holidays=["2018-11-22", "dec 25", "jul 4"])
    at = result.power_kw.index
    hourly = np.where(at.day_of_week > 4, 0.12, np.where((at.hour >= 7) & (at.hour < 19), 0.3, 0.1))
    hourly[at.normalize().isin(pd.to_datetime(["2018-11-22", "2018-12-25", "2018-07-04"]))] = 0.05
    tariff = NETTED_BY_PERIOD | {"dgrules": "Net Billing Instantaneous"}
    tariff |= {"fixedchargefirstmeter": 0.48, "fixedchargeunits": "$/day"}
    theirs = pysam_bills(
        tariff,
        result.power_kw["grid"].to_numpy(),
        ur_en_ts_buy_rate=1,
        ur_ts_buy_rate=hourly.tolist(),
    )
    assert_same(result.bill["grid_purchases"], theirs["year1_monthly_ec_charge_with_system"])
    assert result.total_cost == pytest.approx(
        theirs["year1_monthly_utility_bill_w_sys"].sum(), abs=CENT
    )
    assert result.bill["fixed_charges"].tolist()[:2] == pytest.approx([31 * 0.48, 28 * 0.48])
