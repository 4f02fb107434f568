"""Expected values are recomputed from the equations of Zia et al. (2019)."""

import numpy as np
import pytest

import dcopf
from dcopf import economics

BATTERY = {
    "capacity_kwh": 38.4,
    "investment": 38.4 * 125,
    "upkeep_per_year": 19.2 * 20,
    "life_years": 10,
    "discount_rate": 0.05,
    "residual_share": 0.3,
}


def test_capacity_against_temperature():
    assert economics.capacity_factor([0, 25]) == pytest.approx([0.8030, 0.9939], abs=5e-5)


def test_cycle_life_against_temperature():
    cycles = economics.cycle_life_at_temperature([-20, 25, 60])
    assert cycles == pytest.approx([2980.0, 4994.3, 4498.7], abs=0.05)


def test_cycle_life_against_depth():
    assert economics.cycle_life_at_depth([0.5, 0.8]) == pytest.approx([4962.5, 2405.5], abs=0.05)


def test_wear_cost():
    cost = economics.wear_cost_per_kwh(**BATTERY, temperature_c=25, depth=0.6)
    assert cost == pytest.approx(0.02273, abs=5e-6)


@pytest.mark.parametrize(("energy_kwh", "lcoe"), [(33_010, 0.0667), (22_050, 0.0999)])
def test_lcoe(energy_kwh, lcoe):
    assert economics.lcoe_per_kwh(
        investment=15 * 1750,
        upkeep_per_year=15 * 22,
        energy_kwh_per_year=energy_kwh,
        life_years=25,
        discount_rate=0.05,
        degradation_per_year=0.0005,
    ) == pytest.approx(lcoe, abs=5e-5)


def test_pv_power():
    # At 800 W/m² and 20 °C the cells are at their NOCT of 45 °C: 15 · 0.8 · (1 − 0.004 · 20).
    assert economics.pv_power_kw(15, [800, 0], 20) == pytest.approx([11.04, 0])


def test_incentive_rises_while_islanded():
    incentive = economics.shift_incentive_per_kwh([0.1, 0.2, -0.1], [0, 1, 1], 0.05, 0.1)
    assert incentive == pytest.approx([0.005, 0.03, 0])


@pytest.mark.parametrize("temperature_c", [-39, 80, np.nan])
@pytest.mark.parametrize("fit", [economics.capacity_factor, economics.cycle_life_at_temperature])
def test_temperatures_outside_the_fits_are_refused(fit, temperature_c):
    with pytest.raises(dcopf.InputError, match="outside the ageing fits"):
        fit(temperature_c)


def test_both_fits_are_positive_wherever_they_are_accepted():
    temperature_c = np.linspace(-38.2, 79.9, 500)
    assert economics.capacity_factor(temperature_c).min() > 0
    assert economics.cycle_life_at_temperature(temperature_c).min() > 0


PLANT = {"investment": 1, "life_years": 3}
YIELD = PLANT | {"upkeep_per_year": 0, "energy_kwh_per_year": 1, "discount_rate": 0}
CELLS = {"capacity_kwh": 1, "depth": 1, "cycle_life": 1}
WEAR = BATTERY | {"temperature_c": 25, "depth": 0.5}


@pytest.mark.parametrize(
    ("function", "arguments", "name", "value"),
    [
        (economics.annuity_factor, {"discount_rate": 0.05}, "years", 0),
        (economics.annuity_factor, {"years": 5}, "discount_rate", -1),
        (economics.capital_charge_per_day, PLANT | {"discount_rate": 0}, "life_years", -2),
        (economics.lcoe_per_kwh, YIELD, "life_years", 0),
        (economics.lcoe_per_kwh, YIELD, "energy_kwh_per_year", 0),
        (economics.lcoe_per_kwh, YIELD, "degradation_per_year", 2),
        (economics.lifetime_throughput_kwh, CELLS, "nonlinearity", 0),
        (economics.lifetime_throughput_kwh, CELLS, "nonlinearity", 1),
        (economics.storage_efficiency, {}, "round_trip", -0.5),
        (
            economics.arbitrage_threshold_per_kwh,
            {"off_peak_price": 1, "peak_price": 2},
            "efficiency",
            0,
        ),
        (economics.pv_availability_cost_per_day, PLANT, "life_years", 0),
        (economics.pv_availability_cost_per_day, PLANT, "degradation_per_year", 1),
        (economics.wear_cost_per_kwh, WEAR, "capacity_kwh", 0),
        (economics.wear_cost_per_kwh, WEAR, "reference_cycles", 0),
        (economics.wear_cost_per_kwh, WEAR, "discount_rate", -1),
        (economics.wind_power_kw, {"rated_kw": 1, "speed_m_s": 5}, "rated_m_s", 2),
    ],
)
def test_an_argument_for_which_a_formula_has_no_value(function, arguments, name, value):
    with pytest.raises(dcopf.InputError, match=f"^{name}: must be .*, not {value}$"):
        function(**arguments | {name: value})
