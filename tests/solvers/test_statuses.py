"""No refusal or failure of a solver is taken for an answer."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import highspy
import numpy as np
import piqp
import pytest
from scipy import sparse

import dcopf
from dcopf.solvers.adapters import clarabel, gekko, highs, ipopt
from dcopf.solvers.adapters import piqp as piqp_adapter
from dcopf.solvers.adapters.nonlinear import IPOPT_OPTIONS, solve_exact
from dcopf.solvers.diving import dived
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.program.quadratic import QuadraticProgram
from dcopf.solvers.program.rows import Entries
from tests.small_cases import case, grid, load, near, one_line
from tests.solvers.small_programs import covering

NEVER = Deadline(math.inf)
RELEASED = Path(__file__).parents[1] / "released" / "format_1"
RELEASED_OPTIMUM = 5.9190


def exactly(adapter):
    return lambda program: solve_exact(adapter.solve_nonlinear, program, np.zeros(2), NEVER)


def by_scip(program):
    pytest.importorskip("pyscipopt")
    from dcopf.solvers.adapters.scip import solve_globally

    return solve_globally(program, None, NEVER, 0, 0)


SOLVERS = {
    "highs": lambda program: highs.solve_linear(program, NEVER),
    "clarabel": lambda program: clarabel.solve_relaxation(program, NEVER),
    "ipopt": exactly(ipopt),
    "gekko": exactly(gekko),
    "scip": by_scip,
}


@pytest.fixture
def scipy_that_does_not_sum(monkeypatch):
    """As SciPy 1.13.0, which kept each of the entries that it was given for one place."""

    def keeping_repeats(kind):
        start = kind.__init__

        def initialise(self, given, shape=None, *rest, **named):
            if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], tuple):
                values, places = given
                axis = int(self.format == "csc")
                major, minor = np.asarray(places[axis]), np.asarray(places[1 - axis])
                order = np.argsort(major, kind="stable")
                starts = np.searchsorted(major[order], np.arange(shape[axis] + 1))
                given = np.asarray(values)[order], minor[order], starts
            start(self, given, shape, *rest, **named)

        monkeypatch.setattr(kind, "__init__", initialise)

    for kind in (sparse.csr_array, sparse.csc_array, sparse.csc_matrix):
        keeping_repeats(kind)


@pytest.mark.parametrize("count", [3, 3000])
def test_entries_of_one_place_are_summed(count, scipy_that_does_not_sum):
    entries = Entries(np.ones(count, int), np.zeros(count, int), np.ones(count))
    assert sparse.csr_array((entries.values, entries[:2]), (2, 2)).nnz == count
    for matrix in (entries.matrix(2, 2), entries.by_columns(2, 2)):
        assert matrix.data.tolist() == [count]
        assert matrix.toarray()[1, 0] == count


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_sums_a_variable_named_twice_in_a_row(solver, scipy_that_does_not_sum):
    program = covering()
    assert SOLVERS[solver](program).x == near([1, 0.5])
    assert program.matrix.data.tolist() == [1, 1, 1]


def test_the_released_case_has_its_optimum_if_scipy_does_not_sum(scipy_that_does_not_sum):
    result = dcopf.solve(dcopf.load_case(RELEASED / "case.toml"))
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(RELEASED_OPTIMUM, rel=1e-4)


def test_the_released_case_gets_no_proof_if_highs_refuses_every_program(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "passModel", lambda *_: highspy.HighsStatus.kError)
    with pytest.raises(dcopf.NoSolutionError, match="It is not proven that none exists"):
        dcopf.solve(dcopf.load_case(RELEASED / "case.toml"))


@pytest.mark.parametrize("binary", [False, True])
def test_a_program_that_highs_refuses_proves_nothing(binary):
    program = covering(1e16, binary)
    outcome = highs.solve_linear(program, NEVER)
    assert (outcome.x, outcome.bound) == (None, -math.inf)
    assert outcome.failure == "HiGHS refused the program"
    assert dived(program, program.binary, NEVER) is None
    assert highs.variable_ranges(program, np.arange(2), 1e9, NEVER)[0].tolist() == [[0, 1]] * 2


def test_an_option_that_highs_refuses_is_named(monkeypatch):
    monkeypatch.setitem(highs._MILP_OPTIONS, "mip_unheard_of", True)
    with pytest.raises(dcopf.NoSolutionError, match="HiGHS refused the option mip_unheard_of"):
        highs.solve_linear(covering(binary=True), NEVER)


def test_bounds_that_highs_refuses_are_not_passed_over():
    with pytest.raises(dcopf.NoSolutionError, match="HiGHS refused new bounds"):
        highs.Simplex(covering()).bound(np.array([7]), np.zeros(1), np.ones(1))


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        ("run", highspy.HighsStatus.kError),
        ("getModelStatus", highspy.HighsModelStatus.kSolveError),
        ("getModelStatus", highspy.HighsModelStatus.kUnknown),
    ],
)
def test_a_run_of_highs_that_fails_proves_nothing(method, answer, monkeypatch):
    program, real = covering(binary=True), getattr(highspy.Highs, method)
    assert highs.solve_linear(program, NEVER).bound == near(2.5)
    monkeypatch.setattr(highspy.Highs, method, lambda self: (real(self), answer)[1])
    outcome = highs.solve_linear(program, NEVER)
    assert (outcome.x, outcome.bound) == (None, -math.inf)
    assert outcome.failure.startswith("HiGHS ended with")


def test_an_unbounded_program_is_not_called_infeasible():
    program = replace(covering(binary=True), cost=-np.ones(2), upper=np.array([1, 1e30]))
    assert highs.solve_linear(program, NEVER).bound == -math.inf


@pytest.mark.parametrize("status", [piqp.PIQP_UNSOLVED, piqp.PIQP_INVALID_SETTINGS])
def test_piqp_that_never_began_gives_no_solution(status, monkeypatch):
    program = covering()
    sides = program.row_lower, program.row_upper
    qp = QuadraticProgram(
        program.cost, np.zeros(2), np.zeros(2), np.ones(2), program.entries, *sides
    )
    assert piqp_adapter.solve_quadratic(qp, 1e-8, NEVER).x == near([1, 0.5])
    monkeypatch.setattr(piqp.SparseSolver, "solve", lambda _: status)
    assert piqp_adapter.solve_quadratic(qp, 1e-8, NEVER).x is None


@pytest.mark.parametrize("status", ["Solved", "PrimalInfeasible", "NumericalError"])
def test_no_word_of_clarabel_lifts_the_bound_above_the_optimum(status, monkeypatch):
    real = clarabel._solved

    def mistaken(*given):
        answer = real(*given)
        return SimpleNamespace(status=status, x=[1, 1], z=5 * np.array(answer.z))

    monkeypatch.setattr(clarabel, "_solved", mistaken)
    assert clarabel.solve_relaxation(covering(), NEVER).bound <= 2.5


def test_scip_that_ends_in_disorder_proves_nothing():
    outcome = by_scip(replace(covering(), cost=-np.ones(2), upper=np.array([1, 1e30])))
    assert (outcome.x, outcome.bound) == (None, -math.inf)
    assert outcome.failure.startswith("SCIP ended with")


@pytest.mark.parametrize("solver", ["ipopt", "gekko"])
def test_a_local_solver_that_does_not_converge_says_so(solver, monkeypatch, capfd):
    monkeypatch.setitem(IPOPT_OPTIONS, "max_iter", 1)
    outcome = SOLVERS[solver](covering())
    assert outcome.x is None
    assert outcome.failure.startswith(f"{solver.upper()} ended with")
    assert capfd.readouterr() == ("", "")


def test_gekko_runs_ipopt(monkeypatch):
    logs, real = [], gekko._answer

    def reading_the_log(folder, program):
        logs.append((folder / "log.txt").read_text())
        return real(folder, program)

    monkeypatch.setattr(gekko, "_answer", reading_the_log)
    result = dcopf.solve(case(grid(voltage_pu=1), load(0.9), network=one_line(1)), "gekko")
    assert result.total_cost == near(0.1)  # 10 A lose 0.1 kW
    assert "This is Ipopt" in logs[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_gekko_tells_when_it_runs_another_solver(monkeypatch, tmp_path):
    engine = tmp_path / "engine"  # it first says what that of GEKKO 1.3.2 says
    engine.write_text(f"#!/bin/sh\necho using default solver: APOPT\n'{gekko._engine()}' $1\n")
    engine.chmod(0o700)
    monkeypatch.setattr(gekko, "_engine", lambda: str(engine))
    with pytest.warns(dcopf.DcopfWarning, match="ran APOPT instead"):
        SOLVERS["gekko"](covering())


def test_gekko_sums_a_row_too_long_for_one_line():
    size = 650
    program = covering().with_variables(np.full(size - 2, 1e-3))
    program = replace(program, matrix=sparse.csr_array(np.ones((1, size))))
    found = solve_exact(gekko.solve_nonlinear, program, np.zeros(size), NEVER)
    assert found.x[:2] == near([1, 2.5 - 1 - 0.648])
