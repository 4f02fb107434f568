import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest

import dcopf
from dcopf.analyses.parallel.checkpoint import Checkpoint
from dcopf.analyses.parallel.runner import Runner
from tests.command import dcopf as command
from tests.small_cases import REFERENCE, case, grid, load, reference

SHOP = case(grid(max_import_kw=5), load(1))
GRID = {"grid.buy_price": [0.1, 0.2], "load.demand_kw": [2, 9, -1]}


def assert_is_the_grid(table):
    assert table["status"].tolist() == ["optimal", "infeasible", "invalid"] * 2
    assert table["load.demand_kw"].tolist() == [2, 9, -1] * 2
    assert table["total_cost"].dropna().tolist() == pytest.approx([0.2, 0.4])
    assert table["cost_grid_purchases"].dropna().tolist() == pytest.approx([0.2, 0.4])
    assert "demand_kw: must be at least 0" in table.loc[2, "reason"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failed_point_is_a_row(workers, capfd):
    assert_is_the_grid(dcopf.sweep(SHOP, GRID, workers=workers))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, get_context("spawn"))]
)
def test_any_executor_will_do_and_stays_open(make):
    with make(2) as executor:
        assert_is_the_grid(dcopf.sweep(SHOP, GRID, executor=executor))
        assert executor.submit(abs, -1).result() == 1


def test_threads_share_every_solver():
    with ThreadPoolExecutor(3) as executor:
        grid = {"battery.wear_cost_per_kwh": [0] * 6}
        table = dcopf.sweep(reference("negative_price"), grid, executor=executor)
    assert table["total_cost"].tolist() == pytest.approx([-0.29643] * 6, abs=1e-4)


def test_cases_labels_joint_fields_and_progress(capsys):
    joint = {("grid.buy_price", "load.demand_kw"): {"low": (0.1, 1), "high": (0.3, 2)}}
    table = dcopf.sweep({"a": SHOP, "b": SHOP}, joint, workers=1, keep_results=True, progress=True)
    assert table.iloc[3, :3].tolist() == ["b", "high", "high"]
    assert [result.total_cost for result in table["result"]] == pytest.approx([0.1, 0.6] * 2)
    assert "4/4" in capsys.readouterr().err


def test_what_would_fail_every_point_is_refused_at_once():
    with pytest.raises(dcopf.InputError) as caught:
        dcopf.sweep(SHOP, {"load.demand": [1], "grid.buy_price": 1, "load.bus": []}, workers=0)
    assert len(caught.value.problems) == 4


def test_a_task_that_kills_its_process_costs_no_other():
    def risky(number):
        return os._exit(1) if number == 2 else number

    answers = Runner(workers=2).run_all(risky, range(7), Checkpoint(None), "task")
    assert isinstance(answers.pop(2), Exception)
    assert answers == [0, 1, 3, 4, 5, 6]


def test_the_command(tmp_path):
    vary = ["--vary", "battery.soc_max=0.6:1:0.2", "--vary", "pv.dispatch=priced,=sunk"]
    done = command(
        "sweep", REFERENCE / "six_bus_day.toml", *vary, "--out", tmp_path, "--workers", 1
    )
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert done.returncode == 0
    assert table["battery.soc_max"].unique().tolist() == [0.6, 0.8, 1]
    assert table["pv.dispatch"].unique().tolist() == ["priced", "'=sunk"]
    assert table.loc[4, "total_cost"] == pytest.approx(17.37975, rel=2e-4)
    assert "row 1: pv 'pv': dispatch" in done.stdout


@pytest.mark.parametrize(
    ("vary", "code"),
    [("battery.soc_max", 2), ("battery.soc_max=1:0:1", 2), ("battery.soc_max=7", 4)],
)
def test_the_command_refuses(vary, code):
    assert command("sweep", "six_bus_brest_summer", "--vary", vary).returncode == code
