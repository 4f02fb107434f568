import numpy as np
import pandas as pd
import pytest

import dcopf
from dcopf import studies
from tests.random_cases import random_network
from tests.small_cases import battery, case, generator, grid, load, one_line, pv, reference


def test_losses_by_line():
    two_steps = case(
        grid(voltage_pu=1),
        load([0.9, 0]),
        steps=2,
        step_minutes=30,
        network=one_line(1, max_current_a=20),
    )
    row = studies.losses_by_line(two_steps, dcopf.solve(two_steps)).loc["a->b"]
    assert row.tolist() == pytest.approx([0.05, 1, 0.1, 0, 10, 0.5])


@pytest.mark.parametrize("seed", range(6))
def test_sensitivities_against_finite_differences(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 8, ideal_links=True)
    power_kw = pd.DataFrame(rng.uniform(-4, 2, (2, 8)), columns=network.bus_names)
    given = case(grid(bus="3"), steps=2, network=network)
    state = dcopf.network_flow(network, power_kw, {"3": 1.01})
    factors = studies.loss_factors(given, state)
    sensitivities = studies.voltage_sensitivities(given, state, step=1)
    for bus in network.bus_names:
        less, more = (
            dcopf.network_flow(network, power_kw.assign(**{bus: power_kw[bus] + kw}), {"3": 1.01})
            for kw in (-1e-3, 1e-3)
        )
        loss_slope = (more.loss_kw - less.loss_kw).sum(axis=1) / 2e-3
        assert factors[bus].to_numpy() == pytest.approx(loss_slope, abs=1e-7)
        voltage_slope = (more.voltage_pu - less.voltage_pu).loc[1] / 2e-3
        assert sensitivities[bus].to_numpy() == pytest.approx(voltage_slope, abs=1e-9)


def test_least_loss_of_the_21_node_feeder_ignores_prices():
    least = studies.least_loss(
        reference("feeder_21_min_loss").with_values({"generator.cost_per_kwh": 9})
    )
    assert least.status == "optimal"
    assert least.lower_bound_kwh <= least.loss_kwh == pytest.approx(2.6129308, abs=1e-5)
    assert (least.result.status, least.result.lower_bound) == ("feasible", None)


def test_least_loss_sheds_only_what_it_must():
    devices = grid(voltage_pu=1, max_import_kw=1), load([0.9, 2], value_of_lost_load=0)
    least = studies.least_loss(case(*devices, steps=2, network=one_line(1)))
    assert (least.loss_kwh, least.result.lost_load_kwh) == pytest.approx((0.2, 1.1), abs=1e-5)


def test_against_voltages():
    shop = case(grid(voltage_pu=1), load(0.9), network=one_line(1))
    by_level = studies.against_nominal_voltage(shop, [100, 185], workers=1)
    assert by_level["loss_kwh"].tolist() == pytest.approx([0.1, 0.025])  # 10 A, and 5 A at 180 V
    by_band = studies.against_voltage_band(shop, [0.05, 0.15], workers=1).set_index("band_pu")
    assert by_band["status"].to_dict() == {0.05: "infeasible", 0.15: "optimal"}


@pytest.mark.parametrize(
    ("line", "capacity_kw", "rule"),
    [({}, 1.1, "upper voltage limit"), ({"max_current_a": 5}, 0.525, "current limit")],
)
def test_hosting_capacity_by_hand(line, capacity_kw, rule):
    devices = grid(max_export_kw=7), load([0, 0.2, 2.4])  # the night's low voltage is no matter
    site = case(*devices, steps=3, network=one_line(1, **line))
    table = studies.hosting_capacity(site, profile=[0.5, 1, 0])
    assert table.loc["b", "capacity_kw"] == pytest.approx(capacity_kw + 0.2, rel=1e-6)
    assert table.loc["b", ["rule", "step"]].tolist() == [rule, 1]
    assert table.loc["a", "rule"] == "power rating"


def test_hosting_capacity_counts_the_pv_that_is_there():
    site = case(grid(), pv([0, 0.4]), steps=2, network=one_line(1))
    assert studies.hosting_capacity(site, buses=["b"])["capacity_kw"].tolist() == pytest.approx(
        [0.7]
    )


def test_ignoring_the_network_costs_the_losses_and_breaks_a_limit():
    devices = grid(voltage_pu=1), generator(1, bus="b"), load(2.1)
    replay = studies.replay_lossless(case(*devices, network=one_line(1)))
    assert (replay.planned.total_cost, replay.extra_cost) == pytest.approx((0.21, 0.09))
    assert replay.violations["rule"].tolist() == ["lower voltage limit"]
    assert replay.optimal.total_cost == pytest.approx(0.2 + 0.5)  # 1.6 kW arrive at 80 V


def test_ignoring_the_network_of_an_island_drains_its_battery():
    store = battery(bus="a", discharge_efficiency=1, soc_initial=0.09, soc_final=0)
    replay = studies.replay_lossless(case(store, load(0.9), network=one_line(1)))
    assert replay.violations.set_index("rule").loc["soc_min", "excess"] == pytest.approx(0.1)
    assert replay.optimal is None


@pytest.mark.parametrize("curve", [{}, {"droop_pu_per_kw": 0.01}])
def test_one_lossless_bus_cannot_enforce_a_voltage_control(curve):
    control = dcopf.Control(voltage_pu=1, enforced=True, **curve)
    site = case(grid(control=control), load(0.5), network=one_line(1))
    with pytest.raises(dcopf.InputError, match=r"grid.*`replay_lossless` cannot enforce"):
        studies.replay_lossless(site)


def test_ignoring_the_network_warns_of_a_converters_droop():
    control = dcopf.Control(voltage_pu=1, droop_pu_per_kw=0.01, enforced=True)
    link = dcopf.Converter(name="link", bus="b", to_bus="c", max_kw=10, control=control)
    network = one_line(1).replace(buses=[dcopf.Bus(bus="c", nominal_voltage_v=48)])
    site = case(grid(voltage_pu=1), link, load(0.5, bus="c"), network=network)
    with pytest.warns(dcopf.DcopfWarning, match=r"link.*ignores its enforced control"):
        assert studies.replay_lossless(site).flow.voltage_pu.loc[0, "c"] == pytest.approx(1)
