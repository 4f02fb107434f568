"""A killed worker or a killed run loses nothing, on local processes or on a cluster."""

import os
import sqlite3
import subprocess
import sys
import time

import pandas as pd
import pytest

import dcopf
from dcopf.analyses.parallel.checkpoint import Checkpoint, open_checkpoint
from dcopf.analyses.parallel.runner import Runner
from dcopf.analyses.rolling.step import WindowSolver
from tests import command
from tests.small_cases import battery, case, grid, load

SITE = case(grid([1, 3, 2, 4] * 2), battery(), load(2), steps=8)


def comparable(table):
    return table.drop(columns="solve_seconds")


def fatal_site(marker):
    """The first process other than this one that formulates it dies."""
    parent = os.getpid()

    class Fatal(dcopf.Load):
        def formulate(self, model, site):
            if os.getpid() != parent and not marker.exists():
                marker.touch()
                os._exit(1)
            return super().formulate(model, site)

    return SITE.replace(devices=[*SITE.devices[:2], Fatal(name="load", bus="b", demand_kw=2)])


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(tmp_path):
    drawn = dcopf.draw_scenarios(SITE, 6)
    found = dcopf.solve_scenarios(fatal_site(tmp_path / "died"), drawn, workers=2)
    assert (tmp_path / "died").exists()
    expected = dcopf.solve_scenarios(SITE, drawn, workers=1)
    pd.testing.assert_frame_equal(
        comparable(found.table), comparable(expected.table), check_exact=True
    )


@pytest.mark.filterwarnings("ignore")  # Dask warns of the worker that dies
def test_a_cluster_gives_the_same_even_if_a_worker_dies(tmp_path):
    from distributed import LocalCluster

    drawn, values = dcopf.draw_scenarios(SITE, 8), {"battery.capacity_kwh": [1, 2, 3]}
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=60, **options) as cluster:
        address = cluster.scheduler_address
        swept = dcopf.sweep(SITE, values, scheduler=address)
        found = dcopf.solve_scenarios(fatal_site(tmp_path / "died"), drawn, scheduler=address)
    assert (tmp_path / "died").exists()
    for there, here in (
        (found.table, dcopf.solve_scenarios(SITE, drawn, workers=1).table),
        (swept, dcopf.sweep(SITE, values, workers=1)),
    ):
        pd.testing.assert_frame_equal(comparable(there), comparable(here), check_exact=True)


@pytest.mark.slow
def test_a_killed_run_resumes_unless_its_case_has_changed(tmp_path):
    dcopf.save_case(SITE, tmp_path / "site.toml")
    arguments = [
        "scenarios",
        "site.toml",
        "--samples",
        "300",
        "--workers",
        "2",
        "--no-report",
        "--out",
        "out",
    ]
    saved = tmp_path / "out" / "progress.sqlite"
    with subprocess.Popen([sys.executable, "-m", "dcopf", *arguments], cwd=tmp_path) as run:
        while run.poll() is None and not (saved.exists() and saved.stat().st_size > 40_000):
            time.sleep(0.01)
        run.kill()
    database = sqlite3.connect(saved)
    ((first,),) = database.execute("SELECT text FROM answers WHERE number = 0")
    database.close()

    dcopf.save_case(SITE.with_values({"battery.soc_max": 0.9}), tmp_path / "site.toml")
    refused = command.dcopf(*arguments, cwd=tmp_path)
    assert (refused.returncode, "another case" in refused.stderr) == (2, True)
    dcopf.save_case(SITE, tmp_path / "site.toml")
    assert command.dcopf(*arguments, cwd=tmp_path).returncode == 0
    table = pd.read_csv(tmp_path / "out" / "outcomes.csv", dtype=str)
    assert table.loc[0, "solve_seconds"] in first  # it was not solved again
    assert (len(table), set(table["status"]), saved.exists()) == (300, {"optimal"}, False)


