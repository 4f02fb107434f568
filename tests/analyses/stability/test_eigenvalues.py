import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq

import dcopf
from dcopf.cli.app import app
from tests.dynamic_cases import (
    VOLTS,
    battery,
    jacobian_eigenvalues,
    load,
    monopolar_rates,
    network,
    one_feeder,
    simulated_growth,
    site,
    two_bus_limit,
    utility,
)

MESH = [("gate", "a", 0.1, 1.0), ("a", "b", 0.08, 0.5), ("b", "c", 0.05, 0.4), ("a", "c", 0.2, 1.5)]
MESH_UF = {"a": 800.0, "b": 500.0, "c": 1200.0}


def of_flow(case, **keys):
    return dcopf.stability(dcopf.power_flow(case), **keys)


def values_of(study, step=0):
    own = study.eigenvalues[study.eigenvalues["step"] == step]
    return (own["real_per_s"] + 1j * own["imaginary_per_s"]).to_numpy()


def assert_same(found, expected):
    assert len(found) == len(expected)
    distance = np.abs(np.subtract.outer(found, expected))
    assert max(distance.min(axis=0).max(), distance.min(axis=1).max()) < 1e-3


def mesh_with_zip(kw):
    shares = {"constant_current_share": 0.2, "constant_resistance_share": 0.1}
    sun = dcopf.PV(name="sun", bus="a", available_kw=2)
    case = site(network(MESH, MESH_UF), utility(), load("b", kw), load("c", kw, **shares), sun)
    flow = dcopf.power_flow(case)

    def watts(volts):
        pu = volts[2] / VOLTS
        return 1000 * np.array([-2, kw, kw * (0.7 + 0.2 * pu + 0.1 * pu**2)])

    state = np.append(flow.current_a.iloc[0], VOLTS * flow.voltage_pu.iloc[0][["a", "b", "c"]])
    return flow, monopolar_rates(MESH, MESH_UF, watts), state


def island_on_droop(kw):
    control = dcopf.Control(voltage_pu=1.02, droop_pu_per_kw=0.002, filter_ms=2)
    lines = network([("store", "hall", 0.1, 1.0)], {"store": 3000, "hall": 1000})
    flow = dcopf.power_flow(site(lines, battery("store", control=control), load("hall", kw)))

    def rates(state):
        amperes, store_v, hall_v, seen_v = state
        given_w = 1000 * (1.02 - seen_v / VOLTS) / 0.002
        return np.array(
            [
                (store_v - hall_v - 0.1 * amperes) / 1e-3,
                (given_w / store_v - amperes) / 3e-3,
                (amperes - 1000 * kw / hall_v) / 1e-3,
                (store_v - seen_v) / 2e-3,
            ]
        )

    volts = VOLTS * flow.voltage_pu.iloc[0][["store", "hall", "store"]]
    return flow, rates, np.append(flow.current_a.iloc[0], volts)


def bipolar(kw, *, has_balancer=False):
    """0.05 Ω and 0.5 mH in each conductor. The neutral carries the difference of the poles."""
    devices = [
        load("hall", kw, name="upper", pole="positive"),
        load("hall", 0.1 * kw, name="lower", pole="negative"),
        load("hall", 0.5 * kw, name="drive", pole="across"),
    ]
    if has_balancer:
        ends = {"bus": "hall", "pole": "positive", "to_bus": "hall", "to_pole": "negative"}
        keys = {"max_kw": 50, "efficiency": 0.95, "voltage_pu": 0.999}
        devices.append(dcopf.Converter(name="balancer", **ends, **keys))
    flow = dcopf.solve(site(one_feeder(mh=0.5, kind="bipolar"), utility(), *devices))
    loops, volts = np.array([[2.0, -1], [-1, 2]]), VOLTS * flow.voltage_pu.iloc[0].to_numpy()[3:5]

    def rates(state):
        amperes, poles_v = state[:2], np.append(state[2:], volts[1:] if has_balancer else [])
        spare_a = amperes - 1000 * kw * (np.array([1, 0.1]) / poles_v + 0.5 / poles_v.sum())
        if has_balancer:
            passed_a = spare_a[1] * poles_v[1] / poles_v[0]
            spare_a = spare_a[:1] + min(passed_a * 0.95, passed_a / 0.95)
        rising = (np.linalg.solve(loops, VOLTS - poles_v) - 0.05 * amperes) / 0.5e-3
        return np.append(rising, spare_a / 1e-3)

    amperes = flow.current_a.iloc[0][["gate->hall.positive", "gate->hall.negative"]] * [1, -1]
    return flow, rates, np.append(amperes, volts[: 2 - has_balancer])


