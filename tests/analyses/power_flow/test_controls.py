"""The power flow of a case, with converters that hold a voltage or droop."""

import pandas as pd
import pytest

import dcopf
from dcopf import Control
from tests.command import dcopf as command
from tests.random_cases import random_case
from tests.small_cases import (
    REFERENCE,
    battery,
    case,
    generator,
    grid,
    load,
    one_line,
    pv,
    reference,
)


def flow(*devices, r_ohm=1, **parts):
    return dcopf.power_flow(case(*devices, network=one_line(r_ohm), **parts))


def drooping(name, droop_pu_per_kw, voltage_pu=1, **fields):
    control = Control(voltage_pu=voltage_pu, droop_pu_per_kw=droop_pu_per_kw)
    return generator(1, name=name, control=control, **fields)


def test_devices_left_alone():
    state = flow(grid(), load(1.4), pv(0.5), battery())
    assert state.power_kw.loc[0].tolist() == pytest.approx([1, -1.4, 0.5, 0])
    assert state.voltage_pu.loc[0].tolist() == pytest.approx([1, 0.9])


def test_an_islanded_droop_by_hand():
    # Giving 1 kW takes it from 1.05 down to 1 pu, and 0.9 kW of that arrive.
    state = flow(drooping("unit", 0.05, 1.05), load(0.9))
    assert state.voltage_pu.loc[0].tolist() == pytest.approx([1, 0.9])


def test_droops_share_by_their_slopes_until_one_is_at_its_limit():
    units = drooping("stiff", 0.01, max_kw=3), drooping("soft", 0.02)
    state = flow(*units, load([3, 6]), r_ohm=0, steps=2)
    assert state.power_kw[["stiff", "soft"]].to_numpy().ravel() == pytest.approx([2, 1, 3, 3])
    assert state.voltage_pu["b"].tolist() == pytest.approx([0.98, 0.94])


def test_a_battery_takes_over_when_the_tie_opens():
    store = battery(control=Control(voltage_pu=1, droop_pu_per_kw=0.01))
    state = flow(grid(islanded=[0, 1]), store, load(2), r_ohm=0, steps=2)
    assert state.power_kw["battery"].tolist() == pytest.approx([0, 2], abs=1e-8)


def test_limits_are_reported():
    state = flow(grid(max_import_kw=2), load(2.1))  # 70 V and 30 A, so 3 kW from the grid
    found = state.violations.set_index(["where", "rule"])["excess"].to_dict()
    expected = {("bus 'b'", "lower voltage limit"): 0.1, ("grid 'grid'", "power rating"): 1}
    assert found == pytest.approx(expected)


def test_collapse_once_the_converters_are_spent():
    with pytest.raises(dcopf.VoltageCollapseError) as caught:
        flow(drooping("unit", 0.01, max_kw=3), load(4), r_ohm=0)
    assert caught.value.largest_loading[0] == pytest.approx(0.75, abs=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: flow(drooping("unit", 0.01), pv(5), load(1)), "more power is fed in"),
        (lambda: flow(grid(islanded=1), load(1)), "nothing sets the voltage of bus b at step 0"),
        (lambda: flow(grid(), drooping("unit", 0, 1.01)), "held at two voltages"),
        (lambda: Control(droop_pu_per_kw=0.1), "needs voltage_pu"),
        (lambda: Control(power_kw=1, voltage_pu=1), "droop_pu_per_kw: is needed"),
        (lambda: dcopf.power_flow(case(grid())), r"\[network\]"),
    ],
)
def test_what_has_no_answer_is_explained(make, message):
    with pytest.raises(dcopf.DcopfError, match=message):
        make()


@pytest.mark.parametrize("which", ["six_bus_island", "off_grid_diesel", "voltage_rise", *range(25)])
def test_droop_set_points_reproduce_a_schedule(which):
    given = reference(which) if isinstance(which, str) else random_case(which + 300)
    if given.network is None:
        given = given.with_values(
            {f"{d.name}.bus": "ab"[k % 2] for k, d in enumerate(given.devices)}
        )
        given = given.replace(network=one_line(0))
    given = given.with_values({"load.value_of_lost_load": 5})
    result = dcopf.solve(given, gap=0.01)
    state = dcopf.power_flow(dcopf.with_droop(given, result))
    scale_kw = max(result.power_kw.abs().max().max(), 1)
    assert (state.power_kw - result.power_kw).abs().max().max() < 1e-6 * scale_kw
    assert (state.voltage_pu - result.voltage_pu)[state.voltage_pu > 0].fillna(
        0
    ).abs().max().max() < 1e-8
    assert state.violations.empty


def test_droop_meets_a_surprise():
    planned = case(
        generator(0.1), generator(0.2, name="big", max_kw=30), load(4), network=one_line(0)
    )
    running = dcopf.with_droop(planned, dcopf.solve(planned))
    state = dcopf.power_flow(running.with_values({"load.control.power_kw": -8}))
    assert state.power_kw.loc[0].tolist() == pytest.approx([4 + 1, 0 + 3, -8], abs=1e-5)


def test_the_command_runs_a_saved_schedule_on_droop(tmp_path):
    result = dcopf.solve(reference("six_bus_day"))
    dcopf.save_result(result, schedule := tmp_path / "schedule")
    arguments = "powerflow", REFERENCE / "six_bus_day.toml", "--schedule", schedule, "--out"
    assert "Violations   none" in command(*arguments, tmp_path).stdout
    voltage_pu = pd.read_csv(tmp_path / "voltage_pu.csv", index_col=0).to_numpy()
    assert voltage_pu == pytest.approx(result.voltage_pu.to_numpy(), abs=1e-9)
    assert "battery.droop_pu_per_kw" in (tmp_path / "controls.csv").read_text()
    assert command(*arguments, schedule).returncode == 2


def test_the_command_reports_collapse(tmp_path):
    text = (REFERENCE / "negative_price.toml").read_text().replace("[3, 2, 2, 5]", "[3, 361, 2, 5]")
    (tmp_path / "case.toml").write_text(text)
    done = command("powerflow", tmp_path / "case.toml")
    assert done.returncode == 3
    assert "voltage collapse: at step 1, at most 50 % of the load" in done.stderr  # 380²/(4·0.2)
