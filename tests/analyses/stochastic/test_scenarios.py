"""Drawing, reducing, reading and solving scenarios."""

import itertools
import json
import math
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from pydantic import AfterValidator
from scipy import stats

import dcopf
from dcopf.extension import PowerSeries
from tests import command
from tests.small_cases import case, grid, load, near, one_line, pv, refusal


def draws(*uncertainty, samples=20_000, seed=1):
    devices = grid(), load(10), load(20, name="other"), pv([0, 5, 5])
    return dcopf.draw_scenarios(
        case(*devices, steps=3, uncertainty=uncertainty), samples, seed
    ).values


class TestDraws:
    def test_normal(self):
        values = draws({"series": "load.demand_kw", "std_share": 0.1})["load.demand_kw"]
        assert stats.kstest(values[:, 1], stats.norm(10, 1).cdf).pvalue > 0.01
        assert abs(np.corrcoef(values.T)[0, 1]) < 0.03

    def test_weibull(self):
        entry = {"series": "load.demand_kw", "distribution": "weibull", "shape": 2}
        law = stats.weibull_min(2, scale=10 / math.gamma(1.5))
        assert stats.kstest(draws(entry)["load.demand_kw"][:, 0], law.cdf).pvalue > 0.01

    def test_correlations(self):
        loads = {"series": "[lo]*.demand_kw", "std": 1, "correlation": 0.6, "correlation_hours": 2}
        sun = {"series": "pv.available_kw", "std": 1, "correlation_hours": 2}
        first, second, third = draws(
            loads, sun | {"correlated_with": {"other.demand_kw": -0.4}}
        ).values()
        found = np.corrcoef([first[:, 2], second[:, 2], third[:, 2], first[:, 0]])
        assert [found[0, 1], found[1, 2], found[0, 3]] == pytest.approx(
            [0.6, -0.4, math.exp(-1)], abs=0.02
        )

    def test_physical_limits(self):
        values = draws({"series": "pv.available_kw", "std": 9, "max": 7})["pv.available_kw"]
        assert (values[:, 0].max(), values.min(), values.max()) == (0, 0, 7)

    def test_a_seed_gives_the_same_first_draws(self):
        few, many, other = (
            draws(samples=n, seed=s)["load.demand_kw"] for n, s in [(3, 4), (9, 4), (3, 5)]
        )
        assert few == pytest.approx(many[:3])
        assert (few != other).all()

    @pytest.mark.parametrize(
        ("entry", "message"),
        [
            ({"series": "load.demand", "std": 1}, "did you mean 'load.demand_kw'"),
            ({"series": "load.demand_kw"}, "one of std_share and std"),
            ({"series": "grid.islanded", "std": 1}, "use islanding scenarios"),
            ({"series": "*.demand_kw", "std": 1, "correlation": -0.9}, "all these correlations"),
        ],
    )
    def test_bad_uncertainty(self, entry, message):
        loads = (load(1, name=name) for name in ("load", "b", "c"))
        assert message in refusal(grid(), *loads, uncertainty=[entry])


def distance(points, shares, kept):
    return shares @ np.linalg.norm(points[:, None] - points[list(kept)], axis=2).min(axis=1)


@pytest.mark.parametrize("seed", range(10))
def test_reduction_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    points, shares = rng.uniform(0, 9, (9, 3)), rng.dirichlet(np.ones(9))
    full, kept = dcopf.Scenarios({"load.demand_kw": points}, shares), []
    for keep in range(1, 6):
        kept.append(min(range(9), key=lambda k: distance(points, shares, [*kept, k])))
        reduced = full.reduced(keep)
        assert reduced.names == tuple(map(str, sorted(kept)))
        assert reduced.origin.distance == pytest.approx(distance(points, shares, kept))
        nearest = np.linalg.norm(points[:, None] - points[sorted(kept)], axis=2).argmin(axis=1)
        assert reduced.probabilities == pytest.approx(np.bincount(nearest, shares))
        # The gain is submodular, so greedy choices reach 1 − 1/e of the best (Nemhauser, 1978).
        others = itertools.combinations(range(9), keep - 1)
        one, best = (
            distance(points, shares, kept[:1]),
            min(distance(points, shares, [kept[0], *o]) for o in others),
        )
        assert one - reduced.origin.distance >= (1 - 1 / math.e) * (one - best) - 1e-9


