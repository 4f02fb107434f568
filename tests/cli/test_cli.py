import json
import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from dcopf import __version__
from tests.command import contents, dcopf
from tests.small_cases import REFERENCE

ROOT = Path(__file__).parents[2]


def test_solve_prints_a_summary_and_writes_the_files(tmp_path):
    done = dcopf("solve", REFERENCE / "six_bus_day.toml", "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for text in ("optimal", "17.3798", "grid purchases", "Gap", "Voltage", "losses", "Lost load"):
        assert text in done.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["lower_bound"] <= summary["total_cost"] == pytest.approx(17.37975, abs=1e-4)
    assert {"status", "gap", "solve_seconds"} <= set(summary)
    shapes = {
        name: pd.read_csv(tmp_path / f"{name}.csv", index_col="step").shape
        for name in ("power_kw", "voltage_pu", "energy_kwh")
    }
    assert shapes == {"power_kw": (24, 6), "voltage_pu": (24, 6), "energy_kwh": (24, 1)}


def test_a_local_solver_writes_no_bound(tmp_path):
    dcopf("solve", REFERENCE / "line_limit.toml", "--solver", "ipopt", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["lower_bound"], summary["gap"]) == ("feasible", None, None)


def test_version_and_cases():
    assert dcopf("--version").stdout == f"dcopf {__version__}\n"
    assert "six_bus_dammam_winter" in dcopf("cases").stdout


def test_help_imports_nothing_heavy():
    imports = dcopf("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports
    assert not re.search(r"\b(numpy|pandas|pydantic|scipy)\b", imports)


@pytest.mark.parametrize(("place", "file"), [("new", "new/case.toml"), ("é b.toml", "é b.toml")])
def test_init_writes_a_case_that_solves_and_overwrites_nothing(tmp_path, place, file):
    assert dcopf("init", place, cwd=tmp_path).returncode == 0
    case = tmp_path / file
    case.write_text(re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", case.read_text()))  # every optional key
    assert dcopf("solve", case).returncode == 0
    again = dcopf("init", place, cwd=tmp_path)
    assert again.returncode == 2
    assert "\n[[generator]]" in case.read_text()


@pytest.mark.parametrize(
    ("edit", "options", "code", "messages"),
    [
        (("r_ohm = 0.08", "r_ohm = -1"), ["--gap", "-1"], 2, ["2 problems", "r_ohm", "gap"]),
        (("", ""), ["--solver", "cplex"], 2, ["auto, ipopt, gekko"]),
        (("# dispatch", "dispatch"), ["--time-limit", "1e-9"], 4, ["time limit"]),
        (('"load_kw"\nvalue_of_lost_load = 2', "99"), [], 3, ["infeasible"]),
    ],
)
def test_a_failed_run_leaves_earlier_results_whole(tmp_path, edit, options, code, messages):
    case, out = tmp_path / "case.toml", tmp_path / "out"
    dcopf("init", tmp_path)
    case.write_text(case.read_text().replace(*edit))
    out.mkdir()
    (out / "summary.json").write_text("earlier")
    done = dcopf("solve", case, "--out", out, *options)
    assert (done.returncode, done.stdout) == (code, "")
    assert all(message in done.stderr for message in messages)
    assert contents(out) == {"summary.json": b"earlier"}


def test_out_must_be_a_folder(tmp_path):
    (tmp_path / "file").touch()
    done = dcopf("solve", "six_bus_brest_summer", "--out", tmp_path / "file")
    assert done.returncode == 2
    assert "is not a folder" in done.stderr


# Says when the solver itself is about to run, so that the signal reaches it and not an import.
ANNOUNCING = """
import importlib, sys
from dcopf.cli import main
module, name = importlib.import_module(sys.argv.pop(1)), sys.argv.pop(1)
run = getattr(module, name)
setattr(module, name, lambda *given, **named: print(flush=True) or run(*given, **named))
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("solver", "adapter", "function"),
    [("auto", "highs", "_run"), ("ipopt", "ipopt", "solve_nonlinear"), ("gekko", "gekko", "_run")],
)
def test_ctrl_c_exits_with_130_and_leaves_nothing(tmp_path, solver, adapter, function):
    scratch, case = tmp_path / "scratch", tmp_path / "case.toml"
    scratch.mkdir()
    text = (ROOT / "networks" / "six_bus_dammam_summer.toml").read_text()
    for old, new in {
        "max_share = 0": "max_share = 0.3",
        "window_hours = 3": "window_hours = 5",
        "# islanded": "islanded",
        '"six_bus_lines': f'"{ROOT}/networks/six_bus_lines',
        '"../': f'"{ROOT}/',
    }.items():
        text = text.replace(old, new)
    case.write_text(text)
    hook = [f"dcopf.solvers.adapters.{adapter}", function]
    arguments = ["solve", case, "--solver", solver, "--out", scratch / "out"]
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, *hook, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(scratch)},
    ) as process:
        process.stdout.readline()
        time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (130, b"dcopf: interrupted\n")
    assert not list(scratch.iterdir())


def test_the_wheel_holds_all_that_it_needs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert [path.name for path in site.iterdir() if "dist-info" not in path.name] == ["dcopf"]
    for arguments in (["solve", "six_bus_brest_summer"], ["init", tmp_path / "new"]):
        assert dcopf(*arguments, cwd=site).returncode == 0  # `-m` looks in the folder first
