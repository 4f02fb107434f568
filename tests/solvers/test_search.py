"""How the search ends: proven, stopped early, or with no schedule."""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest

import dcopf
from dcopf.model.formulation import formulate
from dcopf.solvers.adapters.clarabel import solve_relaxation
from dcopf.solvers.cone.projection import Projection
from dcopf.solvers.cone.schedules import ConeSchedules
from dcopf.solvers.outcome import Deadline, Goal, Outcome
from dcopf.solvers.program.duality import lower_bound
from dcopf.solvers.program.program import ABOVE_LOWER, AT_LOWER, BELOW_UPPER
from dcopf.solvers.reduced import improvement
from dcopf.solvers.search import Search
from tests.random_cases import random_case
from tests.small_cases import case, generator, grid, load, one_line, pv, reference

SHIFT_OPTIMUM = 17.71376
NEVER = Deadline(np.inf)


@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
@pytest.mark.parametrize(
    "infeasible",
    [
        case(grid(islanded=1), pv(6), load(10)),
        case(grid(voltage_pu=1), load(1.7), network=one_line(1)),  # 1.6 kW arrive at 80 V
        case(grid(), load(1.06), network=one_line(1, max_current_a=10)),  # 1 kW at 100 V
    ],
    ids=["supply", "voltage", "current"],
)
def test_infeasibility_is_proven(infeasible, solver):
    with pytest.raises(dcopf.InfeasibleError):
        dcopf.solve(infeasible, solver)


def test_infeasibility_that_the_relaxation_hides_is_proven():
    unit = generator(0.3, min_kw=5, commitment=dcopf.Commitment())
    for devices in [(unit, load(1)), (pv(1.3, bus="a", dispatch="must_take"), load(1))]:
        with pytest.raises(dcopf.InfeasibleError):
            dcopf.solve(case(*devices, network=one_line(1)))


@pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko"])
def test_no_time_gives_no_schedule(solver):
    with pytest.raises(dcopf.NoSolutionError, match="time limit"):
        dcopf.solve(reference("six_bus_day"), solver, time_limit=1e-9)


def test_the_time_limit_gives_the_best_schedule_with_its_true_gap(monkeypatch):
    def out_of_time(choices):
        choices.search.deadline = Deadline(0)

    monkeypatch.setattr(improvement, "_branch", out_of_time)
    result = dcopf.solve(reference("six_bus_shift"))
    assert result.status == "feasible"
    assert result.lower_bound < SHIFT_OPTIMUM < result.total_cost
    assert result.gap == pytest.approx(1 - result.lower_bound / result.total_cost)


def test_a_wide_gap_stops_early_and_a_gap_of_zero_is_not_claimed():
    wide = dcopf.solve(reference("six_bus_shift"), gap=0.05)
    assert wide.status == "optimal"
    assert 1e-4 < wide.gap <= 0.05
    exact = dcopf.solve(reference("six_bus_day"), gap=0)
    assert (exact.status == "optimal") == (exact.gap == 0)


@pytest.mark.parametrize("cone_solver_fails", [False, True])
def test_a_schedule_is_found_if_the_first_solvers_fail(cone_solver_fails, monkeypatch):
    monkeypatch.setattr("dcopf.solvers.reduced.quadratic.QuadraticSolver.solve", lambda *_: None)
    if cone_solver_fails:
        monkeypatch.setattr(
            "dcopf.solvers.cone.schedules.solve_relaxation", lambda *_, **__: Outcome(failure="no")
        )
    result = dcopf.solve(reference("line_limit"))
    assert result.total_cost == pytest.approx(13.38483, rel=2e-4)


def test_ipopt_starts_again_from_the_relaxation():
    hard = random_case(6111)
    assert dcopf.solve(hard, "ipopt").total_cost >= dcopf.solve(hard).lower_bound


def test_a_day_of_negative_prices_burns_no_power():
    """Made up after 12 May 2024 in France, when ENTSO-E's price fell to −87.29 per MWh."""
    per_mwh = [20, 10, 5, 0, 0, 0, 0, 0, 0, -1, -5, -20, -50, -87.29, -80, -50, -15, -1]
    price = np.array([*per_mwh, 10, 30, 50, 60, 50, 40]) / 1000
    day = reference("six_bus_day")
    day = day.with_values({"utility.buy_price": price, "utility.sell_price": price})
    result = dcopf.solve(day, gap=0.01)
    assert result.status == "optimal"
    voltage_v = 380 * result.voltage_pu.to_numpy()
    lost_kw = (voltage_v * (voltage_v @ dcopf.admittance_matrix(day.network))).sum(axis=1) / 1000
    assert result.power_kw.sum(axis=1).to_numpy() == pytest.approx(lost_kw, abs=1e-8)
    assert result.details["battery"][["charge_kw", "discharge_kw"]].min(axis=1).max() == 0


def test_a_bound_that_a_schedule_refutes_is_dropped():
    program = formulate(reference("line_limit")).problem.whole()
    schedules = ConeSchedules(program, search := Search(Goal(1e-4, 0), NEVER))
    schedules.offer(schedules.relax(program))
    for bound in (0.5 * search.cost, 1.1 * search.cost, np.inf):
        search.add_bound(bound)
    assert search.bound == 0.5 * search.cost


@pytest.mark.parametrize(
    ("name", "noise"), list(itertools.product(["line_limit", "voltage_rise"], [1e-4, 0.1, 10]))
)
def test_bounds_and_cuts_hold_for_any_multipliers(name, noise):
    program = formulate(reference(name)).problem.whole()
    optimum, rng = solve_relaxation(program, NEVER), np.random.default_rng(0)
    projection = Projection(program, optimum.x)
    for _ in range(20):
        duals = optimum.duals + noise * rng.normal(size=len(optimum.duals))
        bound = lower_bound(program, duals, np.ones(len(program.lines)))
        assert bound <= program.objective(optimum.x) + 1e-6
        projection.cut_at(optimum.x, duals)
    assert len(projection.program.row_lower) >= 20
    assert projection.program.violation(optimum.x) < 1e-6


@pytest.mark.parametrize("sell_share", [0, 0.8])
def test_negative_hours_are_proven_within_a_percent_whatever_selling_pays(sell_share):
    per_mwh = [60, 55, 50, 50, 55, 70, 90, 80, 50, 20, -10, -40, -60, -60, -30, 10]
    price = np.array([*per_mwh, 50, 90, 130, 140, 110, 90, 75, 65]) / 1000
    values = {"utility.buy_price": price, "utility.sell_price": sell_share * price}
    assert dcopf.solve(reference("six_bus_day").with_values(values), gap=1e-3).status == "optimal"


def test_a_wrong_guess_changes_nothing():
    """Guess that every bound is slack, and then that every variable is at its lowest."""
    program = formulate(reference("line_limit")).problem.whole()
    right = solve_relaxation(program, NEVER)
    for flags in (ABOVE_LOWER + BELOW_UPPER, AT_LOWER):
        misled = replace(program, guesses=np.where(program.cost > 0, flags, 0))
        found = ConeSchedules(misled, Search(Goal(1e-4, 0), NEVER)).relax(misled)
        assert (found.bound, program.objective(found.x)) == pytest.approx((right.bound,) * 2)


@pytest.mark.parametrize(
    ("library", "use"),
    [
        ("pyscipopt", lambda: dcopf.solve(reference("line_limit"), "scip")),
        ("distributed", lambda: dcopf.sweep(reference("line_limit"), {}, scheduler="unused")),
    ],
)
def test_a_missing_extra_names_the_command(library, use, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(dcopf.InputError, match=f"`pip install {library}`"):
        use()
