"""Limits as series, ends, tapers and the first state. Expected values are worked out by hand."""

import math

import numpy as np
import pytest

import dcopf
from tests.small_cases import (
    battery,
    case,
    generator,
    grid,
    load,
    near,
    one_line,
    pv,
    refusal,
    solved,
)

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def soc(result):
    return result.details["battery"]["soc"].tolist()


def causes(*devices, **parts):
    with pytest.raises(dcopf.InfeasibleError) as caught:
        dcopf.solve(case(*devices, **parts))
    return str(caught.value)


def test_limits_as_series():
    store = battery(**LOSSLESS, max_charge_kw=[1, 5, 5], soc_max=[1, 0.3, 1])
    result = solved(grid([0.1, 0.2, 1], max_import_kw=[9, 9, 1]), load([0, 0, 4]), store, steps=3)
    assert result.total_cost == near(1 * 0.1 + 2 * 0.2 + 1)
    assert "soc_max: is below soc_min at step 1" in refusal(
        battery(soc_min=[0, 0.5], soc_max=[1, 0.4]), steps=2
    )


@pytest.mark.parametrize(
    ("value", "cost", "last"), [(0.2, 0.2 * 2, 0.3), (0.4, 7 * 0.3 - 5 * 0.4, 1)]
)
def test_a_final_charge_that_is_valued(value, cost, last):
    store = battery(**LOSSLESS, soc_initial=0.5, soc_final={"value_per_kwh": value})
    result = solved(grid(0.3), load(2), store)
    assert (result.total_cost, soc(result)) == (near(cost), near([last]))


def test_a_first_state_that_is_chosen_is_the_last_too():
    result = solved(
        grid([1, 0.1]), load([5, 0]), battery(**LOSSLESS, soc_initial="free", soc_max=0.5), steps=2
    )
    assert (result.total_cost, soc(result)) == (near(0.5), near([0, 0.5]))
    with pytest.raises(dcopf.InputError, match="soc_final: must be left out"):
        battery(soc_initial="free", soc_final=0.5)


def test_scenarios_share_a_first_state_that_is_chosen():
    site = case(grid(1), load(0), battery(**LOSSLESS, soc_initial="free", soc_max=0.5), steps=2)
    both = dcopf.Scenarios({"grid.buy_price": [[1, 0], [0, 1]], "load.demand_kw": [[5, 0], [0, 5]]})
    study = dcopf.solve_two_stage(site, both, gap=1e-6)
    assert (study.expected_cost, study.perfect_information) == near((2.5, 0))


def test_no_export_from_the_battery_leaves_the_sun_to_be_sold():
    devices = grid([0.1, 0.5], sell_price=[0, 0.4]), pv([0, 2]), load([0, 1])
    free, bound = (
        solved(*devices, battery(**LOSSLESS, discharge_to_grid=rule), steps=2)
        for rule in (True, False)
    )
    assert (free.total_cost, bound.total_cost) == near((0.5 - 6 * 0.4, 0.1 - 2 * 0.4))


def test_batteries_share_the_sun_that_they_may_charge_from():
    both = [battery(**LOSSLESS, name=name, charge_from_grid=False) for name in "ab"]
    assert solved(grid([0.1, 1]), pv([3, 0]), load([0, 5]), *both, steps=2).total_cost == near(2)
    full = battery(charge_from_grid=False, soc_final=0.2)
    assert "cannot reach soc_final: it is off by 2 kWh" in causes(grid(), full)


@pytest.mark.parametrize(
    ("curve", "first", "kwh"),
    [
        ([[0.5, 5], [1, 0]], 0.4, 3),  # P = 10·(1 − 0.4 − P/10)
        ([[0.5, 5], [0.5, 2]], 0.1, 4),
        ([[0.5, 5], [0.5, 2]], 0.4, 2),
        ([[0, 5], [0.2, 1], [1, 1]], 0, 5 / 3),  # P = 5 − 2·P
    ],
)
def test_charge_that_tapers(curve, first, kwh):
    store = battery(
        **LOSSLESS, charge_taper_kw=curve, soc_initial=first, soc_final={"value_per_kwh": 1}
    )
    assert solved(grid(0), store).total_cost == near(-kwh)


