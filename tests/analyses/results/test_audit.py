import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dcopf
from dcopf.analyses.dispatch import solve as engine
from tests.random_resources import rich_case
from tests.small_cases import reference


@cache
def _solved(name):
    return dcopf.solve(reference(name), gap=0.05)


def solved(name):
    return reference(name), copy.deepcopy(_solved(name))


def failures(case, result):
    findings = dcopf.audit(case, result)
    assert findings.passed == (not findings.failures)
    return "\n".join(findings.failures)


def test_an_honest_result_passes_with_tiny_residuals():
    case, result = solved("six_bus_shift")
    assert not failures(case, result)
    assert result.residuals == dcopf.audit(case, result).residuals
    assert max(result.residuals.values()) < 1e-8


@pytest.mark.parametrize("change", [1e-3, np.nan, np.inf])
@pytest.mark.parametrize("name", ["six_bus_shift", "off_grid_diesel"])
def test_a_change_to_any_column_is_caught(name, change):
    case, result = solved(name)
    tables = ("power_kw", "voltage_pu", "energy_kwh", "current_a", "loss_kw", "device_costs")
    for frame in [*(getattr(result, table) for table in tables), *result.details.values()]:
        for column in range(frame.shape[1]):
            honest = frame.iloc[2, column]
            frame.iloc[2, column] = honest + change
            assert failures(case, result), frame.columns[column]
            frame.iloc[2, column] = honest


def test_a_failure_names_place_rule_and_step():
    case, result = solved("six_bus_day")
    result.power_kw.loc[7, "pv"] += 0.5
    assert "bus '2': power balance is off by 0.5 (balance_kw) at step 7" in failures(case, result)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [({"total_cost": 17}, "total_cost"), ({"lower_bound": 18}, "lower_bound"), ({"gap": 1}, "gap")],
)
def test_a_false_cost_or_proof_is_caught(changes, rule):
    case, result = solved("six_bus_day")
    assert rule in failures(case, replace(result, **changes))


def test_charging_while_discharging_is_caught():
    case, result = solved("six_bus_day")
    result.details["battery"].loc[3, ["charge_kw", "discharge_kw"]] += 1
    assert "one direction a step" in failures(case, result)


@pytest.mark.parametrize(
    ("name", "tighter", "rule"),
    [
        ("six_bus_day", {"network.v_max_pu": 1.04}, "voltage limit"),
        ("six_bus_day", {"network.lines.*.max_current_a": 5}, "current limit"),
        ("six_bus_day", {"network.lines.1->2.r_ohm": 0.061}, "power balance"),
        ("six_bus_day", {"utility.voltage_pu": 1}, "held voltage"),
        ("six_bus_day", {"utility.islanded": 1}, "import limit"),
        ("six_bus_day", {"pv.available_kw": 1}, "available power"),
        ("six_bus_day", {"battery.soc_final": 0.8}, "soc_final"),
        ("six_bus_shift", {"load.shift.max_share": 0.1}, "max_share"),
        ("six_bus_shift", {"load.shift.window_hours": 1}, "within its window"),
        ("six_bus_island", {"load.value_of_lost_load": None}, "lost load"),
        ("off_grid_diesel", {"battery.soc_max": 0.75}, "soc_max"),
        ("off_grid_diesel", {"battery.max_charge_kw": 1}, "charge limit"),
        ("off_grid_diesel", {"diesel.min_kw": 9}, "output limits"),
        ("off_grid_diesel", {"diesel.ramp_kw_per_hour": 0.01}, "ramp limit"),
        ("off_grid_diesel", {"diesel.commitment.min_up_hours": 20}, "minimum time"),
        ("off_grid_diesel", {"diesel.commitment.min_down_hours": 20}, "minimum time"),
    ],
)
def test_a_result_fails_under_a_tighter_case(name, tighter, rule):
    case, result = solved(name)
    assert rule in failures(case.with_values(tighter), result)


def test_the_result_of_another_case_fails():
    assert "does not fit" in failures(reference("off_grid_diesel"), _solved("six_bus_day"))


def test_what_fails_is_never_returned(monkeypatch):
    run = engine._run

    def sloppy(*arguments):
        outcome = run(*arguments)
        return replace(outcome, x=outcome.x * 0.999)

    monkeypatch.setattr(engine, "_run", sloppy)
    with pytest.raises(dcopf.NoSolutionError, match="failed the audit"):
        dcopf.solve(reference("six_bus_day"))


@pytest.mark.parametrize("seed", range(0, 40, 2))
@pytest.mark.mostly_slow
def test_a_change_to_any_output_of_any_resource_is_caught(seed):
    case = rich_case(seed).with_values({"load.value_of_lost_load": 5, "load.critical_share": 0})
    result = dcopf.solve(case)
    change = 0.013 * max(result.power_kw.abs().max().max(), 1)
    for frame in [result.power_kw, *result.details.values()]:
        for column in range(frame.shape[1]):
            honest = frame.iloc[0, column]
            frame.iloc[0, column] = honest - change
            assert failures(case, result), frame.columns[column]
            frame.iloc[0, column] = honest


@pytest.mark.parametrize(
    ("name", "tighter", "rule"),
    [
        ("silva_3", {"homes.interruption.max_hours": 0.5}, "max_hours"),
        ("silva_3", {"homes.interruption.max_share": 0.1}, "interruptible part"),
        ("silva_3", {"homes.critical_share": 0.99}, "critical load"),
        ("silva_3", {"homes.shedding.max_share": 0.01}, "lost load"),
        ("silva_3", {"laundry.earliest": "14:00"}, "start within its window"),
        ("silva_3", {"laundry.duration_hours": 2}, "run without a break"),
        ("silva_3", {"utility.coupling_kw": 50}, "coupling_kw"),
        ("silva_3", {"utility.ramp_kw_per_hour": 1}, "ramp_kw_per_hour"),
        ("silva_3", {"battery.max_full_cycles_per_day": 1}, "max_full_cycles_per_day"),
        ("silva_3", {"battery.self_discharge_per_hour": 0.001}, "stored energy"),
        ("silva_3", {"pv.out_of_service": 1}, "available power"),
        ("silva_3", {"reserve.required_kw": 1}, "the amount required"),
        ("battistelli_a", {"interlink.max_kw": 100}, "converter rating"),
        ("battistelli_a", {"interlink.efficiency": 0.99}, "efficiency"),
        ("battistelli_a", {"flexible*.curtailment.max_kw": 1}, "curtailment band"),
        ("two_voltage_levels", {"van.departure": "11:00"}, "charge limit"),
        ("two_voltage_levels", {"van.energy_needed_kwh": 25}, "energy_needed_kwh"),
        ("two_voltage_levels", {"pv.losses.standby_kw": 0.02}, "converter loss"),
        ("two_voltage_levels", {"step_down.voltage_pu": 1}, "held voltage"),
        ("two_voltage_levels", {"lighting.constant_current_share": 0}, "load served"),
        ("mohammadjafari", {"demand_response.budget_per_day": 1e4}, "budget_per_day"),
        ("mohammadjafari", {"customer7.contract.offered_kw": 1e5}, "the whole offer first"),
        ("mohammadjafari", {"customer7.contract.penalty_factor": 3}, "incentive"),
    ],
)
def test_a_bundled_result_fails_under_a_tighter_case(name, tighter, rule):
    assert rule in failures(dcopf.load_case(name).with_values(tighter), _bundled(name))


@cache
def _bundled(name):
    return dcopf.solve(dcopf.load_case(name), gap=0.01)
