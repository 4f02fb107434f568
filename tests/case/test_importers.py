import numpy as np
import pytest

import dcopf
from tests.command import dcopf as command

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

MATPOWER = """function mpc = tiny
% Made up. mpc.baseMVA = 1;
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ %% (loads in {power})
  1 3 0 0 0 0 1 1 0 20 1 1 1;
  2 1 {load} 0.1 0 0 1 1 0 20 1 1.1 0.9
  3 1 0 0 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 9 -9 1 100 1 10 0; 3 0 0 0 0 1 100 1 0.2 0.1; 3 0 0 0 0 1 100 0 5 0];
mpc.branch = [
  1 2 {r} 0.2 0 2 0 0 0 0 1 -360 360;
  2 3 {r}/2 0 0 0 0 0 0 0 1 ...
      -360 360;
  1 3 1 1 0 0 0 0 0 0 0 -360 360;
];
mpc.gencost = [2 0 0 3 0 20 0; 2 0 0 3 5 40 7; 2 0 0 3 0 0 0];
mpc.bus_name = {{ 'a;b'; 'c'; 'd' }};
"""
PER_UNIT = MATPOWER.format(power="MW", load=0.5, r=0.1)
IN_OHMS = (
    MATPOWER.format(power="kW", load=500, r=4)
    + """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
    GS] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
% mpc.bus(:, PD) = 0;
mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) ./ 1e3;
"""
)


def matpower(tmp_path, text):
    (tmp_path / "tiny.m").write_text(text)
    return dcopf.from_matpower(tmp_path / "tiny.m")


@pytest.mark.parametrize("text", [PER_UNIT, IN_OHMS])
def test_matpower(tmp_path, text):
    imported = matpower(tmp_path, text)
    case, unit = imported.case, imported.case.device("gen2")
    assert [line.r_ohm for line in case.network.lines] == pytest.approx([4, 2])  # 20 kV²/10 MVA
    assert [line.max_current_a for line in case.network.lines] == [100, None]
    assert (case.device("load2").demand_kw, case.device("grid1").buy_price) == (500, 0.02)
    assert (unit.min_kw, unit.max_kw, unit.cost_per_kwh, unit.cost_per_kw2h) == (
        100,
        200,
        0.04,
        5e-6,
    )
    assert {"reactive loads (1)", "generators out of service (1)"} <= set(imported.dropped)
    assert dcopf.solve(case).status == "optimal"


@pytest.mark.parametrize(
    "foot",
    [
        "mpc.bus(:, PD) = scale(mpc.bus(:, PD));",
        "k = rand();\nmpc.branch(:, 3) = mpc.branch(:, 3) * k;",
        "if big\n mpc.bus(2, PD) = 9;\nend",
        "mpc = scale_load(2, mpc);",
    ],
)
def test_code_that_cannot_be_followed_is_refused(tmp_path, foot):
    with pytest.raises(dcopf.InputError, match="cannot follow"):
        matpower(tmp_path, PER_UNIT + foot)


def test_the_command(tmp_path):
    expected = matpower(tmp_path, IN_OHMS).case
    arguments = "import", tmp_path / "tiny.m", "--out", tmp_path / "case.toml"
    assert "Dropped: reactive loads" in command(*arguments).stdout
    assert dcopf.load_case(tmp_path / "case.toml") == expected
    assert command(*arguments).returncode == 2


def test_an_ac_net_keeps_its_voltages_once_nothing_is_reactive():
    import pandapower as pp

    net = pp.create_empty_network()
    high, (a, b, c, d) = pp.create_bus(net, 10), pp.create_buses(net, 4, 0.4)
    pp.create_ext_grid(net, high, vm_pu=1.02)
    pp.create_transformer_from_parameters(net, high, a, 0.25, 10, 0.4, 1.5, 1.5, 0, 0)
    pp.create_line_from_parameters(net, a, b, 0.2, 0.3, 0, 0, 0.2, parallel=2)
    pp.create_line_from_parameters(net, b, c, 0.1, 0.6, 0, 0, 0.1)
    pp.create_switch(net, a, pp.create_line_from_parameters(net, a, c, 1, 1, 0, 0, 1), "l", False)
    pp.create_switch(net, c, d, "b")
    pp.create_load(net, d, 0.08, scaling=0.5)
    pp.create_sgen(net, b, 0.01)
    pp.create_shunt(net, b, 1, in_service=False)
    pp.runpp(net, init="flat", numba=False, calculate_voltage_angles=False, tolerance_mva=1e-10)
    imported = dcopf.from_pandapower(net)
    voltage_pu = dcopf.power_flow(imported.case).voltage_pu.loc[0].to_numpy()
    assert voltage_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-8)
    assert "rows of net.shunt (1)" in imported.dropped


def test_the_dc_elements_of_a_net():
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_ext_grid(net, ac := pp.create_bus(net, 0.4))
    a, b = pp.create_bus_dc(net, 0.1), pp.create_bus_dc(net, 0.1)
    pp.create_line_dc_from_parameters(net, a, b, 0.5, 2, 0.05)
    pp.create_load_dc(net, b, 0.0009)
    pp.create_vsc(net, ac, a, 0.1, 1, 0.1, control_mode_dc="vm_pu", control_value_dc=1)
    imported = dcopf.from_pandapower(net)
    assert imported.case.network.lines[0].max_current_a == 50
    assert np.ravel(dcopf.power_flow(imported.case).voltage_pu) == pytest.approx([1, 0.9])
    assert "rows of net.ext_grid (1)" in imported.dropped


@pytest.mark.parametrize(
    ("foot", "demand_kw"),
    [
        ("k = 2, mpc.bus(:, PD) = mpc.bus(:, PD) / k;", 250),
        ("disp('50% done'); mpc.bus(:, 3) = mpc.bus(:, 3) / 2;", 250),
        ("return\nmpc.bus(:, 3) = 0;", 500),
        ("mpc.gencost = 5;", 500),
    ],
)
def test_statements_as_matlab_runs_them(tmp_path, foot, demand_kw):
    assert matpower(tmp_path, PER_UNIT + foot).case.device("load2").demand_kw == demand_kw


@pytest.mark.parametrize(
    "foot", ["mpc.baseMVA = [];", "mpc.bus = 1;", "if 1 mpc.bus(2, 3) = 9; end"]
)
def test_a_damaged_matpower_file(tmp_path, foot):
    with pytest.raises(dcopf.InputError, match=r"tiny\.m"):
        matpower(tmp_path, PER_UNIT + foot)


def test_the_limits_of_an_optimal_power_flow_carry_over():
    import pandapower as pp

    net = pp.create_empty_network()
    a, b = pp.create_bus(net, 1), pp.create_bus(net, 1, min_vm_pu=0.97)
    pp.create_ext_grid(net, a)
    pp.create_line_from_parameters(net, a, b, 1, 1, 0, 0, 0.2, max_loading_percent=50)
    pp.create_sgen(net, b, 0.1, max_p_mw=2, controllable=True)
    case = dcopf.from_pandapower(net).case
    assert case.network.lines[0].max_current_a == pytest.approx(100 * np.sqrt(3))
    assert [(bus.bus, bus.v_min_pu) for bus in case.network.buses] == [("1", 0.97)]
    assert case.device("sgen0").available_kw == 2000
