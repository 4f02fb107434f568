"""Analyses and studies on bipolar networks and on AC feeders."""

import numpy as np
import pytest

import dcopf
from dcopf import studies
from tests.small_cases import battery, case, grid, load, one_line

ENDS = [("a", "b"), ("b", "c"), ("a", "c")]
PRICES, DEMAND_KW = [0.1, 0.3, 0.15, 0.4], np.array([2.0, 3, 1, 4])


def day(kind, scale=1):
    """One site three ways. Each network has the per-unit equations of the monopolar one."""
    ohms = {
        "monopolar": {"r_ohm": 0.2},
        "bipolar": {"r_conductor_ohm": 0.1, "r_neutral_ohm": 0.4},
        "ac": {"r_ohm": 0.2, "x_ohm": 0},
    }[kind]
    network = dcopf.Network(
        kind=kind,
        nominal_voltage_v=100 if kind == "bipolar" else 200,
        lines=[dcopf.Line(from_bus=a, to_bus=b, **ohms) for a, b in ENDS[:2]],
    )
    poles = ["positive", "negative", "across"] if kind == "bipolar" else [None] * 3
    devices = [
        grid(PRICES, voltage_pu=1, max_export_kw=100),
        load(scale * DEMAND_KW / 2, name="x", bus="c", pole=poles[0]),
        load(scale * DEMAND_KW / 2, name="y", bus="c", pole=poles[1]),
        battery(pole=poles[2], max_charge_kw=2, max_discharge_kw=2),
    ]
    return case(*devices, steps=4, network=network)


def rolling_cost(kind):
    run = dcopf.solve_rolling(day(kind), 2, 1, forecast=day(kind, 0.8), gap=1e-6)
    return run.result.total_cost


def two_stage_cost(kind):
    halves_kw = np.outer([0.25, 0.6], DEMAND_KW)
    scenarios = dcopf.Scenarios({"x.demand_kw": halves_kw, "y.demand_kw": halves_kw})
    study = dcopf.solve_two_stage(day(kind), scenarios, shared=["battery.power_kw"], gap=1e-6)
    return study.expected_cost


@pytest.mark.parametrize("cost", [rolling_cost, two_stage_cost])
def test_a_balanced_or_a_resistive_site_costs_what_the_monopolar_one_does(cost):
    assert [cost("bipolar"), cost("ac")] == pytest.approx([cost("monopolar")] * 2, rel=1e-5)


def test_a_pole_hosts_what_its_conductor_and_the_neutral_let_through():
    """5 V of rise drive 10 A through 0.1 Ω and 0.4 Ω. Across the poles, 10 V drive 50 A."""
    site = case(grid(voltage_pu=1), network=day("bipolar").network)
    hosted_kw = studies.hosting_capacity(site, buses=["b"])["capacity_kw"]
    assert list(hosted_kw) == pytest.approx([1.05, 1.05, 10.5], rel=1e-6)


def test_a_feeder_hosts_what_its_impedance_lets_through():
    """At 1.1 pu, (V² − r·P)² + (x·P)² = V², where r is 0.01 and x is 0.02 pu for each kW."""
    line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=0.1, x_ohm=0.2)
    site = case(grid(voltage_pu=1), network=one_line(0.1).replace(kind="ac", lines=[line]))
    expected_kw = np.roots([0.01**2 + 0.02**2, -2 * 0.01 * 1.21, 1.21**2 - 1.21]).min()
    hosted_kw = studies.hosting_capacity(site, buses=["b"]).loc["b", "capacity_kw"]
    assert hosted_kw == pytest.approx(expected_kw, rel=1e-6)