def balanced(kw):
    return bipolar(kw, has_balancer=True)


@pytest.mark.parametrize("circuit", [mesh_with_zip, island_on_droop, bipolar, balanced])
@pytest.mark.mostly_slow
def test_a_simulation_decays_just_inside_the_limit_and_grows_just_outside(circuit):
    def decay_per_s(kw):
        return dcopf.stability(circuit(kw)[0]).decay_per_s.iloc[0]

    limit_kw = brentq(decay_per_s, 5, 55 if circuit is island_on_droop else 25, rtol=1e-3)
    for share, sign in ((0.98, -1), (1.02, 1)):
        flow, rates, state = circuit(share * limit_kw)
        study = dcopf.stability(flow)
        assert_same(values_of(study), jacobian_eigenvalues(rates, state))
        growth_per_s = simulated_growth(rates, state, 0.5)
        assert np.sign(growth_per_s) == sign
        assert growth_per_s == pytest.approx(-study.decay_per_s.iloc[0], abs=0.15)
        assert study.keeps_margin == (sign < 0)


def test_two_buses_have_their_closed_form():
    study = of_flow(site(one_feeder(), utility(), load("hall", [30, 10]), steps=2))
    siemens = np.array([30e3, 10e3]) / (190 + np.sqrt(190**2 - 0.1 * np.array([30e3, 10e3]))) ** 2
    decay, natural = (100 - siemens / 1e-3) / 2, np.sqrt((1 - 0.1 * siemens) / 1e-6)
    assert study.decay_per_s.to_numpy() == pytest.approx(decay)
    assert study.margin["damping_ratio"].to_numpy() == pytest.approx(decay / natural)
    hertz = np.sqrt(natural**2 - decay**2) / (2 * np.pi)
    assert study.margin["frequency_hz"].to_numpy() == pytest.approx(hertz)
    assert study.participation["hall"].tolist() == [1, 1]
    assert study.added_capacitance_uf.to_dict() == {
        "hall": pytest.approx(1e4 * siemens[0] - 1000, rel=1e-5)
    }
    assert "unstable at 1 of 2 steps" in study.summary()


def test_no_capacitance_gives_more_than_the_line_damps():
    study = of_flow(site(one_feeder(), utility(), load("hall", 5)), min_decay_per_s=51)
    assert study.added_capacitance_uf is None
    assert "no capacitance was found" in study.summary()


