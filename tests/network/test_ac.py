"""AC feeders, against pandapower, a known cost and closed forms."""

import numpy as np
import pytest

import dcopf
from dcopf import studies
from tests.random_ac import on_a_feeder
from tests.random_cases import random_case
from tests.small_cases import case, generator, grid, load, one_line, reference, refusal


def feeder(r_ohm=0.1, x_ohm=0.1, **line):
    return one_line(r_ohm).replace(
        kind="ac", lines=[dcopf.Line(from_bus="a", to_bus="b", r_ohm=r_ohm, x_ohm=x_ohm, **line)]
    )


def test_the_known_cost_is_met_and_proven():
    result = dcopf.solve(reference("networks/ac_feeder"))
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(68.394176, rel=1e-5)
    assert result.voltage_pu.to_numpy().min() == pytest.approx(0.956520, abs=1e-6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("is_meshed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_agreement_with_pandapower(seed, is_meshed):
    import pandapower

    rng, count = np.random.default_rng(seed), 15
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count)]
    ends += [(0, 14), (3, 9)] * is_meshed
    ohms, powers = rng.uniform(0.01, 0.08, (len(ends), 2)), rng.uniform(0, [6, 3], (count, 2))
    net, lines = pandapower.create_empty_network(sn_mva=0.01), []
    pandapower.create_buses(net, count, vn_kv=0.4)
    pandapower.create_ext_grid(net, 0, vm_pu=1.02)
    pandapower.create_loads(net, range(count), *powers.T / 1000)
    for (a, b), (r_ohm, x_ohm) in zip(ends, ohms, strict=True):
        pandapower.create_line_from_parameters(net, a, b, 1, r_ohm, x_ohm, 0, max_i_ka=1)
        lines.append(dcopf.Line(from_bus=a, to_bus=b, r_ohm=r_ohm, x_ohm=x_ohm))
    pandapower.runpp(net, init="flat", tolerance_mva=1e-11, numba=False)

    loads = [load(p, name=f"at{k}", bus=str(k), demand_kvar=q) for k, (p, q) in enumerate(powers)]
    network = dcopf.Network(kind="ac", nominal_voltage_v=400, v_min_pu=0.9, lines=lines)
    site = case(grid(1, bus="0", voltage_pu=1.02), *loads, network=network)
    flow, buses = dcopf.power_flow(site), list(map(str, range(count)))
    assert list(flow.voltage_pu.loc[0, buses]) == pytest.approx(list(net.res_bus.vm_pu), abs=1e-8)
    assert list(flow.current_a.loc[0].abs()) == pytest.approx(list(1000 * net.res_line.i_ka))
    if seed == 0 or not is_meshed:
        result, cost = dcopf.solve(site, gap=0.01), 1000 * net.res_ext_grid.p_mw[0]
        assert result.total_cost == pytest.approx(cost, rel=1e-6)
        assert result.lower_bound <= cost * (1 + 1e-7)


def test_a_rating_is_shared_between_active_and_reactive_power():
    """Of 5 kVA, 3 kvar leave 4 kW. The other kW comes from a dear unit with no reactive power."""
    cheap, dear = generator(1, max_kva=5), generator(10, name="dear")
    result = dcopf.solve(case(cheap, dear, load(5, demand_kvar=3), network=feeder(0, 0)))
    assert result.total_cost == pytest.approx(4 + 10, rel=1e-4)


def test_a_pure_reactance_lowers_the_voltage_and_loses_nothing():
    """With no reactive load, V⁴ − V² + (x·P)² = 0. Here x·P is 0.3 pu."""
    result = dcopf.solve(case(grid(1, voltage_pu=1), load(3), network=feeder(0, 1)))
    assert result.voltage_pu.loc[0, "b"] == pytest.approx(0.9**0.5, abs=1e-6)
    assert result.total_cost == pytest.approx(3)


@pytest.mark.parametrize("seed", [0, 2, 6, 9, 10, 21])
def test_seeded_sites_cost_what_ipopt_finds(seed):
    site = on_a_feeder(random_case(seed, most_buses=5, most_steps=4), seed)
    result, local = dcopf.solve(site), dcopf.solve(site, "ipopt")
    assert result.total_cost == pytest.approx(local.total_cost, rel=1e-4)
    assert result.lower_bound <= local.total_cost * (1 + 1e-5)


def test_a_current_limit_is_for_each_phase():
    network = feeder(0.1, 0, max_current_a=10)
    site = case(grid(1, voltage_pu=1), generator(9, bus="b"), load(5), network=network)
    assert dcopf.solve(site).power_kw.loc[0, "grid"] == pytest.approx(3**0.5, rel=1e-4)


def test_what_an_ac_feeder_lacks_is_refused_by_name():
    with pytest.raises(dcopf.InputError, match="x_ohm: is missing"):
        feeder(x_ohm=None)
    twins = feeder(0, 0).replace(lines=[*feeder(0, 0).lines] * 2)
    assert "'a->b (2)' closes a loop" in refusal(grid(), load(1), network=twins)
    assert "nothing gives reactive power" in refusal(generator(1), load(1), network=feeder())


def test_a_bus_has_the_kind_of_its_network_unless_it_names_another(tmp_path):
    limited = dcopf.Bus(bus="b").replace(v_min_pu=0.85)
    assert limited.kind == "dc"
    network = feeder(1, 0).replace(buses=[limited, dcopf.Bus(bus="c", kind="dc")])
    lines = [*network.lines, dcopf.Line(from_bus="c", to_bus="d", r_ohm=1)]
    supplies = [grid(name=bus, bus=bus, voltage_pu=1) for bus in "ac"]
    loads = [load(0.9, name=bus, bus=bus) for bus in "bd"]
    site = case(*supplies, *loads, network=network.replace(lines=lines))
    dcopf.save_case(site, tmp_path / "case.toml")
    changed = site.with_values({"network.buses.*.v_min_pu": 0.7})
    for own in (site, changed, dcopf.load_case(tmp_path / "case.toml")):
        assert list(dcopf.power_flow(own).current_a.loc[0]) == pytest.approx([10 / 3**0.5, 10])


def test_one_site_on_three_kinds_of_network():
    line = dcopf.Line(from_bus="a", to_bus="b", length_m=100, cross_section_mm2=10)
    network = dcopf.Network(nominal_voltage_v=350, v_min_pu=0.9, lines=[line])
    site = case(grid(1, voltage_pu=1), load(2, name="x"), load(2, name="y"), network=network)
    lossless = {"grid": (0, 0), "load": (0, 0)}
    table = studies.compare_architectures(
        site, power_factor=1, x_ohm_per_km=1e-6, converter_loss_shares=lossless
    ).table

    def loss_kw(voltage_v, r_ohm):
        current_a = (voltage_v - np.sqrt(voltage_v**2 - 4 * r_ohm * 4000)) / (2 * r_ohm)
        return r_ohm * current_a**2 / 1000

    r_ohm = line.resistance_ohm
    expected = [loss_kw(350, r_ohm), loss_kw(700, r_ohm), loss_kw(400, r_ohm / 2)]
    assert list(table["line_loss_kwh"]) == pytest.approx(expected, rel=1e-4)
    assert list(table["conductor_kg"]) == pytest.approx([2 * 8.89, 3 * 8.89, 4 * 8.89])
    with pytest.raises(dcopf.InputError, match="length_m: is needed"):
        studies.compare_architectures(site.replace(network=one_line(0.1)))