def assert_slopes(site, state, changed, step_kw):
    """`changed` gives the loss and the voltages if a bus gets more power."""
    factors = studies.loss_factors(site, state).loc[0]
    slopes = studies.voltage_sensitivities(site, state, 0)
    for bus in slopes.index[~slopes.index.str.startswith("a")]:
        loss, *voltages = (changed(bus, step_kw) - changed(bus, -step_kw)) / (2 * step_kw)
        assert factors[bus] == pytest.approx(loss, abs=1e-6)
        assert list(slopes[bus]) == pytest.approx(voltages, abs=1e-8)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("ends", [ENDS[:2], ENDS], ids=["radial", "meshed"])
def test_sensitivities_of_a_feeder_against_pandapower(ends):
    import pandapower

    net, lines = pandapower.create_empty_network(sn_mva=0.01), []
    pandapower.create_buses(net, 3, vn_kv=0.4)
    pandapower.create_ext_grid(net, 0, vm_pu=1.02)
    pandapower.create_loads(net, [1, 2], [0.02, 0.035], [-0.004, 0.02])
    for (a, b), r_ohm, x_ohm in zip(ends, [0.1, 0.15, 0.3], [0.2, 0.05, 0.1], strict=False):
        at = map("abc".index, (a, b))
        pandapower.create_line_from_parameters(net, *at, 1, r_ohm, x_ohm, 0, max_i_ka=1)
        lines.append(dcopf.Line(from_bus=a, to_bus=b, r_ohm=r_ohm, x_ohm=x_ohm))

    def changed(bus, more_kw):
        net.load["p_mw"] = ([20, 35] - more_kw * np.equal(["b", "c"], bus)) / 1000
        pandapower.runpp(net, init="flat", tolerance_mva=1e-12, numba=False)
        return np.append(1000 * net.res_line.pl_mw.sum(), net.res_bus.vm_pu)

    network = dcopf.Network(kind="ac", nominal_voltage_v=400, v_min_pu=0.8, lines=lines)
    loads = load(20, demand_kvar=-4), load(35, name="far", bus="c", demand_kvar=20)
    site = case(grid(voltage_pu=1.02), *loads, network=network)
    for state in (dcopf.power_flow(site), dcopf.solve(site, gap=0.1)):
        assert_slopes(site, state, changed, 0.01)


def test_sensitivities_of_a_dc_part_are_the_same_beside_a_feeder():
    """Behind its converter, V = (1 + √(1 − 4·r·P)) / 2, where r·P is 0.09."""
    lines = [*day("ac").network.lines, dcopf.Line(from_bus="d", to_bus="e", r_ohm=0.1)]
    buses = [dcopf.Bus(bus="d", kind="monopolar", nominal_voltage_v=100)]
    network = day("ac").network.replace(lines=lines, buses=buses, v_min_pu=0.8)
    link = dcopf.Converter(name="link", bus="b", to_bus="d", max_kw=20, voltage_pu=1)
    site = case(grid(voltage_pu=1), link, load(9, bus="e"), network=network)
    for state in (dcopf.power_flow(site), dcopf.solve(site)):
        assert studies.loss_factors(site, state).loc[0, "e"] == pytest.approx(1 - 1 / 0.8, 1e-5)
        slopes = studies.voltage_sensitivities(site, state, 0)["e"]
        assert list(slopes) == pytest.approx([0, 0, 0, 0, 0.01 / 0.8], 1e-5)


def test_sensitivities_of_a_bipolar_mesh_against_finite_differences():
    lines = [
        dcopf.Line(from_bus=a, to_bus=b, r_conductor_ohm=0.1, r_neutral_ohm=0.3) for a, b in ENDS
    ]
    buses = [dcopf.Bus(bus="c", grounding_ohm=2), dcopf.Bus(bus="s", kind="monopolar")]
    network = day("bipolar").network.replace(lines=lines, buses=buses, v_min_pu=0.8)
    spur = dcopf.Converter(name="spur", bus="c", pole="across", to_bus="s", max_kw=9, voltage_pu=1)
    loads = load(2, pole="positive"), load(3, name="lights", bus="s")
    site = case(grid(voltage_pu=1), spur, *loads, network=network)

    def changed(bus, more_kw):
        power_kw = {"b.positive": -2, "c.across": -3}
        power_kw[bus] = power_kw.get(bus, 0) + more_kw
        flow = dcopf.network_flow(network, power_kw, {"a.positive": 1, "a.negative": 1, "s": 1})
        return np.append(flow.loss_kw.to_numpy().sum(), flow.voltage_pu)

    for state in (dcopf.power_flow(site), dcopf.solve(site)):
        assert_slopes(site, state, changed, 0.001)