def test_participation_is_that_of_the_capacitors_voltages():
    flow, rates, state = mesh_with_zip(12)
    matrix = np.transpose([(rates(state + d) - rates(state - d)) / 2e-4 for d in 1e-4 * np.eye(7)])
    values, right = np.linalg.eig(matrix)
    factors = np.abs(right * np.linalg.inv(right).T)[4:, values.real.argmax()]
    found = dcopf.stability(flow).participation.iloc[0][["a", "b", "c"]]
    assert found.to_numpy() == pytest.approx(factors / factors.sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_cure_suffices_at_every_step_and_less_does_not(seed):
    demands = np.random.default_rng(seed).uniform(4, 18, (3, 4))
    loads = [load(bus, kw) for bus, kw in zip("abc", demands, strict=True)]
    flow = dcopf.power_flow(case := site(network(MESH, MESH_UF), utility(), *loads, steps=4))
    added = dcopf.stability(flow, min_decay_per_s=5).added_capacitance_uf

    def keeps_margin(extra_uf):
        more = network(MESH, {bus: uf + extra_uf.get(bus, 0) for bus, uf in MESH_UF.items()})
        return dcopf.stability(
            flow, case=case.replace(network=more), min_decay_per_s=5
        ).keeps_margin

    assert keeps_margin(added)
    assert not keeps_margin(0.97 * added)
    assert not any(keeps_margin({bus: 0.97 * added.sum()}) for bus in "abc")


def test_links_junctions_and_levels_come_to_the_same_feeder():
    kw = two_bus_limit(0.1, 1, 1000, 10)[0]
    expected = values_of(of_flow(site(one_feeder(), utility(), load("hall", kw))))
    assert expected.real == pytest.approx([-10, -10])
    in_series = [("gate", "joint", 0.03, 0.8), ("joint", "hall", 0.07, 0.2)]
    with_links = [("gate", "bar", 0, None), ("bar", "end", 0.1, 1), ("end", "hall", 0, None)]
    partly_resistive = [("gate", "joint", 0.03, 0), ("joint", "hall", 0.07, 1)]
    for lines, uf in (
        (in_series, {"joint": 0, "hall": 1000}),
        (with_links, {"end": 400, "hall": 600}),
        (partly_resistive, {"joint": 0, "hall": 1000}),
    ):
        case = site(network(lines, uf), utility(), load("hall", kw))
        assert_same(values_of(of_flow(case)), expected)

    rack = dcopf.Bus(bus="rack", nominal_voltage_v=48)
    levels = one_feeder().replace(buses=[*one_feeder().buses, rack])
    supply = dcopf.Converter(name="supply", bus="hall", to_bus="rack", max_kw=50, efficiency=0.9)
    case = site(levels, utility(), supply, load("rack", 0.9 * kw))
    for state in (dcopf.power_flow(case), dcopf.solve(case)):
        assert_same(values_of(dcopf.stability(state)), expected)


def test_a_bipolar_line_with_no_neutral_is_a_feeder_of_twice_the_voltage():
    line = dcopf.Line(
        from_bus="gate",
        to_bus="hall",
        r_conductor_ohm=0.05,
        r_neutral_ohm=np.inf,
        inductance_mh=0.5,
    )
    lines = one_feeder(uf=2000, kind="bipolar").replace(lines=[line])
    kw = two_bus_limit(0.1, 1, 1000, 10, 2 * VOLTS)[0]
    study = of_flow(site(lines, utility(), load("hall", kw, pole="across")))
    assert values_of(study).real == pytest.approx([-10, -10])


def test_a_load_with_no_capacitor_behind_an_inductance_runs_away():
    study = of_flow(site(one_feeder(uf=0), utility(), load("hall", 10)))
    ohms = (190 + np.sqrt(190**2 - 1000)) ** 2 / 10e3
    assert values_of(study) == pytest.approx([(ohms - 0.1) / 1e-3])
    assert study.added_capacitance_uf["hall"] == pytest.approx(1e4 / ohms, rel=1e-5)


def test_a_droop_at_its_limit_has_no_slope():
    def decay_per_s(**limit):
        control = dcopf.Control(voltage_pu=1, droop_pu_per_kw=0.01, filter_ms=0, **limit)
        flow = dcopf.power_flow(
            site(one_feeder(), utility(), load("hall", 20), battery("hall", control=control))
        )
        volts = VOLTS * flow.voltage_pu["hall"].iloc[0]
        undamped = (
            100 - 1e6 * flow.power_kw["at_hall"].add(flow.power_kw["battery"]).abs() / volts**2
        ) / 2
        return dcopf.stability(flow).decay_per_s.iloc[0] - undamped.iloc[0], volts

    assert decay_per_s(max_kw=0.5)[0] == pytest.approx(0, abs=1e-9)
    added, volts = decay_per_s()
    assert added == pytest.approx(1000 / 0.01 / VOLTS / volts / 2e-3)


def test_the_battery_holds_an_island_if_nothing_else_does():
    kw = two_bus_limit(0.1, 1, 1000, 10)[0]
    lines = one_feeder(v_max_pu=1.0)
    devices = utility(islanded=[0, 1]), battery("gate"), load("hall", kw)
    study = dcopf.stability(dcopf.solve(site(lines, *devices, steps=2)))
    assert study.decay_per_s.tolist() == pytest.approx([10, 10], abs=0.01)
    assert study.regulation["how"].tolist() == ["holds", "assumed to hold"]


@pytest.mark.parametrize("pole", ["across", "positive", "negative"])
def test_a_battery_and_a_balancer_hold_both_poles_of_an_island(pole):
    ends = {"bus": "gate", "pole": "negative", "to_bus": "gate", "to_pole": "positive"}
    balancer = dcopf.Converter(name="balancer", max_kw=30, **ends)
    store = battery("gate", pole=pole, soc_final=0.4)
    loads = [load("hall", kw, name=p, pole=p) for p, kw in (("positive", 5), ("negative", 2))]
    lines = one_feeder(mh=0.5, kind="bipolar")
    result = dcopf.solve(
        site(lines, utility(islanded=[1, 0], max_export_kw=50), store, balancer, *loads, steps=2)
    )
    volts = VOLTS * result.voltage_pu[["hall.positive", "hall.negative"]].iloc[0].to_numpy()
    pulling = np.linalg.inv([[2.0, -1], [-1, 2]]) / 0.5e-3
    matrix = np.block(
        [[-100 * np.eye(2), -pulling], [1e3 * np.eye(2), np.diag([5e6, 2e6] / volts**2)]]
    )
    assert_same(values_of(dcopf.stability(result)), np.linalg.eigvals(matrix))


def test_what_is_missing_is_refused_by_name():
    lines = network([("gate", "a", 0.1, None), ("a", "b", 0.1, 1)], {"a": 100})
    droop = battery("a", control=dcopf.Control(voltage_pu=1, droop_pu_per_kw=0.002))
    with pytest.raises(dcopf.InputError) as caught:
        of_flow(site(lines, utility(), droop, load("b", 1)))
    names = (
        "inductance_mh of line 'gate->a';",
        "capacitance_uf of bus 'b';",
        "filter_ms of device 'battery';",
    )
    assert [name in text for name, text in zip(names, caught.value.problems, strict=True)] == [
        True
    ] * 3
    line = dcopf.Line(from_bus="gate", to_bus="hall", r_ohm=0.1, x_ohm=0.1)
    feeder = dcopf.Network(kind="ac", nominal_voltage_v=400, lines=[line])
    with pytest.raises(dcopf.InputError, match="has AC lines"):
        of_flow(site(feeder, utility(), load("hall", 1)))


def test_the_command_takes_a_case_or_a_schedule(tmp_path, capsys):
    case = site(one_feeder(), utility(), load("hall", [30, 10]), steps=2)
    dcopf.save_case(case, tmp_path / "case.toml")
    dcopf.solve(case).save(tmp_path / "run", report=False)
    app(["stability", str(tmp_path / "run"), "--out", str(tmp_path / "out")], standalone_mode=False)
    app(["stability", str(tmp_path / "case.toml"), "--power-flow"], standalone_mode=False)
    assert capsys.readouterr().out.count("add 1169 µF at bus hall") == 2
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["keeps_margin"] is False
    assert "holds it perfectly" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    axes = dcopf.plots.eigenvalues(of_flow(case), Figure().subplots(), step=1)
    assert "step 1" in [text.get_text() for text in axes.get_legend().get_texts()]
