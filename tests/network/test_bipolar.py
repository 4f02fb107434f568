"""Bipolar networks, against known costs, closed forms and nodal equations written here."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import fsolve

import dcopf
from dcopf import studies
from tests.random_bipolar import on_three_conductors
from tests.random_cases import random_case, random_network
from tests.small_cases import case, generator, grid, load, one_line, reference, refusal


def three_wires(r_ohm=0.1, line=None, **keys):
    """From bus a to bus b, at ±100 V."""
    lines = [dcopf.Line(from_bus="a", to_bus="b", r_conductor_ohm=r_ohm, **line or {})]
    usual = {"kind": "bipolar", "nominal_voltage_v": 100, "v_min_pu": 0.7, "lines": lines}
    return dcopf.Network(**usual | keys)


def feeder(name):
    if name != "bipolar_21_grounded":
        return dcopf.load_case(name) if name == "bipolar_21" else reference(f"networks/{name}")
    network = (floating := feeder("bipolar_21")).network
    buses = [dcopf.Bus(bus=bus, grounding_ohm=0) for bus in network.bus_names]
    return floating.replace(network=network.replace(buses=buses))


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("bipolar_21", 1499.423682),
        ("bipolar_21_grounded", 1495.270097),
        ("bipolar_21_least_loss", 1426.985334),
        ("bipolar_33", 7494.479730),
        ("bipolar_21_day", 703.343804),
    ],
)
def test_the_known_costs_are_met_and_proven(name, cost):
    result = dcopf.solve(feeder(name))
    assert result.total_cost == pytest.approx(cost, rel=1e-4 if "day" in name else 1e-5)
    assert result.status == "optimal"
    assert result.lower_bound <= cost + 1e-6


def test_a_load_on_one_pole_returns_through_the_neutral():
    """20 A in 0.1 Ω out and 0.3 Ω back leave 92 V, and so 1.84 kW, of the 2 kW that are sent."""
    network = three_wires(line={"r_neutral_ohm": 0.3}, v_max_pu=1.1)
    site = case(grid(1, voltage_pu=1), load(1.84, pole="positive"), network=network)
    for state in (result := dcopf.solve(site), dcopf.power_flow(site)):
        voltages = state.voltage_pu.loc[0, ["b.positive", "b.negative"]]
        assert list(voltages) == pytest.approx([0.92, 1.06])
        assert state.neutral_voltage_v.loc[0, "b"] == pytest.approx(6)
    assert result.total_cost == pytest.approx(2)
    # P = 100·I − 0.4·I², so one more kW at the load takes 100 / (100 − 0.8·I) from the grid.
    assert result.price_per_kwh.loc[0, "b.positive"] == pytest.approx(100 / 84, rel=1e-3)


@pytest.mark.parametrize(
    "network",
    [
        three_wires(line={"max_neutral_current_a": 10}),
        three_wires(max_neutral_v=1),
        three_wires(max_unbalance_pu=0.03),
        three_wires(v_min_pu=0.98),
    ],
)
def test_each_limit_holds_the_current_at_ten_amperes(network):
    backup = generator(5, bus="b", pole="positive")
    site = case(grid(1, voltage_pu=1), load(2, pole="positive"), backup, network=network)
    result = dcopf.solve(site)
    assert result.total_cost == pytest.approx(1 + 5 * (2 - 0.98), rel=1e-4)
    assert result.lower_bound <= 1 + 5 * (2 - 0.98) + 1e-6


def test_a_balancer_empties_the_neutral():
    ends = {"bus": "b", "pole": "negative", "to_bus": "b", "to_pole": "positive"}
    balancer = dcopf.Converter(name="balancer", max_kw=5, efficiency=1, **ends)
    site = case(grid(1, voltage_pu=1), load(1.98, pole="positive"), balancer, network=three_wires())
    result = dcopf.solve(site, gap=1e-6)
    assert result.total_cost == pytest.approx(2, rel=1e-5)
    assert abs(result.neutral_voltage_v.loc[0, "b"]) < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_balanced_network_is_its_monopolar_equivalent(seed):
    rng = np.random.default_rng(seed)
    ends = [(ln.from_bus, ln.to_bus, ln.r_ohm) for ln in random_network(rng, 8, power_kw=40).lines]
    demands_kw = rng.uniform(0, 3, (8, 4))
    supply = grid(rng.uniform(0.1, 0.3, 4), bus="0", voltage_pu=1)
    single = dcopf.Network(
        nominal_voltage_v=760, lines=[{"from": a, "to": b, "r_ohm": 2 * r} for a, b, r in ends]
    )
    lines = [{"from": a, "to": b, "r_conductor_ohm": r} for a, b, r in ends]
    double = dcopf.Network(kind="bipolar", nominal_voltage_v=380, lines=lines)
    whole = [load(2 * kw, name=f"at{bus}", bus=str(bus)) for bus, kw in enumerate(demands_kw)]
    halves = [
        load(kw, name=f"{pole}{bus}", bus=str(bus), pole=pole)
        for (bus, kw), pole in itertools.product(enumerate(demands_kw), ("positive", "negative"))
    ]
    one = dcopf.solve(case(supply, *whole, steps=4, network=single))
    two = dcopf.solve(case(supply, *halves, steps=4, network=double))
    assert two.total_cost == pytest.approx(one.total_cost, rel=1e-7)
    assert two.loss_kwh == pytest.approx(one.loss_kwh, rel=1e-5)
    negative = two.voltage_pu[[f"{bus}.negative" for bus in one.voltage_pu]]
    assert negative.to_numpy() == pytest.approx(one.voltage_pu.to_numpy(), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_meshes_thin_neutrals_and_earth_resistors_obey_the_nodal_equations(seed):
    rng, count = np.random.default_rng(seed), 7
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count)] + [(0, 6), (2, 5)]
    ohms, kw = rng.uniform(0.05, 0.3, (len(ends), 2)), rng.uniform(0, 4, (count, 3))
    earth_ohm = {3: 0.5, 6: 4.0}

    def mismatch(volts):
        positive, negative, neutral = nodes = volts.reshape(3, count)
        up, down, across = (
            1000 * kw.T / [positive - neutral, neutral - negative, positive - negative]
        )
        out = np.array([up + across, -down - across, down - up])
        for (a, b), (pole_ohm, neutral_ohm) in zip(ends, ohms, strict=True):
            current = (nodes[:, a] - nodes[:, b]) / [pole_ohm, pole_ohm, neutral_ohm]
            out[:, a] += current
            out[:, b] -= current
        for bus, r_ohm in earth_ohm.items():
            out[2, bus] += neutral[bus] / r_ohm
        out[:, 0] = nodes[:, 0] - [350, -350, 0]
        return out.ravel()

    positive, _, neutral = fsolve(mismatch, np.repeat([350.0, -350, 0], count)).reshape(3, count)
    network = dcopf.Network(
        kind="bipolar",
        nominal_voltage_v=350,
        v_min_pu=0.8,
        lines=[
            dcopf.Line(from_bus=a, to_bus=b, r_conductor_ohm=pole, r_neutral_ohm=middle)
            for (a, b), (pole, middle) in zip(ends, ohms, strict=True)
        ],
        buses=[dcopf.Bus(bus=bus, grounding_ohm=r_ohm) for bus, r_ohm in earth_ohm.items()],
    )
    loads = [
        load(kw[bus, at], name=f"{pole}{bus}", bus=str(bus), pole=pole)
        for bus in range(count)
        for at, pole in enumerate(("positive", "negative", "across"))
    ]
    site, buses = case(grid(bus="0", voltage_pu=1), *loads, network=network), "0123456"
    for state in (dcopf.solve(site), dcopf.power_flow(site)):
        assert list(state.neutral_voltage_v.loc[0, list(buses)]) == pytest.approx(neutral, abs=1e-5)
        found = state.voltage_pu.loc[0, [f"{bus}.positive" for bus in buses]]
        assert list(found) == pytest.approx((positive - neutral) / 350, abs=1e-7)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 11))]
)
def test_no_local_optimum_lies_below_the_bound(seed):
    site = on_three_conductors(random_case(seed, most_buses=4, most_steps=3), seed)
    try:
        local = dcopf.solve(site, "ipopt", time_limit=20)
    except (dcopf.InfeasibleError, dcopf.NoSolutionError):
        pytest.skip("IPOPT finds no schedule to compare with")
    bound = dcopf.solve(site, time_limit=20).lower_bound
    assert bound <= local.total_cost + 1e-5 * max(1, abs(local.total_cost))


@pytest.mark.parametrize(("season", "seed"), [("winter", 10), ("summer", 15)])
@pytest.mark.slow
def test_an_island_with_no_balancer_is_proven_though_its_poles_have_other_prices(season, seed):
    day = dcopf.load_case(f"six_bus_brest_{season}").with_values(
        {"utility.islanded": np.isin(np.arange(24), [17, 18, 19]) * 1.0}
    )
    loads = [d.replace(value_of_lost_load=5) if d.kind == "load" else d for d in day.devices]
    site = on_three_conductors(day.replace(devices=loads), seed)
    found = dcopf.solve(site)
    prices = found.price_per_kwh.loc[18]
    assert abs(prices["1.positive"] - prices["1.negative"]) > 1
    assert found.status == "optimal"
    assert found.lower_bound <= dcopf.solve(site, "ipopt").total_cost + 1e-6


@pytest.mark.parametrize(
    ("supply", "pole", "network", "message"),
    [
        ({}, "positive", one_line(0.1), "load 'load': pole: its bus is not bipolar"),
        ({}, None, three_wires(), "load 'load': pole: is missing"),
        ({}, "both", three_wires(), "only a grid or a converter can be on both"),
        ({"pole": "across"}, "negative", three_wires(), "the neutral has no return path"),
        (
            {},
            "positive",
            three_wires(line={"r_neutral_ohm": math.inf}),
            "load 'load': the neutral at bus 'b' has no return path to bus 'a'",
        ),
    ],
)
def test_wrong_poles_are_refused_by_name(supply, pole, network, message):
    assert message in refusal(grid(**supply), load(1, pole=pole), network=network)


def test_the_keys_of_one_kind_are_refused_in_another():
    with pytest.raises(dcopf.InputError, match="r_conductor_ohm: needs a network"):
        three_wires(kind="monopolar")
    with pytest.raises(dcopf.InputError, match="give r_conductor_ohm"):
        one_line(0.1).replace(kind="bipolar")
    with pytest.raises(dcopf.InputError, match="max_neutral_v: needs a network"):
        one_line(0.1).replace(max_neutral_v=5)


@pytest.mark.parametrize("name", ["six_bus_bipolar", "hybrid_ac_dc"])
def test_a_saved_result_passes_the_audit_and_a_changed_one_fails(name, tmp_path):
    dcopf.save_case(original := dcopf.load_case(name), tmp_path / "case.toml")
    site = dcopf.load_case(tmp_path / "case.toml")
    assert site.network == original.network
    dcopf.save_result(dcopf.solve(site), tmp_path / "out")
    result = dcopf.load_result(tmp_path / "out")
    assert result.status == "optimal"
    assert dcopf.audit(site, result).passed
    for column in result.current_a:
        changed = dcopf.load_result(tmp_path / "out")
        changed.current_a.loc[changed.current_a.index[12], column] += 0.5
        assert not dcopf.audit(site, changed).passed, column


def test_the_best_swap_of_poles_on_the_21_bus_feeder():
    found = studies.assign_poles(feeder("bipolar_21"))
    assert (found.loss_before_kwh, found.loss_kwh) == pytest.approx((95.4237, 91.6628), abs=5e-5)
    assert found.status == "optimal"
    assert dcopf.solve(found.case).loss_kwh == pytest.approx(91.6628, abs=5e-5)


def test_two_equal_loads_end_on_different_poles():
    loads = [load(0.99, name=name, pole="positive") for name in ("x", "y")]
    site = case(grid(voltage_pu=1), *loads, network=three_wires())
    found = studies.assign_poles(site, per="load", loads=["y"])
    assert found.moved == ("y",)
    assert found.loss_kwh == pytest.approx(2 * 0.1 * 10**2 / 1000)
    with pytest.raises(dcopf.InputError, match="network is bipolar"):
        studies.assign_poles(case(grid(), load(1), network=one_line(0.1)))


def test_a_plan_builds_across_the_poles():
    """A kWh of PV saves more than it costs, so it is built until nothing is bought."""
    roof = dcopf.PVCandidate(
        name="roof", buses=["b"], output_per_kw=1, investment_per_kw=1, life_years=1, max_kw=9
    )
    plan = dcopf.Planning(years=1, discount_rate=0, pv=[roof])
    parts = grid(1, max_export_kw=0), load(2, pole="across")
    found = dcopf.plan(case(*parts, network=three_wires(), plan=plan))
    assert found.built.loc["roof", "power_kw"] == pytest.approx(2, rel=1e-3)
    assert found.case.device("roof").pole == "across"