def test_an_interrupted_rolling_run_resumes_to_the_same_schedule(tmp_path, monkeypatch):
    whole, solve, firsts = dcopf.solve_rolling(SITE, 3, 2).result, WindowSolver.solve, []

    def interrupted_once(self, make, steps, commit_stop):
        firsts.append(steps.start)
        if firsts == [0, 2, 4]:
            raise KeyboardInterrupt
        return solve(self, make, steps, commit_stop)

    monkeypatch.setattr(WindowSolver, "solve", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        dcopf.solve_rolling(SITE, 3, 2, checkpoint=tmp_path / "run")
    with pytest.raises(dcopf.InputError, match="other options"):
        dcopf.solve_rolling(SITE, 4, 2, checkpoint=tmp_path / "run")
    resumed = dcopf.solve_rolling(SITE, 3, 2, checkpoint=tmp_path / "run").result
    assert firsts == [0, 2, 4, 4, 6]
    pd.testing.assert_frame_equal(resumed.power_kw, whole.power_kw, check_exact=True)


def test_a_sweep_resumes_with_its_results(tmp_path):
    options = {"workers": 1, "keep_results": True, "checkpoint": tmp_path / "run"}
    first, again = (dcopf.sweep(SITE, {"load.demand_kw": [1, 999]}, **options) for _ in "ab")
    pd.testing.assert_frame_equal(first.drop(columns="result"), again.drop(columns="result"))
    assert again.loc[0, "result"].total_cost == first.loc[0, "total_cost"]


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes, which are long enough to hold a header")
    with pytest.raises(dcopf.InputError, match="cannot keep the progress"):
        dcopf.sweep(SITE, {}, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text().startswith("my notes")


def test_a_worker_that_dies_in_a_batch_loses_nothing(tmp_path):
    def doubled(number, marker=tmp_path / "died"):
        if number == 150 and not marker.exists():
            marker.touch()
            os._exit(1)
        return 2 * number

    answers = Runner(workers=2).run_all(doubled, range(205), Checkpoint(None), "task")
    assert (answers, (tmp_path / "died").exists()) == (list(range(0, 410, 2)), True)


def test_a_damaged_answer_is_refused(tmp_path):
    options = {"workers": 1, "checkpoint": (path := tmp_path / "run")}
    dcopf.sweep(SITE, {"load.demand_kw": [1, 2]}, **options)
    path.write_bytes(path.read_bytes().replace(b'"optimal"', b'"optimax"', 1))
    with pytest.raises(dcopf.InputError, match=r"answer \d is damaged.*delete that file"):
        dcopf.sweep(SITE, {"load.demand_kw": [1, 2]}, **options)


def test_no_damage_to_a_checkpoint_gives_another_answer(tmp_path):
    with open_checkpoint(path := tmp_path / "run", "inputs") as kept:
        kept.save(0, {"cost": 1.5})
    whole, refusals = path.read_bytes(), 0
    for place in [place for place, byte in enumerate(whole) if byte][::3]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x81]) + whole[place + 1 :])
        try:
            with open_checkpoint(path, "inputs") as kept:
                assert list(kept.saved()) in ([], [(0, {"cost": 1.5})])
        except dcopf.InputError:
            refusals += 1
    assert refusals > 50


def test_scenarios_that_are_revealed_otherwise_do_not_resume(tmp_path):
    values, options = {"load.demand_kw": [[1] * 8, [2] * 8]}, {"checkpoint": tmp_path / "run"}
    dcopf.solve_scenarios(SITE, dcopf.Scenarios(values), workers=1, **options)
    with pytest.raises(dcopf.InputError, match="other options"):
        dcopf.solve_scenarios(SITE, dcopf.Scenarios(values, revealed_at=[0, 1]), **options)


@pytest.mark.slow
def test_a_worker_ends_with_its_run_even_if_that_is_not_its_parent():
    """As on Windows, where the parent's id never changes."""
    waiting = [sys.executable, "-c", "input()"]
    with subprocess.Popen(waiting, stdin=subprocess.PIPE) as run:
        program = (
            "from dcopf.analyses.parallel.processes import _end_with; import time\n"
            f"_end_with({run.pid}); time.sleep(0.2); print('alive', flush=True); time.sleep(60)"
        )
        with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as worker:
            assert worker.stdout.readline().strip() == b"alive"
            run.kill()
            assert worker.wait() == 1