def test_twins_reduce_to_one():
    reduced = dcopf.Scenarios({"load.demand_kw": [[1], [1], [1], [4]]}).reduced(3)
    assert (reduced.probabilities.tolist(), reduced.origin.distance) == ([0.75, 0.25], 0)


class TestDispatch:
    """Through 1 Ω from 100 V, 0.9 kW cost 1 kW, and at most 1.6 kW arrive at 0.8 pu, for 2 kW."""

    homes = load(1, value_of_lost_load=5, critical_share=0.5)
    site = case(grid(1, voltage_pu=1), homes, network=one_line(1))
    given = dcopf.Scenarios(
        {"load.demand_kw": [[0], [0.9], [2], [4]]}, [0.1, 0.4, 0.3, 0.2], "abcd"
    )

    def test_figures_by_hand(self):
        outcomes = dcopf.solve_scenarios(self.site, self.given, workers=1)
        assert outcomes.table["status"].tolist() == ["optimal"] * 3 + ["infeasible"]
        assert "short of 0.4 kW" in outcomes.table.loc["d", "reason"]
        assert outcomes.expected_cost == near((0.4 * 1 + 0.3 * (2 + 0.4 * 5)) / 0.8)
        assert outcomes.cost_quantiles([0.1, 0.5, 0.7]).tolist() == near([0, 1, 4])
        assert outcomes.quantiles("lowest_voltage_pu", [0, 1]).iloc[0].tolist() == near([0.8, 1])
        assert outcomes.probability_infeasible == near(0.2)
        assert outcomes.probability_of_lost_load == near(0.3)
        assert outcomes.probability_at_lower_voltage_limit == near(0.3)
        assert (outcomes.probability_at_upper_voltage_limit, outcomes.confidence_interval()) == (
            0,
            None,
        )

    def test_one_scenario_is_the_deterministic_solve(self):
        day = dcopf.load_case("six_bus_brest_winter")
        only = dcopf.Scenarios({"load5.demand_kw": [day.device("load5").demand_kw]})
        cost = dcopf.solve(day).total_cost
        assert dcopf.solve_scenarios(day, only).expected_cost == pytest.approx(cost, 1e-9)
        assert dcopf.solve_two_stage(day, only).objective == pytest.approx(cost, 1e-6)

    def test_the_interval_is_that_of_student(self):
        site = case(grid(1), load(10))
        drawn = dcopf.draw_scenarios(site, 12, seed=3)
        expected = stats.ttest_1samp(drawn.values["load.demand_kw"][:, 0], 0).confidence_interval(
            0.9
        )
        assert dcopf.solve_scenarios(site, drawn, workers=1).confidence_interval(0.9) == near(
            tuple(expected)
        )

    def test_scenarios_that_do_not_fit(self):
        wrong = dcopf.Scenarios({"load.demand_kw": [[1], [-1]], "lod.demand_kw": [[1], [1]]})
        with pytest.raises(
            dcopf.InputError, match=r"(?s)scenario 1: must be at least 0.*did you mean"
        ):
            dcopf.solve_scenarios(self.site, wrong)

    def test_the_command_with_a_file_of_ones_own(self, tmp_path):
        dcopf.save_case(self.site, tmp_path / "site.toml")
        (tmp_path / "own.csv").write_text(
            "Scenario;Probability;load.demand_kw\n=a;0,75;0,9\nb;0,25;4\n"
        )
        done = command.dcopf(
            "scenarios",
            "site.toml",
            "--from",
            "own.csv",
            "--out",
            "out",
            "--workers",
            1,
            cwd=tmp_path,
        )
        assert (done.returncode, "1 infeasible" in done.stdout) == (0, True)
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert (summary["expected_cost"], summary["probability_infeasible"]) == near((1, 0.25))
        assert pd.read_csv(tmp_path / "out" / "outcomes.csv")["scenario"].tolist() == ["'=a", "b"]
        assert dcopf.load_scenarios(tmp_path / "out" / "scenarios.csv").names == ("=a", "b")
        assert "No schedule: 1 of 2" in (tmp_path / "out" / "report.html").read_text("utf-8")
        assert command.dcopf("solve", "site.toml", "--out", "out", cwd=tmp_path).returncode == 2

    def test_when_no_scenario_has_a_schedule(self, tmp_path):
        outcomes = dcopf.solve_scenarios(self.site, dcopf.Scenarios({"load.demand_kw": [[9]]}))
        dcopf.save_outcomes(self.site, outcomes, tmp_path)
        assert json.loads((tmp_path / "summary.json").read_text())["expected_cost"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,load.demand_kw\na,1\na,2\nb,1\n", "the same number of rows"),
        ("scenario,load.demand_kw\na,1\nb,x\n", "no number on line 3"),
        ("scenario,step,load.demand_kw\na,0,1\na,0,2\n", "once each"),
        ("scenario,probability,load.demand_kw\na,0.5,1\nb,0.3,2\n", "add up to 1"),
    ],
)
def test_a_bad_file(text, message, tmp_path):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(dcopf.InputError, match=message):
        dcopf.load_scenarios(tmp_path / "own.csv")


