import copy
import json
import random
import sys

import numpy as np
import pytest

import dcopf
from tests.command import dcopf as command

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

NO_REACTIVE = {"min_q_mvar": -1e-4, "max_q_mvar": 1e-4}


@pytest.fixture
def pp():
    import pandapower

    return pandapower


def pair(pp, r_ohm=0.0, load_mw=1.0, **grid):
    """A grid connection at bus 0 and a load at bus 1, at 10 kV."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 10, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, **grid)
    pp.create_line_from_parameters(net, 0, 1, 1, r_ohm, 1e-6, 0, 10, max_loading_percent=100)
    pp.create_load(net, 1, load_mw)
    return net


def solved(net):
    result = dcopf.solve(dcopf.from_pandapower(net).case)
    assert result.status == "optimal"
    return result


def cost_by_pandapower(pp, net):
    tolerances = dict.fromkeys(("PDIPM_COSTTOL", "PDIPM_GRADTOL", "PDIPM_COMPTOL"), 1e-8)
    pp.runopp(net, numba=False, calculate_voltage_angles=False, **tolerances)
    return net.res_cost


def random_net(pp, seed):
    """A meshed feeder behind a transformer, with every kind of unit and of cost."""
    rng = np.random.default_rng(seed)
    draw, is_piecewise = rng.uniform, seed % 3 == 2
    net = pp.create_empty_network()
    pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_buses(net, 6, 10, min_vm_pu=0.9, max_vm_pu=1.08)
    limits = {"min_p_mw": rng.choice([-3, 0, 0.3]), "max_p_mw": 20}
    pp.create_ext_grid(
        net, 0, 1.02, controllable=seed % 2 == 1, min_q_mvar=-1, max_q_mvar=1, **limits
    )
    pp.create_transformer_from_parameters(
        net, 0, 1, 8, 20, 10, 1, 1 + 1e-9, draw(0, 5), 0, df=draw(0.4, 1), max_loading_percent=90
    )
    for first, second in [(1, 2), (2, 3), (3, 4), (2, 5), (5, 6), (4, 6)]:
        r_ohm, limit_ka = draw(0.2, 1), draw(0.15, 0.3)
        pp.create_line_from_parameters(
            net, first, second, 1, r_ohm, 1e-5, 0, limit_ka, g_us_per_km=20, max_loading_percent=100
        )
    for bus in range(2, 7):
        pp.create_load(net, bus, draw(0.4, 0.9), scaling=0.8)
    pp.create_sgen(net, 3, draw(0, 0.4))
    pp.create_shunt(net, 4, 0, p_mw=0.01, step=2, max_step=2, vn_kv=11)
    pp.create_ward(net, 5, 0.05, 0, 0.02, 0)
    pp.create_motor(net, 6, 0.05, 1, efficiency_percent=90, loading_percent=80)
    free = {"controllable": True, **NO_REACTIVE}
    pp.create_gen(net, 4, 0.5, min_p_mw=draw(0, 0.3), max_p_mw=2, **free)
    pp.create_sgen(net, 6, 0.5, min_p_mw=rng.choice([0, 0.2]), max_p_mw=1.5, **free)
    pp.create_load(net, 5, 0.2, min_p_mw=0.1, max_p_mw=0.8, **free)
    least_mw = rng.choice([-0.3, 0.1])
    pp.create_storage(net, 3, 0.1, 10, soc_percent=50, min_p_mw=least_mw, max_p_mw=0.4, **free)
    for table, index in [("ext_grid", 0), ("gen", 0), ("sgen", 1), ("load", 5), ("storage", 0)]:
        sign, price = -1 if table in ("load", "storage") else 1, draw(20, 60)
        if is_piecewise and sign > 0:
            pieces = [[-3, 0.6, price], [0.6, 1.2, price + 10], [1.2, 20, price + 25]]
            pp.create_pwl_cost(net, index, table, pieces)
        elif is_piecewise or table == "storage":
            pp.create_poly_cost(net, index, table, sign * price)
        else:
            square = sign * rng.choice([0, draw(1, 8)])
            pp.create_poly_cost(net, index, table, sign * price, draw(-5, 9), 0, 0, square)
    return net


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 12))]
)
def test_costs_agree_with_pandapowers_opf_without_reactance(pp, seed):
    net = random_net(pp, seed)
    assert solved(net).total_cost == pytest.approx(cost_by_pandapower(pp, net), rel=1e-5)


def test_case9_costs_what_pandapower_finds_with_its_reactances(pp):
    import pandapower.networks

    assert solved(pandapower.networks.case9()).total_cost == pytest.approx(5312, rel=1e-3)


@pytest.mark.parametrize(
    ("limits", "cheap_mw", "cost"),
    [
        ({}, 0, 7 + 30 + 5),
        ({}, 3, 7 - 60 + 20),  # it sells 2 MW, where its marginal price is still 10
        ({"min_p_mw": 0.5}, 3, 7 + 15 + 1.25),
    ],
)
def test_the_square_and_fixed_costs_of_a_grid(pp, limits, cheap_mw, cost):
    net = pair(pp, **limits)
    pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=cheap_mw, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 30, cp0_eur=7, cp2_eur_per_mw2=5)
    assert solved(net).total_cost == pytest.approx(cost, rel=1e-5)


def test_a_grid_that_became_a_generator_still_holds_its_voltage(pp):
    net = pair(pp, r_ohm=2, vm_pu=1.02, min_p_mw=0.1)
    case = dcopf.from_pandapower(net).case
    for result in dcopf.solve(case), dcopf.power_flow(case):
        assert np.ravel(result.voltage_pu) == pytest.approx([1.02, 1])  # 100 A through 2 Ω


def test_the_costs_and_the_least_output_of_a_static_generator(pp):
    net = pair(pp)
    pp.create_poly_cost(net, 0, "ext_grid", 10, cp0_eur=2)
    pp.create_sgen(net, 1, 0, min_p_mw=0.4, max_p_mw=2, controllable=True)
    pp.create_poly_cost(net, 0, "sgen", 50, cp0_eur=3, cp2_eur_per_mw2=100)
    assert solved(net).total_cost == pytest.approx(2 + 6 + 3 + 20 + 16, rel=1e-5)


@pytest.mark.parametrize(("worth", "taken_mw"), [(50, 2), (10, 0.5), (-10, 0.5)])
def test_a_controllable_load(pp, worth, taken_mw):
    net = pair(pp, load_mw=0)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    index = pp.create_load(net, 1, 1, min_p_mw=0.5, max_p_mw=2, controllable=True)
    pp.create_poly_cost(net, index, "load", -worth)
    assert solved(net).total_cost == pytest.approx((30 - worth) * taken_mw, rel=1e-5)


@pytest.mark.parametrize("controllable", [True, False])
def test_storage_that_must_charge_cannot_discharge(pp, controllable):
    net = pair(pp)
    limits = {"min_p_mw": 0.2, "max_p_mw": 0.5, "controllable": controllable}
    pp.create_storage(net, 1, 0.3, 4, soc_percent=50, **limits)
    assert dcopf.from_pandapower(net).case.device("storage0").max_discharge_kw == 0
    assert solved(net).total_cost == pytest.approx(120 if controllable else 130, rel=1e-5)


def test_storage_with_no_capacity_is_a_load(pp):
    net = pair(pp)
    pp.create_storage(net, 1, 0.3, np.nan)
    assert solved(net).total_cost == pytest.approx(130, rel=1e-5)


def test_a_transformers_rating_factor_and_a_switchs_impedance(pp):
    net = pair(pp, r_ohm=1)
    low, behind = pp.create_buses(net, 2, 0.4)
    pp.create_transformer_from_parameters(net, 1, low, 0.4, 10, 0.4, 1, 4, 0, 0, df=0.5)
    pp.create_switch(net, low, behind, "b", z_ohm=0.01)
    pp.create_load(net, behind, 0.1)
    case = dcopf.from_pandapower(net).case
    lines = dict(zip(case.network.line_names, case.network.lines, strict=True))
    assert lines["1->2"].max_current_a == pytest.approx(20)  # 200 kW at 10 kV
    assert lines["2->3"].r_ohm == pytest.approx(0.01 * 2 / np.sqrt(5) * 25**2)


def test_other_elements_give_pandapowers_voltages(pp):
    net = pair(pp, r_ohm=1)
    middle, low, far = pp.create_bus(net, 5), pp.create_bus(net, 1), pp.create_bus(net, 5)
    shorts = [1.0, 0.8, 1.2]
    pp.create_transformer3w_from_parameters(
        net, 1, middle, low, 10, 5, 1, 4, 3, 2, *(vk + 1e-9 for vk in shorts), *shorts, 0, 0
    )
    pp.create_impedance(net, middle, far, 0.02, 1e-7, 2)
    pp.create_load(net, far, 0.7, const_z_p_percent=30, const_i_p_percent=20)
    pp.create_asymmetric_load(net, low, 0.1, 0.2, 0.3)
    pp.create_asymmetric_sgen(net, middle, 0.1, 0, 0.05)
    pp.runpp(net, init="flat", numba=False, tolerance_mva=1e-10, max_iteration=50)
    voltage_pu = dcopf.power_flow(dcopf.from_pandapower(net).case).voltage_pu.loc[0]
    expected = net.res_bus.vm_pu.rename(str)
    assert voltage_pu[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-7)


@pytest.mark.slow
def test_the_european_low_voltage_feeder_has_its_loads(pp):
    import pandapower.networks

    net = pandapower.networks.ieee_european_lv_asymmetric()
    load_kw = 1000 * net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy().sum()
    assert 0.1 * load_kw < solved(net).total_cost < 0.103 * load_kw
    net.asymmetric_load["in_service"] = False
    assert solved(net).total_cost == pytest.approx(0, abs=1e-6)


def test_a_converters_set_point_holds_in_a_power_flow(pp):
    net = pair(pp)
    pp.create_line_dc_from_parameters(net, *pp.create_buses_dc(net, 2, 10), 1, 2, 1)
    pp.create_vsc(net, 0, 0, 0, 1, 0, control_mode_dc="vm_pu", control_value_dc=1.02)
    pp.create_vsc(net, 1, 1, 0, 1, 0, control_mode_dc="p_mw", control_value_dc=1)
    flow = dcopf.power_flow(dcopf.from_pandapower(net).case)
    assert np.ravel(flow.voltage_pu) == pytest.approx([1.02, 1])


def test_what_is_not_understood_is_listed_by_name(pp):
    net = pair(pp)
    net["heat_pump"] = net.load.drop(columns="in_service")
    net["profiles"] = {"load": [1, 2]}
    net.line["ampacity_in_winter"] = 3.0
    pp.create_dcline(net, 0, 1, 0.1, 0, 0, 1, 1)
    pp.create_poly_cost(net, 0, "dcline", 1)
    pp.create_poly_cost(net, 0, "ext_grid", 1, cp2_eur_per_mw2=-1, cq1_eur_per_mvar=1)
    cut_off = pp.create_buses(net, 2, 10)
    pp.create_line_from_parameters(net, *cut_off, 1, 1, 0, 0, 1)
    pp.create_load(net, cut_off[0], 1)
    assert set(dcopf.from_pandapower(net).dropped) == {
        "rows of net.heat_pump (1)",
        "net.profiles (1)",
        "values of net.line.ampacity_in_winter (1)",
        "rows of net.dcline (1)",
        "costs of rows of net.dcline that are not dispatched (1)",
        "square costs that are not convex (1)",
        "reactive powers in net.poly_cost (1)",
        "reactances and capacitances in net.line (1)",
        "devices that no line joins to a dispatchable source (1)",
    }


def test_a_json_file_gives_the_same_case(pp, tmp_path):
    net = random_net(pp, 2)
    pp.to_json(net, tmp_path / "net.json")
    imported = dcopf.from_pandapower(tmp_path / "net.json")
    assert imported.dropped == dcopf.from_pandapower(net).dropped
    dcopf.save_case(imported.case, tmp_path / "case.toml")
    cost = dcopf.solve(dcopf.load_case(tmp_path / "case.toml")).total_cost
    assert cost == pytest.approx(solved(net).total_cost, rel=1e-6)


def test_the_command_reads_json(pp, tmp_path):
    pp.to_json(net := pair(pp, r_ohm=2), tmp_path / "net.json")
    assert command("import", "net.json", "--out", "case.toml", cwd=tmp_path).returncode == 0
    case, expected = dcopf.load_case(tmp_path / "case.toml"), dcopf.from_pandapower(net).case
    assert (case.network, case.devices) == (expected.network, expected.devices)


def test_classes_that_a_json_file_names_are_not_loaded(pp, tmp_path):
    content = json.loads(pp.to_json(pair(pp)))
    content["_object"]["extra"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert "net.extra (1)" in dcopf.from_pandapower(tmp_path / "net.json").dropped
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "to_bus", 7, "net.line, row 0: to_bus is 7, which is not in net.bus"),
        ("line", "parallel", 0, "net.line, row 0: parallel must be above 0"),
        ("load", "p_mw", "much", "net.load, row 0: p_mw must be a number, not 'much'"),
        ("bus", "vn_kv", np.nan, "net.bus, row 0: vn_kv is missing"),
    ],
)
def test_a_bad_cell_is_named(pp, table, column, value, message):
    net = pair(pp)
    net[table][column] = value
    with pytest.raises(dcopf.InputError, match=message):
        dcopf.from_pandapower(net)


@pytest.mark.parametrize("rounds", [40, pytest.param(300, marks=pytest.mark.slow)])
def test_a_damaged_json_file_is_imported_or_refused(pp, tmp_path, rounds):
    rng, content = random.Random(rounds), json.loads(pp.to_json(random_net(pp, 2)))
    tables = {
        key: json.loads(entry["_object"])
        for key, entry in content["_object"].items()
        if isinstance(entry, dict) and "orient" in entry and '"data":[]' not in entry["_object"]
    }
    junk = [None, "x", "\ud800", -1, 0, 0.5, 1e308, 1e-308, 10**400, True, [], [[1]], {}, np.inf]
    refused = 0
    for _ in range(rounds):
        damaged = copy.deepcopy(tables)
        place = damaged
        while True:
            key = rng.choice(list(place) if isinstance(place, dict) else range(len(place)))
            if not isinstance(place[key], dict | list) or rng.random() < 0.1:
                break
            place = place[key]
        place[key] = rng.choice(junk)
        net = {k: {"_class": "DataFrame", "_object": json.dumps(v)} for k, v in damaged.items()}
        (tmp_path / "net.json").write_text(json.dumps(net))
        try:
            dcopf.save_case(dcopf.from_pandapower(tmp_path / "net.json").case, tmp_path / "c.toml")
        except dcopf.InputError as error:
            assert "net.json" in str(error)
            refused += 1
    assert 0 < refused < rounds
