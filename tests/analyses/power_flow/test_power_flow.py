import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.random_cases import random_network
from tests.small_cases import REFERENCE, one_line, reference


def test_one_line_by_hand():
    # 90 V · (100 − 90) V / 1 Ω = 900 W
    flow = dcopf.network_flow(one_line(1), {"b": -0.9}, {"a": 1})
    assert flow.voltage_pu.loc[0, "b"] == pytest.approx(0.9)
    assert flow.current_a.loc[0, "a->b"] == pytest.approx(10)
    assert flow.loss_kw.loc[0, "a->b"] == pytest.approx(0.1)
    assert flow.power_kw.loc[0, "a"] == pytest.approx(1)


def test_published_voltages_of_the_21_node_feeder():
    case = reference("feeder_21_min_loss")
    power_kw = {"9": 150, "12": 135, "18": 108, "21": 70}
    for load in (device for device in case.devices if isinstance(device, dcopf.Load)):
        power_kw[load.bus] = power_kw.get(load.bus, 0) - load.demand_kw
    flow = dcopf.network_flow(case.network, power_kw, {"1": 1})
    published = pd.read_csv(REFERENCE / "feeder_21_voltages.csv", index_col=0).iloc[:, 0]
    assert flow.voltage_pu.loc[0].round(6).tolist() == published.tolist()  # every printed digit


@pytest.mark.parametrize("seed", range(10))
def test_power_is_voltage_times_admittance_times_voltage(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 12)
    power_kw = pd.DataFrame(rng.uniform(-3, 2, (4, 11)), columns=network.bus_names[1:])
    flow = dcopf.network_flow(network, power_kw, {"0": 1.02})
    voltage_v = flow.voltage_pu.to_numpy() * 380
    injected_kw = voltage_v * (voltage_v @ dcopf.admittance_matrix(network)) / 1000
    assert injected_kw[:, 1:] == pytest.approx(power_kw.to_numpy(), abs=1e-8)
    assert injected_kw.sum(axis=1) == pytest.approx(flow.loss_kw.sum(axis=1), abs=1e-8)


def test_admittance_matrix_adds_parallel_lines():
    lines = [dcopf.Line(from_bus=1, to_bus=2, r_ohm=r_ohm) for r_ohm in (0.5, 0.25)]
    matrix = dcopf.admittance_matrix(dcopf.Network(nominal_voltage_v=48, lines=lines))
    assert matrix.toarray().tolist() == [[6, -6], [-6, 6]]


@pytest.mark.parametrize("r_ohm", [0, 1e-12])
def test_an_ideal_link_carries_current_with_no_drop(r_ohm):
    flow = dcopf.network_flow(one_line(r_ohm), {"b": -2}, {"a": 1})
    assert flow.voltage_pu.loc[0, "b"] == pytest.approx(1)
    assert flow.current_a.loc[0, "a->b"] == pytest.approx(20)


def test_voltage_collapse_gives_the_largest_loading():
    with pytest.raises(dcopf.VoltageCollapseError, match=r"step 1.*2\.5 of 2\.6 kW") as caught:
        dcopf.network_flow(one_line(1), {"b": [-2.4, -2.6, -50]}, {"a": 1})  # V²/4r is 2.5 kW
    assert caught.value.largest_loading.to_dict() == pytest.approx({1: 2.5 / 2.6, 2: 0.05}, 1e-5)


def test_every_problem_is_listed():
    with pytest.raises(dcopf.InputError) as caught:
        dcopf.network_flow(one_line(1), {"c": 1, "b": np.nan}, {"a": -1})
    assert len(caught.value.problems) == 3


def test_some_bus_must_set_the_voltage():
    with pytest.raises(dcopf.InputError, match="nothing sets the voltage"):
        dcopf.network_flow(one_line(1), {"b": -1}, {})


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("is_meshed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_agreement_with_pandapower(seed, is_meshed):
    """As an AC network with no reactance and no reactive load, which has the same equations."""
    import pandapower

    rng, buses = np.random.default_rng(seed), 25
    lines = list(random_network(rng, buses).lines[: buses - 1])
    for first, second in [(0, 24), (3, 17), (9, 20)] * is_meshed:
        lines.append(dcopf.Line(from_bus=first, to_bus=second, r_ohm=0.1))
    power_kw = dict(enumerate(rng.uniform(-3, 1.5, buses)))
    flow = dcopf.network_flow(
        dcopf.Network(nominal_voltage_v=380, lines=lines), power_kw, {0: 1.02}
    )

    net = pandapower.create_empty_network(sn_mva=0.01)
    pandapower.create_buses(net, buses, vn_kv=0.38)
    pandapower.create_ext_grid(net, 0, vm_pu=1.02)
    pandapower.create_loads(net, list(power_kw), [-kw / 1000 for kw in power_kw.values()])
    for line in lines:
        ends = int(line.from_bus), int(line.to_bus)
        pandapower.create_line_from_parameters(net, *ends, 1, line.r_ohm, 0, 0, max_i_ka=1)
    pandapower.runpp(net, init="flat", tolerance_mva=1e-11, numba=False)
    assert np.ptp(net.res_bus.vm_pu.to_numpy()) > 0.005
    assert flow.voltage_pu.loc[0].to_numpy() == pytest.approx(net.res_bus.vm_pu, abs=1e-8)
    assert flow.loss_kw.loc[0].to_numpy() == pytest.approx(1000 * net.res_line.pl_mw, abs=1e-7)