def test_discharge_that_tapers_limits_the_reserve_too():
    store = battery(
        **LOSSLESS, discharge_taper_kw=[[0, 0], [1, 5]], soc_initial=0.6, soc_final="free"
    )
    assert solved(grid(1), load(5), store).total_cost == near(3)  # P = 5·(0.6 − P/10)
    assert solved(grid(1), load(5), store, reserve={"required_kw": 1.5}).total_cost == near(4)
    assert "discharge_taper_kw" in causes(load(3), store)
    with pytest.raises(dcopf.InputError, match="must not rise as the battery fills"):
        battery(charge_taper_kw=[[0, 1], [1, 2]])


def test_calendar_ageing_follows_arrhenius_and_fades_a_rolling_run():
    at_rest = {"temperature_c": [25, 35], "life_years": 10, "investment_per_kwh": 365}
    store = battery(calendar_ageing=at_rest, soc_initial=0.5)
    site = case(grid(), store, steps=2, step_minutes=1440)
    heat = math.exp(0.0693 * 10 * 298.15 / 308.15)  # Xu et al. (2018)
    result = dcopf.solve(site)
    assert result.total_cost == pytest.approx(1 + heat, rel=1e-3)
    life = dcopf.studies.battery_ageing(site, result).loc["battery"]
    assert life["expected_life_years"] == pytest.approx(20 / (1 + heat), rel=1e-3)
    health = dcopf.solve_rolling(site, 1, 1).result.details["battery"]["state_of_health"]
    assert health.tolist() == pytest.approx([1, 1 - 0.2 / 3650], abs=1e-9)


def test_ageing_that_goes_with_the_charge_puts_charging_off():
    at_rest = {"temperature_c": 25, "life_years": 10, "investment_per_kwh": 300, "soc_slope": 1}
    store = battery(**LOSSLESS, calendar_ageing=at_rest, soc_final=0.5)
    assert soc(solved(grid(), store, steps=3)) == pytest.approx([0, 0, 0.5], abs=1e-4)


LOW = {**LOSSLESS, "soc_min": 0.5, "soc_initial": 0.1, "max_charge_kw": 2}
CONVERTER = dcopf.Converter(name="link", bus="a", to_bus="b", max_kw=1.5)
TWO_LEVELS = dcopf.Network(
    nominal_voltage_v=100,
    lines=[],
    buses=[{"bus": "a", "kind": "ac"}, {"bus": "b", "nominal_voltage_v": 48}],
)


@pytest.mark.parametrize(
    ("others", "network", "expected"),
    [
        ([grid([9, 9, 0.2, 0.1])], None, [0.3, 0.5, 0.5, 0.5]),
        ([grid(max_import_kw=2), load(1, value_of_lost_load=1)], None, [0.2, 0.3, 0.4, 0.5]),
        ([grid(islanded=[1, 0, 1, 0]), load(1, value_of_lost_load=9)], None, [0.1, 0.3, 0.3, 0.5]),
        ([grid(), CONVERTER, load(1)], TWO_LEVELS, [0.15, 0.2, 0.25, 0.3]),
        ([load(1, value_of_lost_load=9)], None, [0.1] * 4),
    ],
)
def test_a_battery_below_its_limits_returns_as_fast_as_the_site_allows(others, network, expected):
    site = case(*others, battery(**LOW, wear_cost_per_kwh=1), steps=4, network=network)
    assert soc(dcopf.solve(site)) == near(expected)
    assert soc(dcopf.solve_rolling(site, 2, 1).result) == near(expected)


def test_a_battery_above_its_limits_returns_through_the_load():
    store = battery(**LOSSLESS, soc_max=0.7, soc_initial=1)
    assert soc(solved(grid(max_export_kw=0), load(2), pv(5), store, steps=3))[::2] == near(
        [0.8, 0.7]
    )


