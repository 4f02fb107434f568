"""Ctrl-C and the time limit end every solver, even one that heeds neither.

A solver that is stuck here would be so for an hour, so no test depends on the machine's speed.
"""

import math
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dcopf
from dcopf.solvers import diving
from dcopf.solvers.adapters import clarabel, gekko, highs, ipopt, piqp, stoppable
from dcopf.solvers.adapters.nonlinear import solve_exact
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import TIME_LIMIT, Deadline
from dcopf.solvers.program.quadratic import QuadraticProgram
from tests.small_cases import near, reference
from tests.solvers import stand_ins
from tests.solvers.small_programs import covering

NEVER = Deadline(math.inf)
ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def quadratic(adapter, deadline):
    program = covering()
    box, sides = (program.lower, program.upper), (program.row_lower, program.row_upper)
    qp = QuadraticProgram(program.cost, np.zeros(2), *box, program.entries, *sides)
    return adapter.solve_quadratic(qp, 1e-8, deadline).x


def exact(adapter, deadline):
    return solve_exact(adapter.solve_nonlinear, covering(), np.zeros(2), deadline)


def by_scip(deadline):
    from dcopf.solvers.adapters.scip import solve_globally

    return solve_globally(covering(), None, deadline, 0, 0).x


# For each way into a solver: the function that does its work, and a call that gives x.
CALLS = {
    "piqp": ("adapters.piqp._scaled_and_solved", partial(quadratic, piqp)),
    "clarabel_qp": ("adapters.clarabel._quadratic_solved", partial(quadratic, clarabel)),
    "clarabel": (
        "adapters.clarabel._relaxed",
        lambda d: clarabel.solve_relaxation(covering(), d).x,
    ),
    "highs_lp": ("adapters.highs._solved", lambda d: highs.solve_linear(covering(), d).x),
    "highs": ("adapters.highs._solved", lambda d: highs.solve_linear(covering(binary=True), d).x),
    "diving": ("diving._dived", lambda d: diving.dived(covering(binary=True), np.ones(2) > 0, d)),
    "ipopt": ("adapters.ipopt._solved", lambda d: exact(ipopt, d).x),
    "scip": ("adapters.scip._solved", by_scip),
}


@pytest.fixture
def all_is_large(monkeypatch):
    for module in (clarabel, diving, highs, ipopt, piqp):
        for name in [name for name in vars(module) if "LARGE" in name.split("_")]:
            monkeypatch.setattr(module, name, 0)


@pytest.fixture
def processes(monkeypatch):
    """Those that the test starts, none of which may outlive it."""
    started, start = [], subprocess.Popen.__init__

    def recording(self, *given, **named):
        start(self, *given, **named)
        started.append(self)

    monkeypatch.setattr(subprocess.Popen, "__init__", recording)
    yield started
    running = [process for process in started if process.returncode is None]
    for process in running:
        process.kill()
    assert not running


@pytest.fixture
def stuck_gekko(monkeypatch, tmp_path):
    """Its engine first writes the file that this gives."""
    engine, sign = tmp_path / "engine", tmp_path / "began"
    engine.write_text(f"#!/bin/sh\n: > '{sign}'\nexec /bin/sleep 3600\n")
    engine.chmod(0o700)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(gekko, "_engine", lambda: str(engine))
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    yield sign
    assert not list(scratch.iterdir())


def wait_for(condition):
    patience = Deadline.after(120)
    while not condition():
        assert not patience.passed
        time.sleep(0.02)


def press_ctrl_c_when(condition):
    threading.Thread(
        target=lambda: (wait_for(condition), os.kill(os.getpid(), signal.SIGINT))
    ).start()


def needs_its_library(name):
    if name == "scip":
        pytest.importorskip("pyscipopt")


@pytest.mark.parametrize("name", CALLS)
def test_a_solver_gives_the_same_in_a_process_of_its_own(name, all_is_large, processes):
    needs_its_library(name)
    assert CALLS[name][1](NEVER) == near([1, 0.5])
    assert len(processes) == 1


@pytest.mark.parametrize("name", CALLS)
def test_the_time_limit_ends_a_stuck_solver(name, all_is_large, processes, monkeypatch):
    needs_its_library(name)
    work, call = CALLS[name]
    monkeypatch.setattr(f"dcopf.solvers.{work}", stand_ins.stuck)
    monkeypatch.setattr(stoppable, "_GRACE_S", 0)
    assert call(Deadline.after(0.3)) is None


