"""What a search says while it runs, and of why it ended."""

import threading

import pytest

import dcopf
from benchmarks import sites
from dcopf.analyses.dispatch import solve as engine
from dcopf.analyses.results.summary import progress_text
from dcopf.solvers.outcome import Deadline
from dcopf.solvers.reduced import improvement
from tests.small_cases import reference


def test_the_ends_of_the_gap_close_in_and_are_in_money():
    seen = []
    result, _ = engine.optimise(
        reference("off_grid_diesel"),
        None,
        "auto",
        1e-4,
        None,
        watch=lambda *ends: seen.append(ends),
    )
    costs, bounds = zip(*seen, strict=True)
    assert list(costs) == sorted(costs, reverse=True)
    assert bounds[0] < bounds[-1]
    assert seen[-1] == pytest.approx((result.total_cost, result.lower_bound))


def test_a_quick_solve_shows_nothing(capsys, monkeypatch):
    monkeypatch.setattr("dcopf.base.progress._QUIET_S", 3600)
    threads = threading.active_count()
    dcopf.solve(reference("line_limit"), progress=True)
    assert capsys.readouterr() == ("", "")
    assert threading.active_count() == threads


def test_a_long_solve_shows_its_time_cost_bound_and_gap(capsys, monkeypatch):
    monkeypatch.setattr("dcopf.base.progress._QUIET_S", 0)
    dcopf.solve(reference("line_limit"), progress=True)
    last = capsys.readouterr().err.strip().split("\r")[-1]
    assert last.startswith("Solving: ")
    assert " s, cost 13.3848, bound 13.384" in last
    assert "gap" in last


def test_the_text_before_there_is_a_schedule():
    assert progress_text(float("inf"), float("-inf")) == "no schedule yet"
    assert progress_text(float("inf"), 12.5) == "no schedule yet, bound 12.5"
    assert progress_text(10, 9) == "cost 10, bound 9, gap 10 %"


def test_a_result_says_why_its_search_ended(tmp_path, monkeypatch):
    assert dcopf.solve(reference("line_limit")).stop_reason == "proven"
    assert dcopf.solve(reference("line_limit"), "ipopt").stop_reason == ""

    stalled = dcopf.solve(sites.office(1, 0.16, minutes=60).loaded("office"), gap=1e-6)
    assert (stalled.status, stalled.stop_reason) == ("feasible", "stalled")
    assert "the gap no longer moved" in dcopf.summary_text(stalled)
    dcopf.save_result(stalled, tmp_path)
    assert dcopf.load_result(tmp_path).stop_reason == "stalled"

    def out_of_time(choices):
        choices.search.deadline = Deadline(0)

    monkeypatch.setattr(improvement, "_branch", out_of_time)
    late = dcopf.solve(reference("six_bus_shift"))
    assert late.stop_reason == "time_limit"
    assert "the time limit was reached" in dcopf.summary_text(late)
