import json

import numpy as np
import pytest

import dcopf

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
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 24))]
)
def test_costs_agree_with_pandapowers_opf_without_reactance(pp, seed):
    net = random_net(pp, seed)
    assert solved(net).total_cost == pytest.approx(cost_by_pandapower(pp, net), rel=1e-5)
