"""Wind, generators, converters and cables, sized by hand or by trying every design."""

import itertools

import numpy as np
import pytest

import dcopf
from tests.analyses.planning.test_planning import TWO_PRICES, close, flat, planned
from tests.small_cases import case, grid, load, pv, refusal

PROJECT = {"years": 10, "discount_rate": 0}
WIND = {"name": "new", "max_kw": 60, "output_per_kw": 0.5, "upkeep_per_kw_year": 500}
CATALOGUE = [
    {"cross_section_mm2": 6, "max_current_a": 45, "investment_per_m": 6},
    {"cross_section_mm2": 16, "max_current_a": 80, "investment_per_m": 11},
    {"cross_section_mm2": 70, "material": "aluminium", "investment_per_m": 19},
]


def day(*devices, network=None, **keys):
    devices = devices or (grid(TWO_PRICES, max_export_kw=0, emissions_kg_per_kwh=0.5), load(10))
    return case(*devices, steps=24, network=network, plan=PROJECT | keys)


def sizes(found):
    return [*found.built["power_kw"], found.annual_cost]


class TestWind:
    """Half of each kW blows all year, and saves 657 until the load of 10 kW is met."""

    def test_it_grows_until_it_spills(self):
        assert sizes(planned(day(wind=[WIND]))) == close([20, 10_000])

    def test_whole_turbines(self):
        found = planned(day(wind=[WIND | {"module_kw": 6}]))
        assert sizes(found) == close([18, 9000 + 1314])

    def test_a_power_curve_is_scaled_to_the_size(self):
        turbine = {"speed_m_s": 7, "curve": [[4, 0], [10, 300], [25, 300]]}
        found = planned(day(wind=[WIND | {"output_per_kw": None, "turbine": turbine}]))
        assert sizes(found) == close([20, 10_000])

    def test_an_emission_cap_buys_what_does_not_pay(self):
        site = day(wind=[WIND | {"upkeep_per_kw_year": 1000}])
        assert planned(site).built.empty
        found = planned(site.replace(emissions={"max_kg": 43_800 / 4, "per": "year"}))
        assert sizes(found) == close([15, 15_000 + 13_140 / 4])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [10, 9760]),
        ({"min_load_share": 0.5}, [10, 9760 + 2190]),
        ({"min_load_share": 0.9}, [13_140]),
        ({"no_load_cost_per_kw_hour": 0.01}, [10, 9760 + 876]),
        (
            {"no_load_cost_per_kw_hour": 0.01, "commitment": {"start_cost": 1}},
            [10, 9760 + 438 + 365],
        ),
        ({"min_load_share": 0.9, "commitment": {"min_up_hours": 14}}, [10, 9760 + 657]),
        ({"fixed_investment": 34_000}, [13_140]),
    ],
)
def test_a_generator_for_the_dear_hours(keys, expected):
    """Each kW saves 438 a year in them, and loses 0.1 for each kWh in the others."""
    offer = {"name": "new", "max_kw": 40, "cost_per_kwh": 0.15, "investment_per_kw": 1000}
    assert sizes(planned(day(generator=[offer | keys]))) == close(expected)


class TestConverters:
    """The first 10 kW earn 292 a year each, and the next 10 earn 146."""

    SUN = pv([20] * 4 + [10] * 4 + [0] * 16)

    @pytest.mark.parametrize(
        ("keys", "expected"),
        [
            ({"upkeep_per_kw_year": 200}, [10, 2000 - 2920]),
            ({"upkeep_per_kw_year": 100}, [20, 2000 - 4380]),
            ({"upkeep_per_kw_year": 200, "existing_kw": 4}, [6, 1200 - 2920]),
            ({"upkeep_per_kw_year": 200, "module_kw": 8}, [8, 1600 - 2336]),
            ({"upkeep_per_kw_year": 300, "existing_kw": 4}, [-1168]),
        ],
    )
    def test_that_of_a_grid(self, keys, expected):
        offer = {"device": "grid", "max_kw": 50} | keys
        found = planned(day(grid(0.3, sell_price=0.1), self.SUN, converter=[offer]))
        assert sizes(found) == close(expected)

    def test_one_between_two_voltages(self):
        link = dcopf.Converter(name="link", bus="b", to_bus="a", max_kw=1, efficiency=1)
        lines, buses = (
            [{"from": "a", "to": "c", "r_ohm": 1}],
            [{"bus": "b", "nominal_voltage_v": 48}],
        )
        network = dcopf.Network(nominal_voltage_v=380, lines=lines, buses=buses)
        offer = {"device": "link", "max_kw": 50, "upkeep_per_kw_year": 200}
        devices = grid(0.3, sell_price=0.1), self.SUN, link
        found = planned(day(*devices, network=network, converter=[offer]))
        assert sizes(found) == close([10, -920])
        assert found.case.device("link").max_kw == close(10)


def feeder(random, **keys):
    lines = [
        {"from": a, "to": b, "length_m": random.uniform(30, 120), "cross_section_mm2": 4}
        for a, b in ("ab", "bc")
    ]
    devices = [
        grid(random.uniform(0.1, 0.4, 4), voltage_pu=1),
        load(random.uniform(0, 12, 4), value_of_lost_load=2),
        load(random.uniform(0, 6, 4), name="far", bus="c", value_of_lost_load=2),
    ]
    network = dcopf.Network(nominal_voltage_v=380, lines=lines)
    plan = PROJECT | {"cable": [{"catalogue": CATALOGUE} | keys]}
    return case(*devices, steps=4, step_minutes=360, network=network, plan=plan)


