"""Dispatch that survives each contingency, against closed forms and against the whole program."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.analyses.security.sites import cost_with_all, ring_site
from tests.small_cases import (
    battery,
    case,
    generator,
    grid,
    load,
    one_line,
    pv,
    reference,
    refusal,
    solved,
)

IDEAL = {"charge_efficiency": 1, "discharge_efficiency": 1}


def losing(*names, **keys):
    return dcopf.Security(contingencies=names, **keys)


def twin_lines(r_ohm=0.0, **keys):
    """From bus a to bus b, at 100 V. Each carries 5 kW at that voltage."""
    lines = [
        dcopf.Line(name=name, from_bus="a", to_bus="b", r_ohm=r_ohm, max_current_a=50)
        for name in ("east", "west")
    ]
    return dcopf.Network(nominal_voltage_v=100, lines=lines, **keys)


def standby_set(**keys):
    """It costs 1 for each hour that it is on."""
    return generator(0.1, bus="b", no_load_cost_per_hour=1, commitment={}, **keys)


@pytest.mark.parametrize(
    ("name", "cost", "without", "binding"),
    [
        ("secure_twin_lines", 2.209138, 1.412469, ["east", "west"]),
        ("secure_ride_through", 13, 8, ["utility"]),
    ],
)
def test_the_closed_forms_are_met_and_proven(name, cost, without, binding, tmp_path):
    result = dcopf.solve(reference(f"networks/{name}"))
    result.save(tmp_path, report=False)
    for own in (result, dcopf.load_result(tmp_path)):
        assert (own.status, own.total_cost) == ("optimal", pytest.approx(cost, rel=1e-6))
        assert own.price_of_security == pytest.approx(cost - without, abs=1e-4)
        assert list(own.security.binding) == binding
        assert own.case == result.case
    assert binding[0] in result.summary()


@pytest.mark.parametrize(
    "seed", [1, 4, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 13))]
)
def test_adding_contingencies_as_they_bind_equals_including_them_all(seed):
    if (expected := cost_with_all(site := ring_site(seed))) == math.inf:
        with pytest.raises(dcopf.InfeasibleError, match="cannot be made secure"):
            dcopf.solve(site)
        return
    result = dcopf.solve(site, gap=1e-5)
    assert result.total_cost == pytest.approx(expected, rel=2e-5)
    assert result.lower_bound <= expected + 1e-6
    assert dcopf.analyse_contingencies(result).is_secure


def test_a_store_keeps_its_floor_and_its_losses_at_both_ends_of_a_step():
    """2 kW for 1.2 h take 3 kWh from the cells, above a floor of 1 kWh."""
    store = battery(bus=None, soc_min=0.1, soc_initial=0.8, soc_final="free")
    devices = grid(1, bus=None, max_export_kw=0), load(2, bus=None), store
    result = solved(*devices, steps=3, security=losing("grid", ride_through_hours=1.2))
    assert result.energy_kwh["battery"].iloc[-1] == pytest.approx(4)
    assert result.total_cost == pytest.approx(6 - 0.8 * 4)


def test_only_demand_that_may_not_be_shed_must_ride_through():
    flexible = load(5, value_of_lost_load=9, critical_share=0.4)
    store = battery(soc_initial=1, soc_final="free", max_discharge_kw=9, **IDEAL)
    result = solved(grid(1), flexible, store, steps=2, security=losing("grid"))
    assert result.energy_kwh["battery"].iloc[-1] == pytest.approx(2)


@pytest.mark.parametrize("hours", [0.05, 0])
def test_a_short_ride_through_may_take_more_power_than_a_whole_step_could(hours):
    flywheel = battery(capacity_kwh=1, max_discharge_kw=30, soc_initial=1, **IDEAL)
    security = losing("grid", ride_through_hours=hours)
    assert solved(grid(), load(20), flywheel, security=security).total_cost == pytest.approx(2)


@pytest.mark.parametrize(
    ("standby", "store_kw", "store_kwh", "must_run"),
    [
        (False, 9, 1, True),
        (True, 0, 0, False),
        ({"start_delay_minutes": 6}, 9, 1, False),
        ({"start_delay_minutes": 6}, 9, 0.7, True),  # 8 kW for 6 minutes take 0.8 kWh
        ({"start_delay_minutes": 6}, 7, 5, True),  # the store has the energy, but not the power
    ],
)
def test_a_unit_that_is_off_starts_only_if_it_is_standby_and_a_store_bridges_its_delay(
    standby, store_kw, store_kwh, must_run
):
    store = battery(capacity_kwh=store_kwh, max_discharge_kw=store_kw, soc_initial=1, **IDEAL)
    result = solved(grid(), load(8), store, standby_set(standby=standby), security=losing("grid"))
    assert result.total_cost == pytest.approx(0.8 + must_run)


def test_a_unit_that_is_on_may_rise_to_its_rating_whatever_its_ramp():
    slow = generator(1, ramp_kw_per_hour=1, initial_kw=0)
    assert solved(grid(), load(8), slow, security=losing("grid")).total_cost == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("emergency", "must_run"),
    [
        ({}, True),
        ({"emergency_current_ratio": 1.4}, True),
        ({"emergency_v_min_pu": 0.9}, True),
        ({"emergency_current_ratio": 1.4, "emergency_v_min_pu": 0.9}, False),
    ],
)
def test_emergency_limits_may_be_wider(emergency, must_run):
    """One line of 0.1 Ω brings 6 kW with 64.1 A, at 0.936 pu."""
    devices = grid(voltage_pu=1), load(6), standby_set(max_kw=5)
    result = solved(*devices, network=twin_lines(0.1), security=losing("line", **emergency))
    assert result.details["generator"]["on"].iloc[0] == pytest.approx(int(must_run))


def test_the_loss_of_a_converter_or_of_a_spur_leaves_an_island():
    network = one_line(0).replace(buses=[dcopf.Bus(bus="c", nominal_voltage_v=48)])
    link = dcopf.Converter(name="link", bus="b", to_bus="c", max_kw=9, efficiency=1)
    store = battery(bus="c", soc_initial=1, soc_final="free", **IDEAL)
    devices = grid(1), link, store, load(3, bus="c"), load(1, name="shop")
    for lost, kept_kwh in (("link", 3), ("a->b", 4)):
        result = solved(*devices, steps=3, network=network, security=losing(lost))
        assert result.energy_kwh["battery"].iloc[-1] == pytest.approx(kept_kwh)


@pytest.mark.parametrize(
    ("lost", "must_run"),
    [
        ("grid.negative", False),
        ("grid.positive", True),
        ("a->b.negative", False),
        ("a->b.positive", True),
    ],
)
def test_a_bipolar_site_survives_the_loss_of_one_pole(lost, must_run):
    line = dcopf.Line(from_bus="a", to_bus="b", r_conductor_ohm=0.01)
    network = dcopf.Network(kind="bipolar", nominal_voltage_v=350, lines=[line])
    devices = grid(voltage_pu=1), load(4, pole="positive"), standby_set(pole="positive")
    result = dcopf.solve(case(*devices, network=network, security=losing(lost)), gap=1e-3)
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(0.4 + must_run, abs=1e-3)


def test_a_constraint_of_the_user_holds_after_a_contingency_if_it_says_so():
    given = case(grid(), load(4), generator(1), standby_set(name="set"), security=losing("grid"))
    limit = dcopf.quantity("generator.power_kw") <= 3
    costs = [
        dcopf.solve(given.with_constraint("noise", limit, in_contingencies=lasts)).total_cost
        for lasts in (False, True)
    ]
    assert costs == pytest.approx([0.4, 1.4], abs=1e-4)


def test_an_insecure_case_is_explained_by_contingency_and_step():
    given = case(grid(voltage_pu=1), load([4, 7, 6]), steps=3, network=twin_lines())
    with pytest.raises(dcopf.InfeasibleError) as caught:
        dcopf.solve(given.replace(security=losing("east")))
    assert caught.value.remedies == (
        "without 'east', 2 kW of 'load' cannot be served at 01:00 (step 1) and at 1 other step",
    )


def test_a_reserve_that_must_be_deliverable_is_held_on_the_load_s_side_of_a_full_line():
    far = generator(0.5, name="far", max_kw=20)
    devices = grid(voltage_pu=1), load(9), far, standby_set()
    for deliverable, cost in ((False, 0.9), (True, 1.9)):
        reserve = dcopf.Reserve(required_kw=3, deliverable=deliverable)
        result = solved(*devices, network=twin_lines(), reserve=reserve)
        assert result.total_cost == pytest.approx(cost, abs=1e-5)
    with pytest.raises(
        dcopf.InfeasibleError, match="when the reserve is called on, 2 kW of 'load'"
    ):
        solved(*devices[:3], network=twin_lines(), reserve=reserve)


def test_rolling_windows_and_two_stages_are_secure_too():
    given = reference("networks/secure_twin_lines").with_values({"time.steps": 4})
    run = dcopf.solve_rolling(given, window=2, commit=1)
    assert run.result.total_cost == pytest.approx(4 * 2.209138, rel=1e-5)
    loads = dcopf.Scenarios({"servers.demand_kw": [[14, 5, 5, 5], [5, 14, 5, 5]]})
    assert list(dcopf.solve_two_stage(given, loads).shared["diesel.on"]) == pytest.approx(
        [1, 1, 0, 0]
    )


def test_a_plan_builds_what_security_needs():
    """6 kW for 2 h, and the loss of the battery itself does no harm."""
    plan = {
        "years": 10,
        "discount_rate": 0,
        "life": "ignored",
        "technology": [{"name": "own", "investment_per_kwh": 100, "investment_per_kw": 10}],
        "battery": [{"name": "ups", "technologies": "own", "max_kw": 50, "max_kwh": 50}],
    }
    security = losing("grid", "ups", ride_through_hours=2)
    given = case(grid(), load([6, 2] * 12), steps=24, plan=plan, security=security)
    built = dcopf.plan(given, gap=1e-5).built
    assert [built["power_kw"].sum(), built["energy_kwh"].sum()] == pytest.approx([6, 12], rel=1e-4)


def test_a_plan_builds_a_second_line_where_the_first_may_be_lost():
    new = {"name": "second", "from": "a", "to": "b", "r_ohm": 0.01, "cost_per_year": 50}
    given = case(grid(), load(1), steps=24, network=one_line(0.01))
    given = given.replace(plan={"years": 10, "discount_rate": 0, "line": [new]})
    assert dcopf.plan(given).built.empty
    secure = dcopf.plan(given.replace(security=losing("line")))
    assert secure.case.network.line_names == ["a->b", "second"]


def test_names_patterns_and_kinds_choose_the_contingencies():
    devices = grid(), load(1), pv(1, name="pv east"), generator(1, bus="b")
    given = case(*devices, network=twin_lines())
    for patterns, names in {
        ("*",): {"east", "west", "grid", "pv east", "generator"},
        ("*east",): {"east", "pv east"},
        ("line", "pv"): {"east", "west", "pv east"},
        ("load",): {"load"},
    }.items():
        result = dcopf.solve(given.replace(security=losing(*patterns)))
        assert set(result.security.contingencies.index) == names


def test_what_cannot_be_a_contingency_is_refused_by_name():
    devices, network = (grid(), load(1)), twin_lines()
    text = refusal(*devices, network=network, security=losing("eastt"))
    assert "security: contingencies: unknown line or device 'eastt'; did you mean 'east'?" in text
    text = refusal(*devices, pv(1, name="east"), network=network, security=losing("east"))
    assert "both a line and a device are named 'east'" in text
    feeder = one_line(0.1, x_ohm=0.1).replace(kind="ac")
    assert "has AC lines" in refusal(*devices, network=feeder, security=losing("grid"))


def test_a_table_s_names_are_read_only_where_they_are_wanted(tmp_path):
    (tmp_path / "lines.csv").write_text("name,from,to,r_ohm\neast,a,b,0.1\n")
    keys = {"nominal_voltage_v": 100, "lines": str(tmp_path / "lines.csv")}
    assert case(grid(), network=keys).network.line_names == ["a->b"]
    assert case(grid(), network=keys, security=losing("east")).network.line_names == ["east"]
    assigned = {"file": keys["lines"], "columns": {"name": "name"}}
    assert case(grid(), network=keys | {"lines": assigned}).network.line_names == ["east"]


def test_a_load_behind_a_converter_with_standby_power_is_named_when_it_is_cut_off():
    lossy = load(2, losses={"standby_kw": 0.1})
    with pytest.raises(dcopf.InfeasibleError, match=r"without 'a->b', 2\.1 kW of 'load'"):
        solved(grid(), lossy, network=one_line(0.1), security=losing("line"))


def test_paths_reach_lines_and_buses_by_their_names():
    values = {"network.lines.ring 2.r_ohm": 1, "network.buses.hall*.capacitance_uf": 7}
    network = dcopf.load_case("data_centre_ring").with_values(values).network
    assert [line.name for line in network.lines if line.r_ohm == 1] == ["ring 2"]
    assert [bus.bus for bus in network.buses if bus.capacitance_uf == 7] == [
        "hall 1",
        "hall 2",
        "hall 3",
    ]


def test_a_name_stands_for_each_line_that_has_it():
    given = case(grid(), load(1), network=twin_lines()).with_values(
        {"network.lines.*.name": "twin"}
    )
    result = dcopf.solve(given.replace(security=losing("twin")))
    assert list(result.security.contingencies.index) == ["twin", "twin (2)"]


def test_keys_that_would_do_nothing_are_refused_or_warned_of():
    devices, network = (grid(), load(1)), twin_lines()
    text = refusal(*devices, network=network, security=losing("east", emergency_v_min_pu=0.99))
    assert "emergency_v_min_pu: must not be above" in text
    checked = dcopf.check_case(case(*devices, security=losing(ride_through_hours=2)))
    assert "security: contingencies: none is named" in checked.warnings[0]


@pytest.mark.parametrize(
    ("demand", "far_kw"),
    [
        (load(1, losses={"linear_share": 0.1}), 5.2),  # 5 kW more take 5.5 kW
        (
            dcopf.EV(
                name="van", bus="b", arrival=0, departure=1, energy_needed_kwh=8, max_charge_kw=8
            ),
            20,
        ),
    ],
)
def test_a_reserve_is_delivered_through_converters_and_to_vehicles_too(demand, far_kw):
    given = case(grid(voltage_pu=1), demand, generator(1, max_kw=far_kw), network=twin_lines())
    assert dcopf.solve(given.replace(reserve={"required_kw": 5})).status == "optimal"
    with pytest.raises(dcopf.InfeasibleError, match="cannot be delivered"):
        dcopf.solve(given.replace(reserve={"required_kw": 5, "deliverable": True}))


@pytest.mark.parametrize(("ratio", "kept_kwh"), [(1, 3), (1.2, 2), (2, 0)])
def test_wider_ratings_hold_only_after_the_loss_of_a_device(ratio, kept_kwh):
    """The line carries 5 kW, and more in an emergency. The battery must give the rest of 8 kW."""
    store = battery(soc_initial=0.4, soc_final="free", max_discharge_kw=9, **IDEAL)
    devices = grid(1, voltage_pu=1), generator(2, bus="b"), load(8), store
    security = losing("generator", emergency_current_ratio=ratio)
    result = solved(*devices, network=one_line(0, max_current_a=50), security=security)
    given_kwh = 4 - kept_kwh
    bought_kwh = min(8 - given_kwh, 5)
    assert result.total_cost == pytest.approx(
        bought_kwh + 2 * (8 - given_kwh - bought_kwh), abs=1e-4
    )


@pytest.mark.slow
def test_more_than_a_hundred_contingencies_may_bind():
    """At each step one unit serves the load, and the store keeps the 1 kWh that covers its loss."""
    units = [pv(kw, name=f"unit_{n}") for n, kw in enumerate(np.eye(102).tolist())]
    store = battery(soc_min=0, soc_initial=0.1, soc_final="free", **IDEAL)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.PerformanceWarning)
        result = solved(*units, load(1), store, steps=102, security=losing("pv"))
    assert result.security.binding.to_numpy() == pytest.approx(np.eye(102))
