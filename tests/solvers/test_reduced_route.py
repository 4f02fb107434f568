"""The reduced route by itself, against known optima and against the cone route."""

import itertools
import math

import numpy as np
import pytest

import dcopf
from benchmarks import sites
from benchmarks.everyday import TARGETS
from dcopf.extension import Device, equal, within
from dcopf.solvers.reduced import improvement
from tests.analyses.dispatch.test_reference_cases import OPTIMA
from tests.routes import by_cones, cone_result, reduced_result, refutes
from tests.small_cases import battery, case, generator, grid, load, one_line, reference
from tests.stress import drawn

SLOW = ("street_shifting", "village_day", "village_week", "office_negative_prices", "office_month")
ZIP = {"constant_resistance_share": 0.3, "constant_current_share": 0.2}


def short_street(seed=1, **keys):
    return sites.street(seed, buses=12, minutes=60, **keys).loaded("street")


@pytest.mark.parametrize("name", OPTIMA)
def test_it_proves_each_reference_optimum(name):
    result = reduced_result(reference(name))
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(OPTIMA[name], rel=2e-4, abs=1e-4)
    assert result.lower_bound <= OPTIMA[name] + 1e-5


@pytest.mark.parametrize("name", [name for name in TARGETS if name not in SLOW])
@pytest.mark.mostly_slow
def test_it_proves_the_everyday_sites(name):
    result, best_known = reduced_result(sites.SITES[name](1).loaded(name)), TARGETS[name][0]
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(best_known, rel=1e-4)
    assert result.lower_bound <= best_known + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["street_shifting", "village_week", "office_negative_prices"])
def test_it_meets_the_gap_of_the_hard_sites(name):
    target = TARGETS[name]
    result = reduced_result(sites.SITES[name](1).loaded(name), gap=target.gap)
    assert result.status == "optimal"
    assert result.lower_bound <= target.best_known_cost


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"utility.voltage_pu": None},
        {"network.lines.0->1.max_current_a": 25},
        {"utility.max_export_kw": 0},
        {"network.v_max_pu": 1.005},
        {"utility.islanded": dcopf.TimeOfUse({"12:00": 1, "20:00": 0})},
        {"load.constant_resistance_share": 0.4},
        {"load.constant_resistance_share": 0.4, "utility.voltage_pu": None},
        {"pv.losses": sites.lossy(20), "battery.losses": {"quadratic_per_kw": 0.002}},
    ],
    ids=lambda values: " ".join(values) or "plain",
)
@pytest.mark.parametrize("loops", [0, 3])
def test_its_cost_and_prices_are_those_of_the_cone_route(values, loops):
    site = short_street(pv_kw=20, loops=loops).with_values(values)
    reduced, cones = reduced_result(site), cone_result(site)
    assert reduced.status == "optimal"
    assert reduced.total_cost == pytest.approx(cones.total_cost, rel=1e-4)
    assert not refutes(cones.total_cost, reduced.lower_bound)
    expected = cones.price_per_kwh.to_numpy()
    assert reduced.price_per_kwh.to_numpy() == pytest.approx(expected, rel=2e-3, abs=2e-5)


@pytest.mark.parametrize("seed", range(20_000, 20_060))
@pytest.mark.mostly_slow
def test_the_routes_do_not_refute_each_other(seed):
    site = drawn(seed)
    result, (cost, bound) = reduced_result(site), by_cones(site, math.inf)
    assert (result is None) == (cost == math.inf)
    if result is not None:
        assert not refutes(cost, result.lower_bound)
        assert not refutes(result.total_cost, bound)


@pytest.mark.parametrize(
    "keys",
    [{}, {"home": ZIP}, {"loops": 3}, {"max_import_kw": 25}, {"sell_price": 0}],
    ids=lambda keys: " ".join(keys) or "plain",
)
def test_with_negative_prices_its_bound_is_tight_and_ipopt_does_not_beat_it(keys):
    site = short_street(dip=0.2, **keys)
    result, local = reduced_result(site), dcopf.solve(site, "ipopt")
    assert not refutes(local.total_cost, result.lower_bound)
    assert result.total_cost <= local.total_cost + 1e-4 * abs(local.total_cost)
    assert result.gap < 5e-3


@pytest.mark.parametrize("voltage_pu", [1.0, None])
def test_loads_of_constant_current_are_proven_at_the_cost_that_ipopt_finds(voltage_pu):
    site = short_street(home=ZIP).with_values({"utility.voltage_pu": voltage_pu})
    result, local = reduced_result(site), dcopf.solve(site, "ipopt")
    assert result.status == "optimal"
    assert not refutes(local.total_cost, result.lower_bound)
    expected = local.price_per_kwh.to_numpy()
    assert result.price_per_kwh.to_numpy() == pytest.approx(expected, rel=2e-3, abs=2e-5)