def test_series_with_other_memories_keep_their_correlation():
    def drawn(correlation):
        entries = [
            dcopf.Uncertainty(
                series="load.demand_kw",
                std_share=0.1,
                correlation_hours=2,
                correlated_with={"pv.available_kw": correlation},
            ),
            dcopf.Uncertainty(series="pv.available_kw", std_share=0.1, correlation_hours=12),
        ]
        return dcopf.draw_scenarios(
            case(grid(), load(5), pv(5), steps=12, uncertainty=entries), 5000
        )

    demand, sun = drawn(0.6).values.values()
    assert np.corrcoef(demand[:, -1], sun[:, -1])[0, 1] == pytest.approx(0.6, abs=0.03)
    with pytest.raises(dcopf.InputError, match="correlation_hours differ"):
        drawn(0.95)


def test_reducing_outages_keeps_their_probability():
    kept = dcopf.islanding_scenarios(case(grid(), load(1), steps=24), 3, 0.1).reduced(3)
    assert (kept.names[0], kept.probabilities[0], len(kept)) == ("no outage", pytest.approx(0.9), 3)


def test_a_file_of_scenarios_may_hold_remarks(tmp_path):
    (tmp_path / "s.csv").write_text("scenario,load.demand_kw,Remarks\na,1,dry\nb,2,\n")
    assert list(dcopf.load_scenarios(tmp_path / "s.csv").values) == ["load.demand_kw"]


def test_another_time_limit_does_not_resume(tmp_path):
    site = case(grid(), load(1))
    options = {"scenarios": dcopf.draw_scenarios(site, 1), "checkpoint": tmp_path / "run"}
    dcopf.solve_scenarios(site, time_limit=1, **options)
    with pytest.raises(dcopf.InputError, match="other options"):
        dcopf.solve_scenarios(site, time_limit=9, **options)


def test_each_scenario_of_a_users_device_is_validated():
    def not_below_low(high, info):
        if (np.asarray(high) < info.data["demand_kw"]).any():
            raise ValueError("must be at least demand_kw")
        return high

    class Banded(dcopf.Load):
        high_kw: Annotated[PowerSeries, AfterValidator(not_below_low)]

    site = case(grid(), Banded(name="load", demand_kw=1, high_kw=2))
    scenarios = dcopf.Scenarios({"load.demand_kw": [[1.0], [3.0]]})
    table = dcopf.solve_scenarios(site, scenarios, workers=1).table
    assert table["status"].tolist() == ["optimal", "invalid"]
