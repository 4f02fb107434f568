"""Decisions that all scenarios share. Expected values are worked out by hand."""

import math

import pytest

import dcopf
from tests import command
from tests.random_resources import rich_case
from tests.small_cases import battery, case, generator, grid, load, near

UNIT = generator(0.2, commitment={"start_cost": 3})
SITE = case(grid(1, max_export_kw=0), UNIT, load(1))
DEMANDS = {"load.demand_kw": [[0], [30]]}


def test_a_start_that_the_mean_makes_look_better_than_it_is():
    """A start costs 3, and saves 8 if 30 kW come. The mean of 6 kW would save 4.8."""
    study = dcopf.solve_two_stage(SITE, dcopf.Scenarios(DEMANDS, [0.8, 0.2]), gap=1e-6)
    assert (study.status, study.shared["generator.on"].tolist()) == ("optimal", [0])
    assert study.objective == near(0.2 * 30)
    assert study.perfect_information == near(0.2 * 25)
    assert study.mean_value_plan == near(3 + 0.2 * 22)
    assert (study.value_of_stochastic_solution, study.value_of_perfect_information) == near(
        (1.4, 1)
    )
    assert study.results["1"].price_per_kwh.iloc[0, 0] == near(1)


@pytest.mark.parametrize(("weight", "on", "objective"), [(0.2, 0, 4.8 + 6), (0.5, 1, 3.7 + 12.5)])
def test_fear_of_the_tail_starts_it(weight, on, objective):
    study = dcopf.solve_two_stage(
        SITE, dcopf.Scenarios(DEMANDS, [0.8, 0.2]), cvar_weight=weight, cvar_level=0.9
    )
    assert (study.shared["generator.on"].iloc[0], study.objective) == near((on, objective))


def test_the_tail_of_a_square_cost():
    site = case(generator(0, cost_per_kw2h=1), load(1))
    given = dcopf.Scenarios({"load.demand_kw": [[1], [2], [3], [4]]})
    study = dcopf.solve_two_stage(site, given, cvar_weight=0.5, cvar_level=0.5)
    assert (study.expected_cost, study.cvar, study.lower_bound) == pytest.approx(
        (7.5, 12.5, 10), 1e-4
    )


def test_a_day_ahead_purchase_is_the_newsvendors():
    """Too little costs 0.9 more, and too much 0.1, so it buys the 90 % quantile."""
    ahead, late = grid(0.1, name="ahead"), grid(1)
    given = dcopf.Scenarios({"load.demand_kw": [[2], [5], [9]]}, [0.5, 0.45, 0.05])
    study = dcopf.solve_two_stage(
        case(ahead, late, load(1)), given, shared=["ahead.power_kw"], gap=1e-6
    )
    assert (study.shared["ahead.power_kw"].iloc[0], study.objective) == near((5, 0.5 + 0.05 * 4))


def test_a_battery_is_charged_against_an_outage_that_gives_no_warning():
    store = battery(charge_efficiency=1, discharge_efficiency=1)
    site = case(grid([0.3, 0.1]), store, load([0, 2], value_of_lost_load=5), steps=2)
    study = dcopf.solve_two_stage(site, dcopf.islanding_scenarios(site, 1, 0.2), gap=1e-6)
    assert study.objective == near(0.9 * 0.6 + 0.1 * 0.2)
    assert study.perfect_information == near(0.9 * 0.2 + 0.1 * 0.6)
    assert study.mean_value_plan == near(0.9 * 0.2 + 0.1 * 10)


def test_plans_that_fail():
    site = case(UNIT.replace(min_kw=4), generator(1, name="small", max_kw=3), load(1))
    with pytest.raises(dcopf.InfeasibleError, match=r"no single choice of generator\.on"):
        dcopf.solve_two_stage(site, dcopf.Scenarios({"load.demand_kw": [[1], [9]]}))
    rare = dcopf.Scenarios({"load.demand_kw": [[1], [9]]}, [0.9, 0.1])
    study = dcopf.solve_two_stage(site.with_values({"generator.min_kw": 0}), rare)
    assert study.value_of_stochastic_solution == math.inf
    with pytest.raises(dcopf.InputError, match=r"did you mean 'small\.power_kw'"):
        dcopf.solve_two_stage(site, rare, shared=["small.power"])


@pytest.mark.parametrize("seed", range(0, 24, 2))
@pytest.mark.mostly_slow
def test_knowledge_never_costs(seed):
    site = rich_case(seed).with_values({"load.value_of_lost_load": 5, "load.critical_share": 0})
    drawn = dcopf.draw_scenarios(site, 3, seed)
    study = dcopf.solve_two_stage(site, drawn, gap=1e-3)
    informed = dcopf.solve_scenarios(site, drawn, workers=1)
    slack = 2e-3 * abs(study.objective)
    assert study.perfect_information == pytest.approx(informed.expected_cost, abs=slack)
    assert informed.table["lower_bound"].mean() <= study.objective + 1e-3 * slack
    assert study.lower_bound <= study.objective <= study.mean_value_plan
    for number, result in enumerate(study.results.values()):
        assert dcopf.audit(drawn.case(site, number), result).passed


def test_the_command(tmp_path):
    dcopf.save_case(case(grid(), UNIT, load(3, value_of_lost_load=9), steps=2), tmp_path / "a.toml")
    done = command.dcopf(
        "two-stage",
        "a.toml",
        "--outage-hours",
        1,
        "--outage-probability",
        0.5,
        "--out",
        "o",
        cwd=tmp_path,
    )
    assert "Value of the stochastic solution" in done.stdout
    assert (tmp_path / "o" / "shared.csv").read_text() == "step,generator.on\n0,1.0\n1,1.0\n"
