"""Outages, standby power and the horizon's end, in each analysis. All is worked out by hand."""

import numpy as np
import pytest

import dcopf
from tests.small_cases import battery, case, generator, grid, load, near, pv, solved

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
STANDBY = {"standby_kw": 0.05}
HYBRID = dcopf.Network(
    nominal_voltage_v=400,
    lines=[],
    buses=[{"bus": "a", "kind": "ac"}, {"bus": "b", "nominal_voltage_v": 400}],
)


def converter(**keys):
    return dcopf.Converter(name="link", bus="a", to_bus="b", max_kw=50, losses=STANDBY, **keys)


def with_outage_plan(site, hours, **keys):
    cell = {"name": "cell", "investment_per_kwh": 100, "investment_per_kw": 0, **LOSSLESS}
    new = {
        "name": "new",
        "technologies": ["cell"],
        "max_kwh": 500,
        "max_depth": 1,
        "buses": ["b"] if site.network else None,
    }
    outage = {"hours": hours, "probability_per_day": 0.005}
    plan = {
        "years": 10,
        "discount_rate": 0,
        "technology": [cell],
        "battery": [{k: v for k, v in new.items() if v}],
        "outage": [outage],
    }
    return dcopf.plan(site.replace(plan=plan | keys), gap=1e-6)


@pytest.mark.parametrize(
    ("devices", "network", "losses_kwh"),
    [
        ([grid(islanded=[0, 1], losses=STANDBY)], None, 0.05),
        ([grid(islanded=[0, 1]), converter()], HYBRID, 0.05),
        ([grid(islanded=[0, 1]), converter(), pv([0, 0.02])], HYBRID, 0.05),
        ([grid(islanded=[0, 1]), converter(), pv([0, 1])], HYBRID, 0.1),
        ([pv([2, 0], losses=STANDBY)], None, 0.05),
        ([pv([0, 2], losses=STANDBY), battery()], None, 0.05),
    ],
)
def test_a_converter_draws_standby_power_only_where_something_supplies_it(
    devices, network, losses_kwh
):
    site = case(*devices, load(1, value_of_lost_load=5), steps=2, network=network)
    assert dcopf.solve(site).converter_loss_kwh == near(losses_kwh)
    assert dcopf.solve_rolling(site, 2, 1).result.converter_loss_kwh == near(losses_kwh)


def test_a_rectifier_with_no_mains_draws_nothing_in_a_power_flow():
    store = battery(control={"voltage_pu": 1, "droop_pu_per_kw": 0.01})
    site = case(
        grid(islanded=1),
        converter(max_reverse_kw=0, control={"power_kw": 0}),
        store,
        load(2),
        network=HYBRID,
    )
    flow = dcopf.power_flow(site)
    assert flow.power_kw.iloc[0].tolist() == near([0, 0, 2, -2])
    assert flow.violations.empty


def test_nor_in_the_outages_of_a_plan():
    site = case(grid(), converter(max_reverse_kw=0), load(10), steps=24, network=HYBRID)
    assert with_outage_plan(site, 2).case.devices[-1].capacity_kwh == pytest.approx(20, rel=1e-4)


def test_the_audit_refuses_a_converter_that_is_off_beside_a_grid():
    site = case(grid(islanded=1), converter(), load(0), network=HYBRID)
    failures = dcopf.audit(site.with_values({"grid.islanded": 0}), dcopf.solve(site)).failures
    assert any("converter off beside a grid" in failure for failure in failures)


def genset(minutes, **keys):
    return generator(0.4, max_kw=20, min_kw=2, standby={"start_delay_minutes": minutes}, **keys)


@pytest.mark.parametrize(("minutes", "lost_kwh"), [(0, 0), (15, 2.5), (90, 15)])
def test_the_load_before_a_standby_unit_starts_is_lost(minutes, lost_kwh):
    site = case(grid(), load(10, value_of_lost_load=10), genset(minutes), steps=4)
    study = dcopf.solve_two_stage(site, dcopf.islanding_scenarios(site, 2, 1e-4))
    assert study.results["outage from step 1"].lost_load_kwh == pytest.approx(lost_kwh, abs=1e-2)
    run = dcopf.solve_rolling(
        site.with_values({"grid.islanded": [0, 1, 1, 0]}), 2, 1, forecast=site
    )
    assert run.result.lost_load_kwh == near(lost_kwh)


def test_a_foreseen_outage_needs_no_delay():
    site = case(grid(islanded=[0, 1]), load(10), genset(90), steps=2)
    assert (
        dcopf.solve(site).total_cost
        == dcopf.solve_rolling(site, 1, 1, forecast=site).result.total_cost
        == near(5)
    )


