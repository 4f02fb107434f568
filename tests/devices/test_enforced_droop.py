"""Devices that follow their control in dispatch, and after contingencies."""

import dataclasses

import numpy as np
import pytest

import dcopf
from dcopf import Control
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


def droop(pu_per_kw, voltage_pu=1, **keys):
    return Control(voltage_pu=voltage_pu, droop_pu_per_kw=pu_per_kw, enforced=True, **keys)


def comes_back(site, result):
    flow = dcopf.power_flow(dcopf.with_droop(site, result))
    return np.abs(flow.voltage_pu - result.voltage_pu).max(axis=None) < 1e-8


def test_only_an_enforced_control_binds_dispatch():
    def cost(enforced):
        control = droop(0.01).replace(enforced=enforced)
        dear = generator(1, control=control)
        return solved(grid(control=droop(0.02)), dear, load(3), network=one_line(0)).total_cost

    assert (cost(False), cost(True)) == near((0.3, 2.1))


def test_a_droop_behind_a_line_by_hand():
    # Giving 1 kW takes it from 1.05 down to 1 pu, and 0.9 kW of that arrive.
    result = solved(generator(1, control=droop(0.05, 1.05)), load(0.9), network=one_line(1))
    assert result.voltage_pu.loc[0].tolist() == near([1, 0.9])


def test_a_dead_band_and_both_limits():
    late = generator(1, max_kw=3, control=droop(0.01, dead_band_pu=0.02))
    devices = late, grid(control=droop(0.01)), load([1, 4, 10])
    result = solved(*devices, network=one_line(0), steps=3)
    assert result.power_kw["generator"].tolist() == near([0, 1, 3])
    assert result.voltage_pu["b"].tolist() == near([0.99, 0.97, 0.93])


def test_a_free_device_steers_the_voltage_to_the_cheapest_segment():
    control = Control(curve_kw=[[0.9, 4], [0.95, 1], [1, 1], [1.05, 0.5]], enforced=True)
    devices = generator(0.5, control=control), grid([0.1, 1]), load(6)
    result = solved(*devices, network=one_line(0), steps=2)
    assert result.power_kw["generator"].tolist() == near([0.5, 4])


def test_pv_ends_at_the_sun_and_an_islanded_grid_at_nothing():
    control = Control(curve_kw=[[1, 10], [1.1, 0]], enforced=True)
    devices = grid(islanded=[0, 0, 1], control=droop(0.01)), pv([0, 1, 9], control=control), load(2)
    result = solved(*devices, network=one_line(0), steps=3)
    assert result.voltage_pu["b"].tolist() == near([0.98, 0.99, 1.08])


def test_a_generator_that_is_off_follows_nothing():
    unit = generator(1, commitment={}, control=droop(0.01))
    devices = unit, grid(max_import_kw=3, control=droop(0.01)), load([2, 5])
    result = solved(*devices, network=one_line(0), steps=2)
    assert result.power_kw["generator"].tolist() == near([0, 2.5])
    assert comes_back(result.case, result)


def test_the_curve_holds_on_the_side_of_the_bus():
    lossy = generator(1, losses={"linear_share": 0.2}, control=droop(0.01))
    result = solved(lossy, load(4), network=one_line(0))
    assert (result.total_cost, result.voltage_pu.loc[0, "a"]) == near((5, 0.96))


def test_batteries_that_look_alike_keep_their_own_curves():
    stores = [
        battery(name=name, soc_initial=1, soc_final="free", control=droop(pu_per_kw))
        for name, pu_per_kw in (("stiff", 0.01), ("soft", 0.02))
    ]
    result = solved(*stores, load(3), network=one_line(0))
    assert result.power_kw.loc[0, ["stiff", "soft"]].tolist() == near([2, 1])


def test_load_is_shed_so_that_a_battery_can_follow_its_curve():
    store = battery(soc_initial=0.125, soc_final="free", control=droop(0.01))  # it can give 1 kWh
    devices = store, grid(control=droop(0.01)), load(5, value_of_lost_load=2)
    assert solved(*devices, network=one_line(0)).lost_load_kwh == near(3)