def test_a_negative_price_pays_for_real_losses_only():
    """Drawing 0.9 kW at 90 V takes 1 kW from the grid, and the battery can take no more."""
    devices = grid([-1, 0], voltage_pu=1), battery(max_charge_kw=0.9)
    result = reduced_result(case(*devices, steps=2, network=one_line(1)))
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(-1, abs=1e-6))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.slow
def test_windows_of_a_long_commitment_enclose_the_optimum_of_one_milp(seed, monkeypatch):
    site = sites.village(seed, days=3, minutes=60, buses=4).loaded("village")
    site = site.replace(devices=[device for device in site.devices if device.name != "diesel1"])
    whole = reduced_result(site)
    assert whole.status == "optimal"
    monkeypatch.setattr(improvement, "_LONG_HORIZON", 0)
    monkeypatch.setattr(improvement, "branch_and_bound", lambda _: True)
    in_windows = reduced_result(site)
    assert not refutes(whole.total_cost, in_windows.lower_bound)
    assert in_windows.gap < 0.01


def test_a_device_that_limits_its_own_voltage_is_served():
    class Watchful(Device):
        """Sells up to 5 kW at 1 a kWh, as long as its bus stays at 1.05 pu or less."""

        kind = "_watchful"

        def ratings_kw(self, site):
            return 5, 0

        def formulate(self, model, site):
            model.builder.require(model.voltage(), at_most=1.05)
            model.pay_per_kwh("premium", -1, power_kw := model.power(model.supply_kw))
            return {"power_kw": power_kw}

        def audit(self, schedule, site):
            yield within("voltage_pu", "its limit", schedule["voltage_pu"], 0, 1.05)

        def costs(self, schedule, site):
            return {"premium": -schedule["power_kw"] * site.time.step_hours}

    site = case(grid(voltage_pu=1), Watchful(name="own", bus="b"), network=one_line(1))
    assert dcopf.solve(site).total_cost == pytest.approx(-0.105 * 5, abs=2e-5)  # 105 V, 5 A


@pytest.mark.parametrize("bound_kw", [1e7, 1e9, 1e10, 1e11, 1e13])
def test_a_small_variable_under_a_huge_bound_is_not_taken_for_zero(bound_kw, own_kinds):
    class Heater(Device):
        """Half of what it draws, up to 4 kW, is heat that is worth 1 a kWh."""

        kind = "_heater"

        def ratings_kw(self, site):
            return 0, 4

        def formulate(self, model, site):
            drawn_kw = model.power(model.intake_kw)
            heat_kw = model.builder.variables(0, np.full(site.time.steps, bound_kw))
            model.builder.require(heat_kw - 0.5 * drawn_kw, at_most=0)
            model.pay_per_kwh("heat", -1, heat_kw)
            return {"power_kw": -drawn_kw, "heat_kw": heat_kw}

        def audit(self, schedule, site):
            yield within("limit_kw", "heat", schedule["heat_kw"], 0, -0.5 * schedule["power_kw"])

        def costs(self, schedule, site):
            return {"heat": -schedule["heat_kw"] * site.time.step_hours}

    unit = generator(0.3, min_kw=1, commitment=dcopf.Commitment())
    result = dcopf.solve(case(grid(0.1), unit, Heater(name="heater"), steps=4))
    assert not refutes(4 * (0.4 - 2), result.lower_bound)


def test_a_steep_droop_is_left_to_the_cone_route():
    class Droop(Device):
        kind = "_droop"

        def ratings_kw(self, site):
            return 100, 100

        def formulate(self, model, site):
            return {"power_kw": 30 * (1 - model.voltage())}

        def audit(self, schedule, site):
            yield equal(
                "balance_kw", "droop", schedule["power_kw"], 30 * (1 - schedule["voltage_pu"])
            )

        def costs(self, schedule, site):
            return {}

    site = case(grid(voltage_pu=1), Droop(name="droop", bus="b"), load(3.9), network=one_line(1))
    assert reduced_result(site) is None
    assert dcopf.solve(site).voltage_pu["b"][0] == pytest.approx(0.9)  # 3 kW, and 0.9 by the line


def test_an_idle_part_has_the_price_of_its_next_kwh():
    lines = [dcopf.Line(from_bus=a, to_bus=b, r_ohm=0.1) for a, b in ("ab", "cd")]
    buses = [dcopf.Bus(bus="c", nominal_voltage_v=48)]
    feed = dcopf.Converter(
        name="feed", bus="a", to_bus="c", max_kw=5, max_reverse_kw=0, efficiency=0.8
    )
    network = dcopf.Network(nominal_voltage_v=380, lines=lines, buses=buses)
    devices = grid([0.1, 0.2]), load(1), feed, load(0, name="idle", bus="d")
    result = dcopf.solve(case(*devices, steps=2, network=network))
    assert result.price_per_kwh["d"].tolist() == pytest.approx([0.125, 0.25], rel=1e-3)


@pytest.mark.parametrize(("gap", "seed"), list(itertools.product([0.0, 1e-7], range(2))))
def test_a_finer_gap_is_proven_or_not_claimed(gap, seed):
    result = dcopf.solve(short_street(seed), gap=gap)
    assert result.gap < 2e-7
    assert (result.status == "optimal") == (result.gap <= gap)
