"""Numbers that stand for "no limit" or "never" must not spoil a schedule or its proof."""

import pytest

import dcopf
from tests.random_cases import random_case
from tests.small_cases import case, generator, grid, load, one_line, pv, reference


def assert_agree(extreme, ordinary):
    assert extreme.lower_bound <= ordinary.total_cost + 1e-6 * abs(ordinary.total_cost) + 1e-9
    assert extreme.total_cost == pytest.approx(ordinary.total_cost, rel=2e-4, abs=1e-6)


@pytest.mark.parametrize("price", [1e5, 1e9, 1e14])
@pytest.mark.parametrize("name", ["six_bus_day", "off_grid_diesel"])
@pytest.mark.mostly_slow
def test_a_penalty_that_is_never_paid_changes_nothing(name, price):
    result = dcopf.solve(reference(name).with_values({"load.value_of_lost_load": price}))
    assert_agree(result, dcopf.solve(reference(name)))
    assert result.status == "optimal"


@pytest.mark.parametrize("rating_kw", [1e3, 1e7])
def test_two_huge_ratings_with_commitment(rating_kw):
    utility = grid(0, max_import_kw=0, max_export_kw=rating_kw, sell_price=[0.15, -0.02])
    unit = generator(0.4, max_kw=rating_kw, min_kw=8, commitment=dcopf.Commitment(start_cost=1))
    devices = utility, unit, pv([20, 0]), load([3, 12], value_of_lost_load=0.15)
    result = dcopf.solve(case(*devices, steps=2))
    assert result.lower_bound <= result.total_cost == pytest.approx(-17 * 0.15 + 12 * 0.15)


@pytest.mark.parametrize("capacity_kwh", [1e8, 1e10, 1e12, 1e14])
def test_a_huge_battery_gives_the_right_cost_or_none(capacity_kwh):
    day = dcopf.load_case("six_bus_brest_summer")
    try:
        result = dcopf.solve(day.with_values({"battery.capacity_kwh": capacity_kwh}))
    except dcopf.NoSolutionError as error:
        assert capacity_kwh > 1e8 and "battery 'battery'" in str(error)
    else:
        assert_agree(result, dcopf.solve(day.with_values({"battery.capacity_kwh": 1e5})))


def test_two_huge_ties():
    huge = {"max_import_kw": 1e6, "max_export_kw": 1e6, "voltage_pu": 1}
    devices = grid(**huge), grid(0.2, name="other", **huge), load(0.9)
    assert dcopf.solve(case(*devices, network=one_line(1))).total_cost == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(200, 220))
@pytest.mark.mostly_slow
def test_random_cases_with_a_huge_penalty(seed):
    ordinary = random_case(seed).with_values({"load.value_of_lost_load": 100})
    result = dcopf.solve(ordinary)
    extreme = dcopf.solve(ordinary.with_values({"load.value_of_lost_load": 1e10}))
    if result.lost_load_kwh == 0:
        assert_agree(extreme, result)
    assert extreme.total_cost >= result.lower_bound - 1e-6 * abs(result.lower_bound)
