"""Imports that keep a network as AC, against pandapower's own power flow."""

import pytest

import dcopf
from dcopf.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

TWO_BUSES = """
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 0.3 0.1 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 5 -5 1 1 1 5 0; 2 0 0 0.04 -0.01 1 1 1 0.03 0];
mpc.branch = [1 2 0.02 0.05 0.01 1.732050808 0 0 0 0 1];
"""


def substation():
    import pandapower as pp

    net = pp.create_empty_network()
    for vn_kv in (110, 20, 10, 20, 20, 0.4, 0.4):
        pp.create_bus(net, vn_kv)
    pp.create_ext_grid(net, 0, vm_pu=1.03)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 2, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.35, 0.4, 0, 0
    )
    pp.create_line_from_parameters(net, 1, 3, 2, 0.3, 0.2, 0, 0.3, parallel=2)
    pp.create_impedance(net, 3, 4, 0.002, 0.004, 1)
    pp.create_transformer_from_parameters(net, 4, 5, 0.63, 20, 0.4, 1, 6, 0, 0)
    pp.create_switch(net, 5, 6, "b", z_ohm=0.002)
    pp.create_load(net, 6, 0.3, 0.12, scaling=0.9)
    pp.create_load(net, 2, 2, 1)
    pp.create_load(net, 3, 0, -0.4)
    pp.create_sgen(net, 4, 0.5, 0.1)
    return net


@pytest.mark.parametrize("name", ["case33bw", "substation"])
def test_a_net_keeps_its_power_flow(name):
    import pandapower.networks

    net = substation() if name == "substation" else pandapower.networks.case33bw()
    imported = dcopf.from_pandapower(net, keep_ac=True)
    assert not [what for what in imported.dropped if "reactances" in what]
    pandapower.runpp(net, tolerance_mva=1e-10, numba=False)
    buses, result = list(map(str, net.bus.index)), dcopf.solve(imported.case)
    for state, within_pu in ((dcopf.power_flow(imported.case), 1e-8), (result, 1e-6)):
        found = state.voltage_pu.loc[0, buses]
        assert list(found) == pytest.approx(list(net.res_bus.vm_pu), abs=within_pu)
    assert result.status == "optimal"


def test_a_matpower_file_from_the_command_line(tmp_path):
    (source := tmp_path / "two.m").write_text(TWO_BUSES)
    words = ["import", str(source), "--out", str(out := tmp_path / "two.toml"), "--keep-ac"]
    assert not app(words, standalone_mode=False)
    case = dcopf.load_case(out)
    (line,) = case.network.lines
    assert (line.r_ohm, line.x_ohm, line.max_current_a) == pytest.approx((0.02, 0.05, 1000))
    assert case.device("load2").demand_kvar == pytest.approx(100)
    assert case.device("gen2").max_kva == pytest.approx(50)
    assert {"line charging (1)", "limits on the reactive power of grid connections (1)"} <= set(
        dcopf.from_matpower(source, keep_ac=True).dropped
    )


def test_a_dc_grid_cannot_be_kept_as_ac():
    import pandapower

    net = substation()
    ends = [pandapower.create_bus_dc(net, 1) for _ in range(2)]
    pandapower.create_line_dc_from_parameters(net, *ends, 1, 0.1, 1)
    with pytest.raises(dcopf.InputError, match="cannot be kept as AC"):
        dcopf.from_pandapower(net, keep_ac=True)
