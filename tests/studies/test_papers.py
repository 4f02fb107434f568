"""The figures that Silva, Mohammadjafari and Battistelli et al. print."""

import pytest

import dcopf
from dcopf import economics


def test_the_check_values_of_silva():
    life_kwh = economics.lifetime_throughput_kwh(capacity_kwh=280, depth=0.9, cycle_life=6000)
    assert life_kwh == pytest.approx(2_681_776, abs=0.5)
    assert economics.arbitrage_threshold_per_kwh(0.109, 0.247, 0.92) == pytest.approx(
        0.0544, abs=5e-5
    )
    daily = economics.pv_availability_cost_per_day(
        investment=2400 * 365 / 1261.57 * 2060, life_years=25, degradation_per_year=0.008
    )
    assert daily == pytest.approx(173.40, abs=5e-3)
    assert economics.storage_efficiency(0.95, 0.97, 0.97) == pytest.approx(0.9170, abs=1e-4)


def test_the_first_simulation_of_silva():
    case = dcopf.load_case("silva_1")
    result = dcopf.solve(case)
    assert -result.power_kw["battery"].sum() / 4 == pytest.approx(38, abs=0.5)
    assert result.details["battery"]["wear_cost_per_kwh"][0] == pytest.approx(0.0339, abs=5e-5)
    assert result.costs["pv_availability"] == pytest.approx(173.40, abs=5e-3)
    bill = dcopf.studies.normalised_bill(case, result, 0.13)
    assert bill == pytest.approx(result.total_cost / (2400 * 0.13), rel=1e-5)


@pytest.mark.parametrize(("wear", "cycles"), [(0.0540, True), (0.0548, False)])
def test_arbitrage_ends_at_the_threshold(wear, cycles):
    values = {"battery.availability": None, "battery.wear_cost_per_kwh": wear}
    case = dcopf.load_case("silva_1").with_values(values).replace(network=None)
    assert (dcopf.solve(case, gap=1e-6).power_kw["battery"].max() > 1) == cycles


@pytest.mark.parametrize(("mwh", "charge"), [(170, 3485), (160, 3280), (150, 3075), (165.29, 3388)])
def test_the_daily_capital_charge_of_mohammadjafari(mwh, charge):
    battery = dcopf.load_case("mohammadjafari").device("battery")
    alone = battery.replace(capacity_kwh=1000 * mwh, soc_final=None, self_discharge_per_hour=0)
    case = dcopf.Case(time=dcopf.Time(step_minutes=60, steps=24), devices=[alone])
    assert dcopf.solve(case).total_cost == pytest.approx(charge, abs=0.5)


def test_the_battery_cost_of_battistelli():
    battery = dcopf.load_case("battistelli_a").device("battery")
    expected = economics.depletion_cost_per_kwh_hour(0.107, 0.15, 0.2)
    assert battery.depletion_cost_per_kwh_hour == pytest.approx(expected)
