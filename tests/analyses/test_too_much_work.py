"""Work that cannot fit in memory, or that passes a stated limit, is refused before it begins."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

import dcopf
from dcopf.analyses.parallel.runner import Runner
from dcopf.base import memory
from tests.small_cases import battery, case, grid, load, one_line

DAY = case(grid(1), battery(), load(2), steps=24)
PLAN = {"years": 5, "discount_rate": 0, "pv": [{"name": "sun", "output_per_kw": 0.1, "max_kw": 1}]}


def long_case(steps):
    return case(grid(1), battery(), load(0.5), steps=steps, network=one_line(0.1), plan=PLAN)


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "shared_ceiling", lambda: memory.Ceiling(3e8, "this machine has"))


@pytest.mark.parametrize(
    ("work", "steps", "advice"),
    [
        (dcopf.solve, 100_000, "dcopf rolling"),
        (lambda given: dcopf.solve(given, "ipopt"), 40_000, "dcopf rolling"),
        (lambda given: dcopf.solve_rolling(given, 100_000, 24), 100_000, "shorter window"),
        (lambda given: dcopf.solve_rolling(given, 24, 24), 500_000, "fewer or longer steps"),
        (lambda given: dcopf.export_program(given, "never.lp"), 100_000, "fewer or longer steps"),
        (dcopf.power_flow, 500_000, "fewer or longer steps"),
        (dcopf.plan, 500_000, "fewer or longer steps"),
        (lambda given: dcopf.draw_scenarios(given, 10_000), 1000, "Draw fewer"),
        (
            lambda given: dcopf.solve_two_stage(given, dcopf.draw_scenarios(given, 200)),
            1000,
            "--keep",
        ),
        (
            lambda given: dcopf.solve_scenarios(given, dcopf.draw_scenarios(given, 2)),
            10**5,
            "rolling",
        ),
    ],
)
def test_what_cannot_fit_is_refused(small_machine, work, steps, advice):
    with pytest.raises(dcopf.InputError, match=f"(?i)this machine has 0.30 GB.*{advice}"):
        work(long_case(steps))


def test_no_more_workers_start_than_fit(small_machine):
    assert Runner().fitted_to([long_case(200_000)], "auto").workers == 1
    assert Runner().fitted_to([DAY], "auto").workers is None


@pytest.mark.parametrize(
    ("own", "files", "limit"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}, 5100),
        ("0::/", {"memory.max": "5000", "memory.swap.max": "0"}, 5000),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": "7000"}, 7100),
        ("0::/", {}, math.inf),
    ],
)
def test_the_limits_of_containers_and_jobs(tmp_path, monkeypatch, own, files, limit):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert min(memory._group_limits_bytes(swap_bytes=100)) == limit


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_ulimit_is_heeded_by_check_and_solve(tmp_path):
    dcopf.save_case(long_case(2_000_000), path := tmp_path / "long.toml")
    for command, code in (("check", 0), ("solve", 2)):
        line = f'ulimit -v 3000000; exec "$0" -m dcopf {command} "$1"'
        done = subprocess.run(["sh", "-c", line, sys.executable, path], capture_output=True)
        assert done.returncode == code
        assert b"`ulimit -v` allows 3.07 GB" in done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's count of the peak")
@pytest.mark.parametrize("devices", ["*(load(0.1, name=str(k)) for k in range(30))", "battery()"])
def test_the_estimate_stays_below_what_a_solve_takes(devices):
    program = f"""
from pathlib import Path
import dcopf
from dcopf.analyses import memory
from tests.small_cases import battery, case, grid, load
site = case(grid(1), {devices}, steps=30_000)
dcopf.solve(site)
peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
import dcopf.base.memory as machine
machine.shared_ceiling = lambda: machine.Ceiling(peak, "")
assert not memory.solve_problems(site)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("grid_of", "message"),
    [
        (lambda paths: dict.fromkeys(paths, range(1000)), "1,000 × 1,000 × 1,000 = 1,000,000,000"),
        (lambda paths: {paths[0]: range(10**12)}, "1,000,000,000,000"),
        (lambda paths: {paths[0]: itertools.count()}, "1,000,001"),
    ],
)
def test_a_sweep_past_the_limit(grid_of, message):
    paths = ["battery.capacity_kwh", "load.demand_kw", "grid.buy_price"]
    with pytest.raises(dcopf.InputError, match=f"{message} points; the limit is 1,000,000. Use"):
        dcopf.sweep(DAY, grid_of(paths))


def test_samples_and_points_past_the_limit():
    with pytest.raises(dcopf.InputError, match=r"limit is 1,000,000, not 1,000,001\. Draw fewer"):
        dcopf.draw_scenarios(DAY, 1_000_001)
    with pytest.raises(dcopf.InputError, match="at most 50,000 scenarios can be reduced"):
        dcopf.Scenarios({"load.demand_kw": np.ones((50_001, 1))}).reduced(10)
    with pytest.raises(dcopf.InputError, match="points: the limit is 10,000"):
        dcopf.studies.emissions_front(DAY, 10**12)
