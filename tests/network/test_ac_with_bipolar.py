"""An AC feeder that a converter joins to a bipolar grid."""

from dataclasses import replace

import pytest

import dcopf
from dcopf import studies
from tests.small_cases import battery, case, grid, load, pv

# The names interleave, so that neither section's buses or lines stand together.
AC_LINES = [
    dcopf.Line(from_bus="1", to_bus="3", r_ohm=0.1, x_ohm=0.06),
    dcopf.Line(from_bus="3", to_bus="5", r_ohm=0.08, x_ohm=0.05),
]
DC_LINES = [
    dcopf.Line(from_bus="2", to_bus="4", r_conductor_ohm=0.1, r_neutral_ohm=0.2),
    dcopf.Line(from_bus="4", to_bus="6", r_conductor_ohm=0.15),
]
AC_LOAD = load([20, 30], name="works", bus="5", demand_kvar=[12, 10])
DC_LOADS = [
    load([9, 5], name="homes", bus="6", pole="positive"),
    load([3, 8], name="shop", bus="4", pole="negative"),
]
PRICES, EFFICIENCY = [0.1, 0.3], 0.96


def site(*further, **parts):
    hub = dcopf.Bus(bus="2", kind="bipolar", nominal_voltage_v=350, grounding_ohm=0)
    lines = [DC_LINES[0], *AC_LINES, DC_LINES[1]]
    network = dcopf.Network(
        kind="ac", nominal_voltage_v=400, v_min_pu=0.9, lines=lines, buses=[hub]
    )
    link = dcopf.Converter(
        name="link",
        bus="3",
        to_bus="2",
        to_pole="both",
        voltage_pu=1,
        max_kw=40,
        efficiency=EFFICIENCY,
    )
    devices = grid(PRICES, bus="1", voltage_pu=1), link, AC_LOAD, *DC_LOADS, *further
    return case(*devices, steps=2, network=network, **parts)


@pytest.fixture(scope="module")
def apart():
    """The bipolar grid alone, and then the feeder with what that takes as a load."""
    network = dcopf.Network(kind="bipolar", nominal_voltage_v=350, lines=DC_LINES)
    dc = dcopf.solve(case(grid(bus="2", voltage_pu=1), *DC_LOADS, steps=2, network=network))
    drawn = load(dc.power_kw["grid"].to_numpy() / EFFICIENCY, bus="3")
    network = dcopf.Network(kind="ac", nominal_voltage_v=400, v_min_pu=0.9, lines=AC_LINES)
    utility = grid(PRICES, bus="1", voltage_pu=1)
    return dc, dcopf.solve(case(utility, drawn, AC_LOAD, steps=2, network=network))


@pytest.fixture(scope="module")
def schedule():
    return dcopf.solve(site())


def check_state(state, parts):
    for part in parts:
        for name in ("voltage_pu", "current_a", "loss_kw"):
            expected = getattr(part, name)
            found = getattr(state, name)[expected.columns]
            assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6, abs=1e-6)
    assert state.neutral_voltage_v.to_numpy() == pytest.approx(parts[0].neutral_voltage_v, abs=1e-5)


def test_a_schedule_equals_the_two_parts_solved_apart(schedule, apart):
    check_state(schedule, apart)
    assert schedule.status == "optimal"
    assert schedule.total_cost == pytest.approx(apart[1].total_cost, rel=1e-7)


def test_so_does_a_power_flow(apart):
    check_state(dcopf.power_flow(site()), apart)


def test_prices_pass_through_the_converter(apart):
    """IPOPT's are those of the exact equations, and not of their relaxation."""
    schedule = dcopf.solve(site(), "ipopt")
    dc, ac = (part.price_per_kwh for part in apart)
    expected = dc["6.positive"] / 0.1 * ac["3"] / EFFICIENCY
    assert schedule.price_per_kwh["6.positive"].tolist() == pytest.approx(expected.tolist(), 1e-4)