@pytest.mark.parametrize(("minutes", "kwh"), [(15, 2.5), (90, 15)])
def test_a_plan_buys_the_battery_that_bridges_the_delay(minutes, kwh):
    site = case(grid(), load(10), genset(minutes, no_load_cost_per_hour=1), steps=24)
    assert with_outage_plan(site, 4).case.devices[-1].capacity_kwh == pytest.approx(kwh, rel=1e-4)


def test_an_outage_near_the_end_neither_sheds_load_nor_raises_the_peak():
    utility = grid(demand_charge={"price_per_kw": 20})
    store = battery(**LOSSLESS, soc_initial=1, max_charge_kw=10)
    site = case(utility, load(4, value_of_lost_load=10), store, steps=4)
    outages = dcopf.islanding_scenarios(site, 1, 0.04)
    for number, result in enumerate(dcopf.solve_two_stage(site, outages).results.values()):
        assert result.lost_load_kwh == near(0)
        assert result.power_kw["grid"].max() <= 4 + 1e-4
        assert dcopf.audit(outages.case(site, number), result).passed
    assert dcopf.solve_scenarios(site, outages, workers=1).probability_of_lost_load == 0


@pytest.mark.parametrize("outage", [[0, 0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 0]])
@pytest.mark.parametrize("lost_load_price", [None, 10])
def test_nor_does_the_last_window_of_a_rolling_run(outage, lost_load_price, tmp_path):
    utility = grid(demand_charge={"price_per_kw": 20, "peak_so_far_kw": 4})
    site = case(
        utility,
        load(4, value_of_lost_load=lost_load_price),
        battery(**LOSSLESS, soc_initial=1),
        steps=6,
    )
    real = site.with_values({"grid.islanded": outage})
    with pytest.warns(dcopf.DcopfWarning, match="soc_final is off by 4"):
        run = dcopf.solve_rolling(real, 1, 1, forecast=site)
    assert run.result.total_cost == near(20 * 0.1 + 4 * 0.11)
    assert dcopf.audit(run.case, run.result).passed and not dcopf.audit(real, run.result).passed
    dcopf.save_report(real, run.result, tmp_path / "report.html")


def test_a_case_may_let_its_final_charge_go_itself():
    devices = grid(islanded=[0, 1]), load(4), battery(soc_initial=1)
    result = solved(*devices, steps=2, horizon_end={"shortfall_cost_per_kwh": 0.2})
    assert result.costs["final_shortfall"] == near(0.2 * 4 / 0.8 / 0.9)


def test_a_refill_after_an_outage_is_spread_over_the_rest_of_the_month():
    utility = grid(demand_charge={"price_per_kw": 5})
    store = battery(**LOSSLESS, capacity_kwh=100, max_discharge_kw=10, soc_initial=1)
    site = case(utility, load(10), store, steps=244).with_values(
        {"grid.islanded": [1] * 4 + [0] * 240}
    )
    assert dcopf.solve_rolling(site, 48, 24).result.total_cost == pytest.approx(
        244 + 5 * (10 + 40 / 240), rel=1e-4
    )


def test_windows_count_on_load_that_will_shift_again():
    homes = load(
        np.tile([10, 10, 20, 10], 12),
        shift={"max_share": 0.25, "window_hours": 1, "incentive": 0.01},
    )
    site = case(grid(demand_charge={"price_per_kw": 20}), homes, steps=48)
    assert dcopf.solve_rolling(site, 8, 4).result.costs["demand_charges"] == pytest.approx(
        300, rel=1e-4
    )