@posix
@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_ends_a_stuck_solver(name, all_is_large, processes, monkeypatch):
    needs_its_library(name)
    work, call = CALLS[name]
    monkeypatch.setattr(f"dcopf.solvers.{work}", stand_ins.stuck)
    press_ctrl_c_when(lambda: processes and time.sleep(0.1) is None)
    with pytest.raises(KeyboardInterrupt):
        call(NEVER)


def test_a_milp_in_its_own_process_still_calls_back(all_is_large):
    costs = []
    outcome = highs.solve_linear(
        covering(binary=True), NEVER, on_solution=lambda _x, cost: costs.append(cost)
    )
    assert [outcome.bound, costs[-1]] == near([2.5, 2.5])


@pytest.mark.slow
def test_a_search_is_the_same_with_its_milps_in_processes(processes, monkeypatch):
    in_place = dcopf.solve(reference("six_bus_shift"))
    assert not processes
    monkeypatch.setattr(highs, "_LARGE_MILP", 0)
    apart = dcopf.solve(reference("six_bus_shift"))
    assert processes
    assert (apart.total_cost, apart.lower_bound) == (in_place.total_cost, in_place.lower_bound)


def test_a_milp_that_is_ended_keeps_its_best_solution(all_is_large, monkeypatch):
    monkeypatch.setattr(highs, "_solved", stand_ins.crashing_after_a_solution)
    outcome = highs.solve_linear(covering(binary=True), NEVER)
    assert (outcome.x.tolist(), outcome.bound) == ([1, 1], -math.inf)
    assert outcome.failure == "the solver's process ended with code 7"


def test_the_process_shares_the_clock_and_keeps_its_prints(capfd):
    assert 0 < run_stoppable(stand_ins.seconds_left, Deadline.after(1000), str) < 1000
    assert capfd.readouterr() == ("", "")


def test_an_error_in_the_process_is_raised_here(processes):
    with pytest.raises(MemoryError):
        run_stoppable(stand_ins.out_of_memory, NEVER, str)


@posix
def test_the_process_ends_when_its_parent_is_killed(tmp_path):
    program = f"""
import os
from functools import partial
from dcopf.solvers.adapters.stoppable import run_stoppable
from dcopf.solvers.outcome import Deadline
from tests.solvers.stand_ins import stuck_holding_a_lock
solve = partial(stuck_holding_a_lock, {str(tmp_path / "lock")!r})
run_stoppable(solve, Deadline.after(3600), str, locked=lambda: os.kill(os.getpid(), 9))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, timeout=120).returncode == -9
    wait_for(partial(stand_ins.is_unlocked, tmp_path / "lock"))


def test_a_thread_does_not_wait_for_ipopt_in_another(monkeypatch):
    monkeypatch.setattr(ipopt, "_LONGEST_WAIT_S", 0)
    with ipopt._ONE_AT_A_TIME:
        assert exact(ipopt, NEVER).x == near([1, 0.5])


@posix
def test_the_time_limit_ends_gekko(stuck_gekko, processes):
    assert exact(gekko, Deadline.after(0.3)).failure == TIME_LIMIT


@posix
def test_ctrl_c_ends_gekko(stuck_gekko, processes):
    press_ctrl_c_when(lambda: stuck_gekko.exists() and time.sleep(0.1) is None)
    with pytest.raises(KeyboardInterrupt):
        exact(gekko, NEVER)


def test_the_time_limit_ends_the_writing_of_gekkos_model(monkeypatch, processes):
    monkeypatch.setattr(gekko, "_model", lambda *_: iter(lambda: time.sleep(0.01), "never"))
    assert exact(gekko, Deadline.after(0.1)).failure == TIME_LIMIT
    assert not processes


@posix
def test_gekko_leaves_other_threads_their_prints_and_warnings(stuck_gekko, processes, capsys):
    before = sys.stdout, list(warnings.filters)
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(exact, gekko, NEVER)
        wait_for(lambda: stuck_gekko.exists() and processes)
        sys.stdout.write("meanwhile")
        meanwhile = sys.stdout, list(warnings.filters)
        processes[0].kill()
    assert solving.result().failure == "GEKKO ended with no solution"
    assert before == meanwhile == (sys.stdout, warnings.filters)
    assert capsys.readouterr().out == "meanwhile"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gekko", "ipopt"])
def test_the_time_limit_ends_a_large_case(solver, processes):
    from benchmarks.feeders import as_case, feeder

    with pytest.raises(dcopf.NoSolutionError, match="time limit"):
        dcopf.solve(as_case(feeder(30, 2000)), solver, time_limit=2)