def test_the_feeder_agrees_with_pandapower(schedule):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    buses = {name: pp.create_bus(net, 0.4) for name in "135"}
    pp.create_ext_grid(net, buses["1"])
    for line in AC_LINES:
        ends = buses[line.from_bus], buses[line.to_bus]
        pp.create_line_from_parameters(net, *ends, 1, line.r_ohm, line.x_ohm, 0, 1)
    pp.create_load(net, buses["5"], 0.02, 0.012)
    dc_kw = 12 + schedule.loss_kw.filter(regex=r"\.").iloc[0].sum()
    pp.create_load(net, buses["3"], dc_kw / EFFICIENCY / 1000)
    pp.runpp(net, numba=False, tolerance_mva=1e-12)
    found = schedule.voltage_pu[list(buses)].iloc[0].tolist()
    assert found == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        ("voltage_pu", "5"),
        ("voltage_pu", "6.negative"),
        ("current_a", "3->5"),
        ("current_a", "4->6.neutral"),
        ("loss_kw", "1->3"),
    ],
)
def test_the_audit_sees_a_fault_in_either_part(schedule, frame, column):
    wrong = getattr(schedule, frame).copy()
    wrong[column] *= 1.001
    assert not dcopf.audit(site(), replace(schedule, **{frame: wrong}))


def test_the_bound_holds_with_storage():
    """With no reactance and no reactive load, the feeder has the equations of monopolar lines."""
    store = battery(bus="4", pole="across", max_charge_kw=4, max_discharge_kw=4)
    changes = {"works.demand_kvar": 0, "link.voltage_pu": None}
    given = site(store, pv([6, 1], bus="6", pole="negative")).with_values(changes)
    lines = [line.replace(x_ohm=0) if line.x_ohm else line for line in given.network.lines]
    hybrid = given.with_values({"network.lines": lines})
    twin = dcopf.solve(hybrid.with_values({"network.kind": "monopolar"}), gap=1e-6)
    found = dcopf.solve(hybrid)
    assert found.total_cost == pytest.approx(twin.total_cost, rel=1e-5)
    assert twin.total_cost * (1 - 1e-3) <= found.lower_bound <= twin.total_cost * (1 + 1e-9)


@pytest.mark.parametrize(
    ("quantity", "most"),
    [
        ("lines.3->5.flow_kw", 25),
        ("lines.3->5.current_a", 40),
        ("lines.4->6.positive.current_a", 20),
    ],
)
def test_a_constraint_names_a_line_of_either_part(quantity, most):
    shedding = site().with_values({"load.value_of_lost_load": 2})
    terms = [{"quantity": f"network.{quantity}"}]
    limit = dcopf.Constraint(name="limit", terms=terms, at_most=most)
    found = dcopf.solve(shedding.replace(constraints=[limit]))
    if quantity.endswith("flow_kw"):
        values = found.loss_kw["3->5"] - found.power_kw["works"]
    else:
        values = found.current_a[quantity.removeprefix("lines.").removesuffix(".current_a")]
    assert values.max() == pytest.approx(most, rel=1e-5)


@pytest.mark.parametrize(("position", "name"), [(2, "3->5"), (3, "4->6.positive")])
def test_an_overloaded_line_is_named(position, name):
    lines = list(site().network.lines)
    lines[position] = lines[position].replace(max_current_a=20, max_neutral_current_a=None)
    with pytest.raises(dcopf.InfeasibleError, match="Relaxing any one") as caught:
        dcopf.solve(site().with_values({"network.lines": lines}))
    assert name.partition(".")[0] in str(caught.value)


def test_sensitivities_equal_those_of_the_parts(schedule, apart):
    factors = studies.loss_factors(site(), schedule)
    slopes = studies.voltage_sensitivities(site(), schedule, 1)
    for part in apart:
        own = studies.loss_factors(part.case, part)
        assert factors[own.columns].to_numpy() == pytest.approx(own.to_numpy(), abs=1e-7)
        own = studies.voltage_sensitivities(part.case, part, 1)
        assert slopes.loc[own.index, own.columns].to_numpy() == pytest.approx(own, abs=1e-9)


def test_a_plan_builds_a_second_ac_line_if_its_losses_pay_for_it(schedule):
    twin = AC_LINES[0]
    built = dcopf.solve(site().with_values({"network.lines": [*site().network.lines, twin]}))
    saving = 4380 * (schedule.total_cost - built.total_cost)
    for share, count in ((0.8, 1), (1.2, 0)):
        offer = dcopf.LineCandidate(**dict(twin), cost_per_year=share * saving)
        found = dcopf.plan(site(plan={"years": 10, "discount_rate": 0, "line": [offer]}))
        assert len(found.built) == count
        assert found.annual_saving == pytest.approx(max(1 - share, 0) * saving, abs=1e-3 * saving)
