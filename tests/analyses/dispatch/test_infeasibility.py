"""Each refusal says what would mend the case. The amounts are worked out by hand."""

import pickle

import pytest

import dcopf
from dcopf.solvers.outcome import Outcome
from tests.small_cases import battery, case, generator, grid, load, one_line, pv


def remedies(*devices, **parts):
    with pytest.raises(dcopf.InfeasibleError, match="it is proven") as caught:
        dcopf.solve(case(*devices, **parts))
    assert all(remedy in str(caught.value) for remedy in caught.value.remedies)
    return pickle.loads(pickle.dumps(caught.value)).remedies


@pytest.mark.parametrize("network", [None, one_line(0.1)])
def test_a_shortage_names_bus_step_and_power(network):
    utility = grid(bus="b", islanded=[step == 19 for step in range(24)])
    found = remedies(utility, pv(6), load(10), steps=24, network=network)
    assert found == ("bus b is short of 4 kW at 19:00 (step 19)",)


def test_a_voltage_that_cannot_be_held():
    assert remedies(grid(voltage_pu=1), load(2.1), network=one_line(1)) == (
        "bus b is short of 0.5 kW at 00:00 (step 0)",
        "the voltage at bus b cannot stay above 0.8 pu: it reaches 0.7000 at 00:00 (step 0)",
    )


def test_a_current_that_cannot_be_held():
    found = remedies(grid(voltage_pu=1), load(0.9), network=one_line(1, max_current_a=8))
    assert found[1].startswith("the current in line a->b cannot stay below 8 A: it reaches 10 A")


def test_a_surplus():
    found = remedies(generator(1, min_kw=5, bus="b"), load([2, 4]), steps=2)
    assert found == (
        "bus b has a surplus of 3 kW at 00:00 (step 0) and at 1 other step, 4 kWh in all",
    )


def test_a_final_charge_out_of_reach():
    found = remedies(grid(), battery(name="b1", soc_final=1), steps=2)
    assert found == ("battery 'b1' cannot reach soc_final: it is off by 1 kWh at 01:00 (step 1)",)


def test_limits_that_must_give_together():
    (found,) = remedies(grid(islanded=1), load(3), battery(max_discharge_kw=0, soc_final=0.5))
    assert "is short of 3 kW" in found
    assert "cannot reach soc_final" in found


def test_a_limit_that_rises_too_fast_is_named():
    found = remedies(grid(), battery(soc_min=[0, 0.95], soc_final="free"), steps=2)
    assert found == (
        "battery 'battery' cannot keep to soc_min: it is off by 0.5 kWh at 01:00 (step 1)",
    )


def test_a_load_with_no_path_to_any_supply_is_named():
    lines = [dcopf.Line(from_bus=a, to_bus=b, r_ohm=1) for a, b in [("a", "hub"), ("hubb", "b")]]
    with pytest.raises(dcopf.InputError, match="load 'load': bus: no line leads from 'b'"):
        case(grid(), load(1), network=dcopf.Network(nominal_voltage_v=100, lines=lines))


def test_infeasibility_that_is_not_proven_says_so(monkeypatch):
    monkeypatch.setattr("dcopf.solvers.local.solve_relaxation", lambda *_: Outcome())
    monkeypatch.setattr("dcopf.solvers.local.solve_by_cones", lambda *_: Outcome())
    with pytest.raises(dcopf.NoSolutionError, match=r"(?s)not proven.*short of 0.5 kW"):
        dcopf.solve(case(grid(voltage_pu=1), load(2.1), network=one_line(1)), "ipopt")


def test_held_voltages_that_clash():
    ties = grid(voltage_pu=1), grid(name="other", bus="b", voltage_pu=0.96)
    (found,) = remedies(*ties, network=one_line(0))
    assert "cannot hold its voltage_pu" in found