def test_a_fixed_power_and_a_held_voltage():
    fixed = generator(1, control=Control(power_kw=[2, 20], enforced=True))
    holding = grid(control=Control(voltage_pu=[0.9, 1.02], enforced=True))
    result = solved(fixed, holding, load(3), network=one_line(0), steps=2)
    assert result.power_kw["generator"].tolist() == near([2, 10])
    assert result.voltage_pu["a"].tolist() == near([0.9, 1.02])
    assert comes_back(result.case, result)


def test_a_converter_sets_a_bus_with_no_line_and_turns_round():
    buses = [{"bus": "c", "nominal_voltage_v": 48}]
    link = dcopf.Converter(name="link", bus="b", to_bus="c", max_kw=10, control=droop(0.01))
    store = battery(bus="c", soc_initial=1, soc_final="free", control=droop(0.01))
    devices = grid(islanded=[0, 1]), link, store, load(1), load(2, name="low", bus="c")
    result = solved(*devices, network=one_line(0).replace(buses=buses), steps=2)
    assert result.voltage_pu["c"].tolist() == near([0.99, 0.97])
    assert comes_back(result.case, result)


def test_a_balancer_turns_round_to_feed_the_pole_that_has_no_source():
    lines = [{"from_bus": "a", "to_bus": "b", "r_conductor_ohm": 0.05}]
    network = {"kind": "bipolar", "nominal_voltage_v": 380, "lines": lines}
    ends = {"bus": "a", "pole": "positive", "to_bus": "a", "to_pole": "negative"}
    balancer = dcopf.Converter(name="balancer", max_kw=5, control=droop(0.01), **ends)
    devices = generator(1, pole="negative", control=droop(0.01)), balancer, load(2, pole="positive")
    result = dcopf.solve(site := case(*devices, network=network), gap=0.05)
    assert result.voltage_pu.loc[0, "a.positive"] == near(1)
    assert comes_back(site, result)


def test_the_audit_finds_a_device_off_its_curve():
    result = solved(grid(control=droop(0.01)), load(3), network=one_line(0))
    moved = dataclasses.replace(result, voltage_pu=result.voltage_pu + 0.001)
    assert "its droop curve is off by 0.1" in " ".join(dcopf.audit(result.case, moved).failures)


def secure(*devices, **keys):
    security = {"contingencies": "grid"} | keys
    return dcopf.solve(case(*devices, network=one_line(0), security=security), gap=1e-6)


def test_a_soft_droop_does_not_survive_the_loss_of_the_grid():
    # Alone, it gives 5 kW at 1 − 5·droop, and the band ends at 0.8 pu.
    assert secure(grid(), generator(1, control=droop(0.039)), load(5)).total_cost == near(0.5)
    with pytest.raises(dcopf.InfeasibleError):
        secure(grid(), generator(1, control=droop(0.041)), load(5))


def test_a_battery_keeps_room_for_what_its_curve_would_take():
    def stored_kwh(hours):
        store = battery(soc_initial=0.5, soc_final="free", control=droop(0.01))
        sun = pv(3, control=Control(power_kw=3, enforced=True))
        result = secure(grid(1, sell_price=-1), store, sun, load(1), ride_through_hours=hours)
        return result.energy_kwh.loc[0, "battery"]

    assert stored_kwh(2) == near(10 - 2 * 2 * 0.9)
    with pytest.raises(dcopf.InfeasibleError):
        stored_kwh(3)


def test_refusals():
    assert "needs a [network]" in refusal(grid(control=droop(0.01)))
    offer = {"device": "grid", "investment_per_kw": 1, "life_years": 10, "max_kw": 5}
    plan = {"years": 10, "discount_rate": 0, "converter": [offer]}
    assert "cannot be sized" in refusal(grid(control=droop(0.01)), network=one_line(1), plan=plan)
    holding = grid(voltage_pu=1, control=droop(0.01))
    assert "cannot also hold" in refusal(holding, network=one_line(1))