def test_the_return_over_a_lossy_line_sheds_nothing():
    devices = grid(max_import_kw=2, voltage_pu=1), load(1, value_of_lost_load=5), battery(**LOW)
    result = dcopf.solve(case(*devices, steps=2, network=one_line(0.1)))
    assert (result.lost_load_kwh, soc(result)) == (near(0), near([0.196, 0.292]))  # 20 A lose 40 W


def test_the_audit_lets_a_battery_leak_below_its_limit_but_not_discharge():
    leaky = battery(**LOSSLESS, soc_min=0.2, soc_initial=0.2, self_discharge_per_hour=0.1)
    site = case(load(1, value_of_lost_load=2), leaky, steps=2)
    assert soc(dcopf.solve(site)) == near([0.18, 0.162])
    lenient = site.with_values({"battery.soc_min": 0, "battery.soc_final": "free"})
    failures = dcopf.audit(site, dcopf.solve(lenient)).failures
    assert any("soc_min is off" in failure for failure in failures)


def test_a_vehicle_that_cannot_charge_so_little_is_explained():
    car = dcopf.EV(
        name="car", arrival=0, departure=2, energy_needed_kwh=1, max_charge_kw=7, min_charge_kw=1.4
    )
    assert "cannot keep to min_charge_kw: it is off by 0.4 kW" in causes(grid(), car, steps=2)
    assert solved(grid(), car.replace(capacity_kwh=9), steps=2).total_cost == near(0.14)


@pytest.mark.parametrize("window_hours", [1, 2])
def test_a_load_that_follows_the_voltage_shifts_what_it_would_draw(window_hours):
    heater = load(
        [4, 0, 0],
        constant_resistance_share=1,
        shift={"max_share": 0.5, "window_hours": window_hours},
    )
    result = solved(grid([1, 0.1, 0.2], voltage_pu=1.1), heater, steps=3)
    assert result.power_kw["load"].tolist() == near([-2 * 1.21, -2 * 1.21, 0])


def test_it_does_so_on_a_network_by_the_reduced_route(caplog):
    heater = load([4, 0], constant_resistance_share=1, shift={"max_share": 1, "window_hours": 1})
    with caplog.at_level("DEBUG", "dcopf"):
        result = solved(grid([1, 0.1], voltage_pu=1), heater, steps=2, network=one_line(0.1))
    current_a = (100 - np.sqrt(100**2 - 4 * 0.1 * 4000)) / (2 * 0.1)
    assert result.total_cost == near(0.1 * 100 * current_a / 1000)
    assert "cone route" not in caplog.text


def test_a_start_in_the_first_step_has_its_ramp_in_a_window_too():
    unit = generator(0.1, max_kw=30, ramp_kw_per_hour=10, commitment={})
    run = dcopf.solve_rolling(case(grid(1), load(30), unit, steps=3), 1, 1)
    assert run.result.power_kw["generator"].tolist() == near([10, 20, 30])


def test_a_leaking_battery_that_starts_too_full_may_charge_again():
    keys = {"soc_min": 0.2, "soc_max": 0.9, "soc_initial": 1, "self_discharge_per_hour": 1e-4}
    store = battery(charge_efficiency=1, discharge_efficiency=1, soc_final="free", **keys)
    devices = grid(islanded=[0, 0, 1, 1, 0]), load(3, value_of_lost_load=20), store
    assert solved(*devices, steps=5).lost_load_kwh == near(0)


def test_no_load_is_shed_to_make_up_for_a_leak():
    store = battery(soc_min=0.2, soc_initial=0.2, self_discharge_per_hour=0.01)
    assert solved(load(1, value_of_lost_load=5), pv(1), store, steps=2).lost_load_kwh == near(0)


def test_a_vehicle_comes_before_the_return_to_the_limits():
    visit = {"arrival": 0, "departure": 2, "energy_needed_kwh": 8, "max_charge_kw": 5}
    car = dcopf.EV(name="car", max_shortfall_share=1, shortfall_cost_per_kwh=10, **visit)
    store = battery(charge_efficiency=1, soc_min=0.5, soc_initial=0.1)
    assert solved(grid(max_import_kw=5), car, store, steps=4).total_cost == near(12 * 0.1)
