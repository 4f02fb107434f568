"""Voltage levels, converters and loads that follow the voltage, worked out by hand."""

import numpy as np
import pytest

import dcopf
from tests.small_cases import (
    battery,
    case,
    generator,
    grid,
    load,
    near,
    one_line,
    pv,
    refusal,
    solved,
)

LOSSES = {"standby_kw": 0.1, "linear_share": 0.02, "quadratic_per_kw": 0.01}
HYBRID = dcopf.Network(
    nominal_voltage_v=380,
    lines=[],
    buses=[{"bus": "a", "kind": "ac"}, {"bus": "b", "nominal_voltage_v": 380}],
)


def converter(**fields):
    return dcopf.Converter(**{"name": "link", "bus": "a", "to_bus": "b", "max_kw": 8} | fields)


def three_levels():

    network = dcopf.Network(
        nominal_voltage_v=750,
        v_min_pu=0.4,
        lines=[{"from": "m", "to": "n", "r_ohm": 5}, {"from": "x", "to": "y", "r_ohm": 0.5}],
        buses=[
            {"bus": "a", "nominal_voltage_v": 750},
            {"bus": "n", "nominal_voltage_v": 200},
            {"bus": "x", "nominal_voltage_v": 50},
        ],
    )
    first = converter(name="first", to_bus="m", voltage_pu=1, efficiency=0.8)
    second = converter(name="second", bus="n", to_bus="x", voltage_pu=1, losses={"standby_kw": 1})
    return case(grid(1), first, second, load(0.45, bus="y"), network=network)


@pytest.mark.parametrize("run", [dcopf.solve, dcopf.power_flow])
def test_three_voltage_levels(run):
    """45 V and 10 A at the load; then 1.5 kW at 150 V and 10 A; then 2 kW at 80 %."""
    state = run(three_levels())
    assert state.voltage_pu.loc[0, ["m", "n", "x", "y"]].tolist() == near([1, 0.75, 1, 0.9])
    assert state.current_a.iloc[0].tolist() == near([10, 10])
    assert state.power_kw.iloc[0].tolist() == near([2.5, -0.5, -1, -0.45])


def test_the_interlink_has_a_rating_and_an_efficiency_each_way():
    link = converter(efficiency=0.8, max_reverse_kw=5)
    devices = grid(1, sell_price=0.5), link, load([10, 0], value_of_lost_load=2), pv([0, 9])
    result = solved(*devices, steps=2, network=HYBRID)
    assert result.details["link"]["delivered_kw"].tolist() == near([8, -5])
    assert result.total_cost == near(10 + 2 * 2 - 4 * 0.5)
    assert result.converter_loss_kwh == near(2 + 1)


def test_it_cannot_burn_power_by_going_both_ways():
    result = solved(grid(-1), converter(efficiency=0.8), load(4), network=HYBRID)
    assert result.total_cost == near(-5)


@pytest.mark.parametrize("price", [1, -1])
@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
def test_the_three_parts_of_the_loss(solver, price):
    given = case(grid(price), converter(losses=LOSSES), load(5), network=HYBRID)
    assert dcopf.solve(given, solver).total_cost == near(price * (5 + 0.1 + 0.1 + 0.25))


def test_square_losses_share_power_between_converters():
    """The margins meet where 0.02·P₁ = 0.06·P₂."""
    links = (converter(name=f"{b}", losses={"quadratic_per_kw": b}) for b in (0.01, 0.03))
    assert solved(grid(1), *links, load(8), network=HYBRID).total_cost == near(8 + 0.36 + 0.12)


@pytest.mark.parametrize(
    ("device", "at_bus_kw"),
    [
        (pv([5, 0], losses=LOSSES), [4.55, -0.1]),
        (load([5, 0], losses=LOSSES), [-5.45, -0.1]),
        (
            battery(charge_efficiency=1, discharge_efficiency=1, soc_initial=1, losses=LOSSES),
            [4.55, -5.45],
        ),
    ],
)
def test_the_converter_of_a_device(device, at_bus_kw):
    result = solved(grid([9, 1], sell_share=1), device, steps=2)
    assert result.power_kw[device.name].tolist() == near(at_bus_kw)


@pytest.mark.parametrize("run", [dcopf.solve, dcopf.power_flow])
@pytest.mark.parametrize(
    ("share", "voltage_pu", "drawn_kw"),
    [("constant_resistance_share", 10 / 11, 1 / 1.21), ("constant_current_share", 0.9, 0.9)],
)
def test_loads_that_follow_the_voltage(run, share, voltage_pu, drawn_kw):
    """1 kW at 100 V is 10 Ω, or 10 A. The line has 1 Ω."""
    state = run(case(grid(voltage_pu=1), load(1, **{share: 1}), network=one_line(1)))
    assert state.voltage_pu.loc[0, "b"] == near(voltage_pu)
    assert state.power_kw.loc[0, "load"] == near(-drawn_kw)


def test_a_resistance_never_collapses():
    heater = load(1, constant_resistance_share=1)
    flow = dcopf.power_flow(case(grid(), heater, network=one_line(30)))
    assert flow.voltage_pu.loc[0, "b"] == near(0.25)


def test_a_free_voltage_falls_to_save_on_a_resistance():
    result = solved(grid(1), load(1, constant_resistance_share=1), network=one_line(1))
    assert result.total_cost == near(88 * 8 / 1000)


def test_a_resistance_is_shed_whole_at_any_voltage():
    heater = load(1, constant_resistance_share=1, value_of_lost_load=0.5)
    assert solved(grid(1, voltage_pu=1.1), heater, network=one_line(1)).total_cost == near(0.605)