def random_ring(seed, kind):
    rng, steps = np.random.default_rng(seed), 3
    is_bipolar = kind == "bipolar"
    key = "r_conductor_ohm" if is_bipolar else "r_ohm"
    lines = [
        {"from_bus": a, "to_bus": b, key: rng.uniform(0.02, 0.2)} for a, b in ("ab", "bc", "ca")
    ]

    def at(bus, pole):
        return {"bus": bus, "pole": pole if is_bipolar else None}

    points = np.transpose([np.sort(rng.uniform(0.97, 1.04, 4)), [6, 2, 2, 0]])
    devices = [
        grid(rng.uniform(0.1, 0.3, steps), control=droop(rng.uniform(1e-3, 3e-3), 1.01)),
        generator(0.2, control=Control(curve_kw=points, enforced=True), **at("b", "positive")),
        pv(rng.uniform(0, 5, steps), control=droop(0.004, dead_band_pu=0.005), **at("c", "across")),
        load(rng.uniform(1, 8, steps), constant_resistance_share=0.3, **at("c", "negative")),
    ]
    network = {"kind": kind, "nominal_voltage_v": 380, "v_min_pu": 0.9, "lines": lines}
    return case(*devices, network=network, steps=steps)


@pytest.mark.parametrize("kind", ["monopolar", "bipolar"])
@pytest.mark.parametrize("seed", range(3))
def test_dispatch_finds_the_state_of_the_power_flow(seed, kind):
    site = random_ring(seed, kind)
    result, flow = dcopf.solve(site, gap=0.05), dcopf.power_flow(site)
    assert np.abs(flow.voltage_pu - result.voltage_pu).max(axis=None) < 1e-8


def test_set_points_by_step_reach_each_rolling_window():
    unit = generator(1, control=droop(0.01, [1.01, 1.02, 1.03]))
    site = case(unit, grid(voltage_pu=1), load(5), network=one_line(0), steps=3)
    assert dcopf.solve_rolling(site, 2, 1).result.power_kw["generator"].tolist() == near([1, 2, 3])


@pytest.mark.parametrize(("seed", "kind"), [(3, "monopolar"), (4, "monopolar"), (5, "bipolar")])
def test_the_bound_is_below_every_power_of_a_free_device(seed, kind):
    ring = random_ring(seed, kind)
    free = generator(0.15, name="free", bus="b", pole=ring.device("pv").pole, max_kw=6)
    site = ring.replace(devices=[*ring.devices, free])
    result, costs = dcopf.solve(site, gap=0.01), []
    for power_kw in np.linspace(0, 6, 13):
        given = dcopf.power_flow(
            site.with_values({"free.control": {"power_kw": power_kw}})
        ).power_kw
        bought = given["grid"].clip(lower=0) * np.array(ring.device("grid").buy_price)
        costs.append(bought + 0.2 * given["generator"] + 0.15 * power_kw)
    least = np.min(costs, axis=0).sum()
    assert result.lower_bound <= least + 1e-9
    assert result.total_cost <= 1.011 * least
    assert comes_back(site, result)


@pytest.mark.parametrize("kind", ["monopolar", pytest.param("bipolar", marks=pytest.mark.slow)])
def test_security_agrees_with_the_power_flow_without_the_line(kind):
    ring = random_ring(6, kind).with_values({"network.v_min_pu": 0.95})
    opened = ring.replace(network=ring.network.replace(lines=ring.network.lines[:2]))
    before_pu, after_pu = (dcopf.power_flow(c).voltage_pu.min(axis=None) for c in (ring, opened))
    assert after_pu < before_pu - 1e-3

    def secured(v_min_pu):
        site = ring.with_values({"network.v_min_pu": v_min_pu})
        return dcopf.solve(
            site.replace(security={"contingencies": "c->a"}), gap=0.05, time_limit=20
        )

    assert secured(after_pu - 1e-6).security is not None
    with pytest.raises(dcopf.InfeasibleError):
        secured(after_pu - 0.5 * (after_pu - before_pu))