def test_windows_do_not_hold_a_peak_down_with_fuel_that_costs_more():
    site = case(grid(demand_charge={"price_per_kw": 20}), load(10), generator(0.4), steps=240)
    assert dcopf.solve_rolling(site, 48, 24).result.total_cost == pytest.approx(240 + 200, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_windows_with_a_battery_cost_no_more_than_none(seed):
    rng, hours = np.random.default_rng(seed), np.arange(168)
    demand_kw = (
        10 + rng.uniform(0, 6) * np.sin(2 * np.pi * hours / 24) + rng.uniform(0, seed % 3, 168)
    )
    alone = case(grid(demand_charge={"price_per_kw": 20}), load(demand_kw), steps=168)
    store = battery(
        capacity_kwh=rng.uniform(20, 200),
        soc_initial=rng.uniform(0.3, 1),
        discharge_efficiency=0.95,
    )
    site = alone.replace(devices=[*alone.devices, store])
    window, commit = [(48, 24), (24, 24), (12, 3)][seed // 2]
    cost = dcopf.solve_rolling(site, window, commit).result.total_cost
    assert cost <= dcopf.solve(alone).total_cost * (1 + 1e-4)
    assert cost <= 1.1 * dcopf.solve(site).total_cost


def test_vehicles_that_share_a_connection_with_a_later_load():
    keys = {"energy_needed_kwh": 20, "max_charge_kw": 11}
    cars = [dcopf.EV(name=f"car{k}", arrival=2 * k, departure=10 + 2 * k, **keys) for k in range(2)]
    site = case(
        grid(np.linspace(0.3, 0.1, 16), max_import_kw=6), load([0] * 6 + [5] * 10), *cars, steps=16
    )
    run = dcopf.solve_rolling(site, 2, 1, forecast=site)
    assert run.result.total_cost == pytest.approx(dcopf.solve(site).total_cost, rel=1e-4)


def test_windows_see_the_tier_in_which_the_month_will_end():
    utility = grid(0.1, tiers=[{"above_kwh": 50, "extra_per_kwh": 0.3}])
    site = case(utility, load(2), generator(0.2, max_kw=1), steps=48)
    assert dcopf.solve_rolling(site, 6, 6).result.total_cost == pytest.approx(
        50 * 0.1 + 46 * 0.2, rel=1e-4
    )


def test_two_standby_units_leave_the_same_gap_as_one():
    units = genset(15), genset(15, name="second")
    site = case(grid(), load(10, value_of_lost_load=10), *units, steps=4)
    study = dcopf.solve_two_stage(site, dcopf.islanding_scenarios(site, 2, 1e-4))
    assert study.results["outage from step 1"].lost_load_kwh == pytest.approx(2.5, abs=1e-2)
    real = site.with_values({"grid.islanded": [0, 1, 1, 0]})
    assert dcopf.solve_rolling(real, 2, 1, forecast=site).result.lost_load_kwh == near(2.5)
    bridged = with_outage_plan(case(grid(), load(10), *units, steps=24), 4)
    assert bridged.case.devices[-1].capacity_kwh == pytest.approx(2.5, rel=1e-4)


def test_a_least_output_holds_only_once_the_unit_has_started():
    unit = generator(0.4, min_kw=3.5, standby={"start_delay_minutes": 10})
    site = case(grid(), load(4, value_of_lost_load=10), unit, steps=2)
    real = site.with_values({"grid.islanded": [0, 1]})
    assert dcopf.solve_rolling(real, 1, 1, forecast=site).result.lost_load_kwh == near(4 / 6)


@pytest.mark.parametrize("islanded", [[0, 1, 1], [1, 1, 1]])
def test_a_standby_unit_that_runs_already_keeps_its_least_output(islanded):
    running = {"initially_on": True, "initial_hours": 0, "min_up_hours": 3}
    unit = generator(0.4, min_kw=3, standby={"start_delay_minutes": 150}, commitment=running)
    site = case(grid(islanded=islanded), pv(4), load(4), unit, steps=3)
    for result in (dcopf.solve(site), dcopf.solve_rolling(site, 1, 1).result):
        assert result.power_kw[unit.name].tolist() == near([3, 3, 3])
    lower = dcopf.solve(site.with_values({f"{unit.name}.min_kw": 2}))
    assert not dcopf.audit(site, lower).passed


def test_an_empty_battery_does_not_make_the_outages_of_a_plan_infeasible():
    store = battery(soc_min=0.2, soc_initial=0.2, max_charge_kw=0, losses=STANDBY)
    site = case(grid(), load(4, value_of_lost_load=0.2), store, steps=24)
    assert with_outage_plan(site, 2).built.empty


def test_a_converter_may_switch_off_where_the_import_limit_is_zero():
    devices = grid(max_import_kw=[0, 5]), load(1, value_of_lost_load=5), battery(losses=STANDBY)
    assert solved(*devices, steps=2).total_cost == near(5 + 1.05 * 0.1)


def test_a_charge_that_is_held_back_serves_an_unforeseen_outage():
    store = battery(**LOSSLESS, soc_min=[0, 0.8, 0.8, 0], soc_initial=0.8, soc_final="free")
    site = case(grid(), load(1, value_of_lost_load=10), store, steps=4)
    study = dcopf.solve_two_stage(site, dcopf.islanding_scenarios(site, 2, 0.1))
    assert study.results["outage from step 1"].lost_load_kwh == near(0)


def test_windows_keep_a_reserve_above_a_lowest_charge_that_varies():
    keys = {"soc_min": [0.2, 0.4, 0.2, 0.2], "soc_initial": 0.2, "soc_final": "free"}
    devices = grid([0.1, 0.1, 0.5, 0.5]), load(1), battery(**LOSSLESS, **keys, max_charge_kw=1)
    site = case(*devices, steps=4, reserve={"required_kw": 0.5})
    assert dcopf.solve_rolling(site, 4, 2).result.total_cost == near(4 * 0.1 + 1.5 * 0.5)