def test_the_studies_take_a_case_of_several_levels():
    office = dcopf.load_case("two_voltage_levels")
    result = dcopf.solve(office)
    flow = dcopf.power_flow(dcopf.with_droop(office, result))
    assert np.abs(flow.voltage_pu - result.voltage_pu).max().max() < 1e-8
    assert np.abs(flow.power_kw - result.power_kw).max().max() < 1e-6
    replay = dcopf.studies.replay_lossless(office, gap=0.01)
    assert replay.planned.total_cost < result.total_cost < replay.replayed_cost
    assert dcopf.studies.loss_factors(office, result)["floor"].eq(0).all()
    limit = dcopf.studies.hosting_capacity(office, buses=["floor"]).iloc[0]
    assert (limit["rule"], limit["where"]) == ("power rating", "converter 'step_down'")


def test_contradictions_are_refused():
    def network(*buses):
        return {
            "nominal_voltage_v": 380,
            "lines": [{"from": "a", "to": "b", "r_ohm": 1}],
            "buses": buses,
        }

    levels = {"bus": "a", "nominal_voltage_v": 750}, {"bus": "b", "nominal_voltage_v": 48}
    assert "at 750 V to bus 'b' at 48 V" in refusal(grid(), network=network(*levels))
    assert "x_ohm: is missing" in refusal(grid(), network=network({"bus": "a", "kind": "ac"}))
    assert "to_bus: unknown bus 'c'" in refusal(converter(to_bus="c"), network=HYBRID)
    assert "no line leads from 'b'" in refusal(grid(), load(1), network=HYBRID)
    assert "needs a [network]" in refusal(grid(), converter())
    assert "more power in would give less out" in refusal(pv(60, losses=LOSSES))


def test_a_load_follows_a_held_voltage_without_a_network():
    heater = load(10, constant_resistance_share=1, value_of_lost_load=5)
    assert solved(grid(0.2, voltage_pu=1.05), heater).total_cost == near(2.205)


def test_a_very_lossy_converter_in_reverse():
    link = converter(max_kw=100, efficiency=0.5, losses={"linear_share": 0.45})
    assert solved(grid(1, bus="b"), link, load(1, bus="a"), network=HYBRID).total_cost == near(20)


def test_a_converter_turns_round_to_feed_an_islanded_ac_bus():
    devices = grid(islanded=[0, 1]), converter(losses=LOSSES), load(2, bus="a"), battery()
    hybrid = case(*devices, steps=2, network=HYBRID)
    result = dcopf.solve(hybrid)
    flow = dcopf.power_flow(dcopf.with_droop(hybrid, result))
    assert np.abs(flow.power_kw - result.power_kw).max().max() < 1e-6
    replay = dcopf.studies.replay_lossless(hybrid)
    assert replay.flow.power_kw.loc[1, "battery"] == near(result.power_kw.loc[1, "battery"])


def test_droop_starts_from_what_converters_are_set_to_give():
    network = one_line(0.01).replace(buses=[{"bus": "low", "nominal_voltage_v": 48}])
    devices = pv(3, bus="a"), load(5), converter(to_bus="low"), generator(1, bus="low")
    fed_back = case(*devices, network=network)
    result = dcopf.solve(fed_back)
    flow = dcopf.power_flow(dcopf.with_droop(fed_back, result))
    assert np.abs(flow.power_kw - result.power_kw).max().max() < 1e-6


class TestRatingsThatMeanNoLimit:
    """Each costs what it does with ratings that merely do not bind."""

    @staticmethod
    def cases(kw):
        utility = grid(0.2, max_import_kw=kw, max_export_kw=kw, import_fee_per_step=0.1)
        homes, link = load([1, 5], value_of_lost_load=5), converter(max_kw=kw, efficiency=0.95)
        other = dcopf.Neighbour(
            name="n", bus="a", max_import_kw=kw, max_export_kw=kw, buy_price=0.21
        )
        unit, losses = generator(0.1, max_kw=kw, min_kw=1, commitment={}), {"linear_share": 0.02}
        car = dcopf.EV(
            name="ev", arrival=0, departure=2, energy_needed_kwh=3, max_charge_kw=2, capacity_kwh=kw
        )
        yield case(utility, link, homes, pv(3), steps=2, network=HYBRID)
        yield case(
            utility.replace(bus="b", sell_share=1), link, homes, pv(3), steps=2, network=HYBRID
        )
        yield case(utility, other, homes, steps=2)
        yield case(utility.replace(one_partner_a_step=True), other, homes, steps=2)
        yield case(unit, homes, steps=2, reserve=dcopf.Reserve(required_kw=1))
        yield case(
            utility.replace(max_export_kw=0, losses=losses),
            unit.replace(losses=losses),
            homes,
            steps=2,
        )
        yield case(utility, car, steps=2)

    @pytest.mark.parametrize("number", range(7))
    def test_the_same_optimum(self, number):
        small, huge = (dcopf.solve(list(self.cases(kw))[number]) for kw in (100, 1e9))
        assert (huge.status, huge.total_cost) == ("optimal", pytest.approx(small.total_cost, 2e-4))

    def test_a_fee_on_a_power_that_nothing_limits_is_refused(self):
        utility = grid(max_export_kw=1e9, export_fee_per_step=1)
        with pytest.raises(dcopf.InputError, match="'grid': nothing limits its power"):
            dcopf.solve(case(utility, generator(1, max_kw=1e9), load(1)))
