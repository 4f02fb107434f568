from pathlib import Path

import numpy as np
import pytest

import dcopf
from tests.small_cases import near

FOLDER = Path(__file__).parents[1] / "faults"
DISPATCH = {
    "charge_taper": 0.1 + 0.3,
    "clock_change_prorated_whole_month": 50 * 20,
    "demand_averaging": 10 * (3 + 9 + 3) / 3,
    "demand_ratchet": 10 * 10 + 0.8 * 10 * 10,
    "ev_minimum_power": 1 * 0.3,
    "export_limit_series": -(5 + 1) * 0.1,
    "final_charge_at_least": 0,
    "free_final_charge": 0,
    "fuel_or_emissions_cap": 10 * 0.1 + 10 * 0.3,
    "leak_at_soc_min_off_grid": 2 * 2,
    "no_grid_charging": 3 * 0.3,
    "one_way_rectifier_in_outage": (15 + 2 * 0.05) * 0.1,
    "seasonal_demand_price": 10 * 5 + 10 * 15,
    "soc_min_series": 5 * 0.3 + 10 * 0.1,
    "start_below_soc_min_slow_charger": (2 + 1.5) * 0.1,
    "start_in_first_step_ignores_ramp": 60 * 0.1 + 30 * 1 + 1,
    "tiered_price": 10 * 0.1 + 14 * 0.3,
    "two_demand_charges": 20 * 5 + 8 * 10,
    "weekend_tariff": 12 * 0.3 + 12 * 0.1 + 24 * 0.1,
}


def fault(name):
    return dcopf.load_case(FOLDER / f"{name}.toml")


@pytest.mark.parametrize(("name", "cost"), DISPATCH.items())
def test_dispatch(name, cost, tmp_path):
    result = dcopf.solve(case := fault(name), gap=1e-6)
    assert (result.status, result.total_cost) == ("optimal", near(cost))
    result.save(tmp_path, report=False)
    assert dcopf.load_result(tmp_path).case == case
    assert dcopf.audit(case, dcopf.load_result(tmp_path)).passed


@pytest.mark.parametrize(
    ("name", "window", "commit", "has_forecast", "cost"),
    [
        ("rolling_battery_worse_than_none", 48, 24, False, 1680 * 0.1 + 10 * 20),
        ("rolling_ev_behind_small_tie", 4, 1, True, 36 * 0.1 + 18 * 0.2 + 6 * 0.3),
        ("rolling_ev_demand_charge", 4, 1, False, 84 * 0.1 + 7 * 15),
    ],
)
def test_rolling(name, window, commit, has_forecast, cost):
    case = fault(name)
    run = dcopf.solve_rolling(case, window, commit, forecast=case if has_forecast else None)
    assert run.result.total_cost == pytest.approx(cost, rel=1e-5)
    assert dcopf.audit(case, run.result).passed


def test_an_outage_in_the_last_step_is_served_from_the_final_charge():
    case = fault("outage_at_horizon_end_infeasible")
    study = dcopf.solve_two_stage(case, dcopf.islanding_scenarios(case, 1, 0.04))
    assert study.expected_cost == near(16 * 0.1 + 0.01 * 4 * (0.11 - 0.1))
    assert [result.lost_load_kwh for result in study.results.values()] == [0] * 5
    ends_kwh = [result.energy_kwh["store"].iloc[-1] for result in study.results.values()]
    assert ends_kwh == near([10, 10, 10, 10, 6])


def test_a_standby_generator_starts_in_the_outage_of_a_scenario():
    case = fault("two_stage_standby_genset")
    study = dcopf.solve_two_stage(case, dcopf.islanding_scenarios(case, 1, 0.06))
    assert (study.status, study.expected_cost) == ("optimal", near(6 + 0.06 * (1 + 4 - 1)))


def test_a_standby_generator_makes_a_new_battery_needless():
    plan = dcopf.plan(fault("plan_standby_genset"), gap=1e-6)
    assert plan.annual_cost == pytest.approx(8760, rel=1e-6)
    assert len(plan.case.devices) == 3


@pytest.mark.parametrize(
    ("name", "cost", "sizes"),
    [
        ("daily_ev_dropped", 365 * 20 * 0.2, []),
        ("days_start_cost", 87_600 * 0.3 + 30, []),
        ("demand_window_peak_missed", 10 * (100 + 50) + 10 * 20 * 12, [10, 10]),
        ("existing_battery_pinned", 87_600 * 0.1 + 60 * 0.2, []),
        ("noon_start_doubles_daily_cap", 365 * (72 - 4), []),
        ("robust_hour_hits_every_month", 8760 + 1200 + 5 * 0.1 + 5 * 10, []),
        ("week_over_month_end", 12 * 50 * 10, []),
    ],
)
@pytest.mark.mostly_slow
def test_plan(name, cost, sizes):
    """The one start in a year is proven only within the default gap: a relaxation pays half."""
    plan = dcopf.plan(fault(f"plan_{name}"), gap=1e-3 if name == "days_start_cost" else 1e-6)
    assert plan.status == "optimal"
    assert (plan.worst_case_cost or plan.annual_cost) == pytest.approx(cost, rel=2e-6)
    built = plan.built[["power_kw", "energy_kwh"]].to_numpy().ravel()
    assert built == pytest.approx(sizes, rel=1e-5)
    assert sizes or plan.annual_saving == pytest.approx(0, abs=1e-6)


def yearly_bill_with_nothing_built(site):
    """Of `plan_demand_charge`, by hand: one line from a meter at its top voltage, and 13 a kW."""
    volts, r_ohm = 20_000 * site.network.v_max_pu, 0.2
    net_w = 1000 * (site.device("customer").demand_kw - site.device("pv").available_kw)
    bought_kw = volts * (volts - np.sqrt(volts**2 - 4 * r_ohm * net_w)) / (2 * r_ohm) / 1000
    months = np.split(bought_kw, 24 * np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]))
    return bought_kw @ site.device("utility").buy_price + 13 * sum(kw.max() for kw in months)


@pytest.mark.slow
@pytest.mark.parametrize("days", [None, 30])
def test_the_saving_of_a_plan_is_against_building_nothing_for_the_whole_year(days):
    """A separate solve of the year saves 84,374. A plan's cost may differ by the gap asked for."""
    site = dcopf.load_case("plan_demand_charge").with_values({"plan.days": days})
    plan = dcopf.plan(site)
    nothing = yearly_bill_with_nothing_built(site)
    assert plan.annual_cost + plan.annual_saving == pytest.approx(nothing, rel=1e-5)
    assert plan.annual_cost == pytest.approx(nothing - 84_374, rel=1e-3)
