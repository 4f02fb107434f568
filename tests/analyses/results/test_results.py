import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcopf
from dcopf.analyses.results.result import TABLES
from tests.small_cases import battery, case, generator, grid, load, one_line, reference, solved

RELEASED = sorted((Path(__file__).parents[2] / "released").glob("format_*"))


def assert_same(first, second):
    for table in (*TABLES, "device_costs"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )
    assert list(first.details) == list(second.details)
    for name, frame in first.details.items():
        pd.testing.assert_frame_equal(frame, second.details[name], check_exact=True)
    for field in ("case_name", "time", "status", "total_cost", "lower_bound", "gap", "residuals"):
        assert getattr(first, field) == getattr(second, field)


@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
def test_a_nodal_price_adds_the_marginal_loss(solver):
    # P_b = 100·I − I² in W, and P_a = 100·I, so dP_a/dP_b = 100/(100 − 2·I) at I = 10 A.
    two_buses = case(grid(0.2, voltage_pu=1), load(0.9), step_minutes=15, network=one_line(1))
    prices = dcopf.solve(two_buses, solver).price_per_kwh
    assert prices.loc[0].tolist() == pytest.approx([0.2, 0.25], rel=1e-4)


@pytest.mark.parametrize(("step", "name"), [(3, "load5"), (12, "load6")])
def test_a_nodal_price_is_the_slope_of_the_cost(step, name):
    day = reference("six_bus_day")
    demand_kw, nudge_kw = day.device(name).demand_kw, 0.01 * (np.arange(24) == step)
    less, more = (
        dcopf.solve(day.with_values({f"{name}.demand_kw": demand_kw + sign * nudge_kw})).total_cost
        for sign in (-1, 1)
    )
    price = dcopf.solve(day).price_per_kwh.loc[step, day.device(name).bus]
    assert price == pytest.approx((more - less) / 0.02, rel=1e-4)


@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
def test_prices_hold_commitment_fixed(solver):
    unit = generator(0.3, min_kw=2, commitment=dcopf.Commitment(start_cost=5))
    prices = dcopf.solve(case(unit, load(4)), solver).price_per_kwh
    assert prices.iloc[0, 0] == pytest.approx(0.3)


def stamped_case(**time):
    devices = [grid([0.1, 0.3, 0.2], name="=1+1"), load(1, name='\'a,"b".c'), battery(name="step")]
    time = dcopf.Time(step_minutes=60, steps=3, **time)
    return dcopf.Case(time=time, devices=devices, network=one_line(0.1))


@pytest.mark.parametrize(
    "saved",
    [
        case(grid(), load(1)),
        stamped_case(),
        stamped_case(start="2026-07-15 10:00"),
        stamped_case(start="2026-07-15 10:00+03:00"),
        stamped_case(start="2026-10-25 01:00", timezone="Europe/Paris"),
    ],
)
def test_a_result_comes_back_whole(saved, tmp_path):
    result = dcopf.solve(saved)
    dcopf.save_result(result, tmp_path / "new" / "folder")
    loaded = dcopf.load_result(tmp_path / "new" / "folder")
    assert_same(result, loaded)
    assert dcopf.audit(saved, loaded).passed
    assert_same(result, pickle.loads(pickle.dumps(result)))


def test_names_are_not_formulas_in_a_spreadsheet(tmp_path):
    dcopf.save_result(dcopf.solve(stamped_case()), tmp_path)
    assert (tmp_path / "power_kw.csv").read_text().startswith("step,'=1+1,")


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.name)
def test_files_of_every_released_format_open(folder):
    old_case, old_result = (
        dcopf.load_case(folder / "case.toml"),
        dcopf.load_result(folder / "result"),
    )
    assert dcopf.audit(old_case, old_result).passed
    assert dcopf.solve(old_case).total_cost == pytest.approx(old_result.total_cost, rel=2e-4)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("summary.json", "{", "no summary"),
        ("summary.json", json.dumps({"format": 2}), "reads format 1, not 2"),
        ("summary.json", json.dumps({"format": 1}), "'time' is missing"),
        ("power_kw.csv", "step,grid,load\n", "power_kw.csv is damaged"),
        ("power_kw.csv", "step,grid,load\n0,1,x\n", "power_kw.csv is damaged"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, file, text, message):
    dcopf.save_result(solved(grid(), load(1)), tmp_path)
    (tmp_path / file).write_text(text)
    with pytest.raises(dcopf.InputError, match=message):
        dcopf.load_result(tmp_path)


@pytest.mark.parametrize("failing_call", range(1, 17, 3))
def test_a_failed_save_leaves_the_earlier_result_whole(tmp_path, monkeypatch, failing_call):
    dcopf.save_result(solved(grid(), load(1)), tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    newer, rename, calls = solved(grid(), load(2)), Path.replace, []

    def failing(source, target):
        calls.append(source)
        if len(calls) == failing_call:
            raise OSError(28, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(dcopf.InputError, match="No space left"):
        dcopf.save_result(newer, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
def test_the_library_prints_nothing_and_leaves_nothing(solver, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    given = reference("negative_price")
    dcopf.solve(given, solver)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
    assert given == reference("negative_price")