@pytest.mark.parametrize("seed", range(4))
def test_the_cables_are_the_best_of_all_choices(seed):
    site = feeder(np.random.default_rng(seed), existing=(may_stay := seed % 2 == 0))
    yearly = {}
    for cables in itertools.product([*CATALOGUE, *[{}] * may_stay], repeat=2):
        lines, paid = [], 0
        for line, cable in zip(site.network.lines, map(dict, cables), strict=True):
            paid += cable.pop("investment_per_m", 0) * line.length_m
            lines.append(line.replace(**cable))
        dispatch = dcopf.solve(site.with_values({"network.lines": lines}), gap=1e-7)
        yearly[tuple(own.cross_section_mm2 for own in lines)] = (
            paid / 10 + 365 * dispatch.total_cost
        )
    found, best = planned(site), min(yearly, key=yearly.get)
    assert found.annual_cost == close(yearly[best])
    assert tuple(line.cross_section_mm2 for line in found.case.network.lines) == best
    assert np.isfinite(found.annual_saving) == may_stay


def test_a_catalogue_of_cables_from_a_file(tmp_path):
    (path := tmp_path / "cables.csv").write_text(
        "cross_section_mm2,material,max_current_a,investment_per_m\n"
        "6,copper,45,6\n16,copper,80,11\n70,aluminium,,19\n"
    )
    listed = feeder(np.random.default_rng(0))
    assert listed.with_values({"plan.cable.0.catalogue": str(path)}) == listed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"converter": [{"device": "load", "max_kw": 1}]}, "unknown converter or unshared grid"),
        ({"converter": [{"device": "grid", "max_kw": 1}] * 2}, "'grid' is sized twice"),
        ({"cable": [{"catalogue": CATALOGUE}]}, "no [network] with lines"),
        ({"wind": [{"name": "new", "max_kw": 1}]}, "output_per_kw"),
        ({"price_escalation": {"load": 0.02}}, "unknown device with prices"),
    ],
)
def test_bad_offers_are_named(keys, message):
    assert message in refusal(grid(), load(1), plan=PROJECT | keys)


class TestCashFlow:
    def test_prices_that_rise(self):
        prices = {"investment_per_kwh": 100, "upkeep_per_kw_year": 6}
        found = planned(flat(technology=prices, discount_rate=0.1, price_escalation=0.03))
        rising = 1.03 ** np.arange(10)
        savings = np.append(-12_000, 8760 * rising - 60)
        assert found.cash_flow["operation_with_nothing"].tolist() == close([0, *13_140 * rising])
        assert found.cash_flow["net_saving"].tolist() == close(savings)
        assert found.net_present_value == close((savings / 1.1 ** np.arange(11)).sum())
        assert found.net_present_value == close(found.annual_saving * 6.144567)
        assert found.payback_years == close(1 + 3300 / savings[2])

    def test_rising_prices_make_a_dear_battery_pay(self):
        site = flat(technology={"upkeep_per_kwh_year": 80})
        assert planned(site).built.empty
        found = planned(site.with_values({"plan.price_escalation": 0.03}))
        assert found.built["energy_kwh"].tolist() == close([120])

    def test_only_the_fuel_rises(self):
        offer = {"name": "new", "max_kw": 40, "cost_per_kwh": 0.15, "investment_per_kw": 1000}
        found = planned(day(generator=[offer], price_escalation={"new": 0.02}))
        expected = [0, *2190 + 6570 * 1.02 ** np.arange(10)]
        assert found.cash_flow["operation"].tolist() == close(expected)

    def test_what_wears_out_is_bought_again_and_its_rest_comes_back(self):
        offer = {"name": "new", "max_kw": 20, "output_per_kw": 0.5, "investment_per_kw": 1000}
        found = planned(day(wind=[offer | {"life_years": 4}]))
        paid = found.cash_flow["investment"]
        assert paid[paid != 0].to_dict() == close({0: 20_000, 4: 20_000, 8: 20_000, 10: -10_000})
        assert found.net_present_value == close(10 * found.annual_saving)


def test_every_kind_of_candidate_at_once_saves_and_draws(tmp_path):
    offers = {
        "plan.wind": [WIND | {"max_kw": 4, "buses": "c"}],
        "plan.generator": [{"name": "gas", "max_kw": 2, "cost_per_kwh": 0.05, "buses": "b"}],
        "plan.converter": [{"device": "grid", "max_kw": 30, "upkeep_per_kw_year": 20}],
    }
    site = feeder(np.random.default_rng(0)).with_values(offers)
    (found := dcopf.plan(site)).save(tmp_path)
    assert set(found.built["kind"]) == {"wind", "generator", "converter", "cable"}
    assert "Cash flow" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert dcopf.load_case(tmp_path / "planned_case.toml").devices == found.case.devices
    dcopf.save_case(site, tmp_path / "site.toml")
    assert dcopf.load_case(tmp_path / "site.toml").plan == site.plan