@pytest.mark.slow
def test_poles_by_load_are_never_worse_than_by_bus():
    """91.6628 kW is the best by bus, by enumeration."""
    found = studies.assign_poles(dcopf.load_case("bipolar_21"), per="load")
    assert found.loss_kwh <= 91.66285
    assert found.status == "feasible"


def test_a_balancer_rests_beside_a_grid_on_both_poles():
    """20 A in 0.1 Ω out and 0.4 Ω back leave 90 V, and so 1.8 kW, of the 2 kW that are sent."""
    ends = {"bus": "a", "pole": "negative", "to_bus": "a", "to_pole": "positive"}
    balancer = dcopf.Converter(name="balancer", max_kw=5, efficiency=0.9, **ends)
    network = day("bipolar").network.replace(v_min_pu=0.8, v_max_pu=1.1)
    site = case(grid(voltage_pu=1), load(1.8, pole="positive"), balancer, network=network)
    for flow in (dcopf.power_flow(site), studies.replay_lossless(site).flow):
        assert list(flow.power_kw.loc[0]) == pytest.approx([2, -1.8, 0])


def feeder(**keys):
    line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=1e-9, x_ohm=1e-9)
    return one_line(0.1).replace(kind="ac", lines=[line], **keys)


def test_a_power_flow_reports_a_broken_max_kva():
    """3 kW with 1 kW of converter losses, and 3 kvar, are 5 kVA."""
    motor = load(3, demand_kvar=3, losses=dcopf.Losses(standby_kw=1))
    flow = dcopf.power_flow(case(grid(voltage_pu=1, max_kva=4.5), motor, network=feeder()))
    ((_, where, rule, excess, _),) = flow.violations.to_numpy()
    assert (where, rule, excess) == ("grid 'grid'", "max_kva", pytest.approx(0.5))


@pytest.mark.parametrize(("supply_bus", "plant_bus", "hosted_kw"), [("a", "d", 5), ("d", "b", 6)])
def test_hosting_keeps_to_the_max_kva_of_a_converter(supply_bus, plant_bus, hosted_kw):
    """Where it alone feeds the AC side, 3 kvar leave 4 kW of its 5 kVA, and the load takes 2 kW."""
    link = dcopf.Converter(name="link", bus="b", to_bus="d", max_kw=9, max_kva=5)
    network = feeder(buses=[dcopf.Bus(bus="d", kind="monopolar")])
    site = case(grid(bus=supply_bus, voltage_pu=1), link, load(2, demand_kvar=3), network=network)
    found = studies.hosting_capacity(site, buses=[plant_bus]).loc[plant_bus]
    assert (found["capacity_kw"], found["rule"]) == (pytest.approx(hosted_kw, 1e-5), "max_kva")


def test_a_plan_says_which_units_give_no_reactive_power():
    offer = dcopf.BatteryCandidate(
        name="new", buses=["b"], technologies=["li_ion"], max_kwh=9, kva_per_kw=0
    )
    outage = dcopf.Outage(hours=12, probability_per_day=0.1)
    plan = dcopf.Planning(years=10, discount_rate=0.05, battery=[offer], outage=[outage])
    devices = grid(), load(0.5, demand_kvar=0.1, value_of_lost_load=100)
    site = case(*devices, steps=2, step_minutes=720, network=feeder(), plan=plan)
    assert any("gives no reactive power" in note for note in dcopf.plan(site).notes)
