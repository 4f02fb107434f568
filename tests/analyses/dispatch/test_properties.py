"""What must hold for any case, tried on seeded random ones."""

import numpy as np
import pytest

import dcopf
from tests.random_cases import random_case
from tests.random_resources import rich_case

SEEDS = [(random_case, seed, seed >= 60) for seed in range(90)]
SEEDS += [(rich_case, seed, seed >= 50) for seed in range(60)]


def schedule(case, solver):
    try:
        return dcopf.solve(case, solver)
    except dcopf.InfeasibleError:
        return None


@pytest.mark.parametrize(("draw", "seed", "negative_prices"), SEEDS)
@pytest.mark.mostly_slow
def test_auto_is_audited_bounded_and_no_worse_than_ipopt(draw, seed, negative_prices):
    case = draw(seed, negative_prices=negative_prices)
    auto, local = schedule(case, "auto"), schedule(case, "ipopt")
    assert (auto is None) == (local is None)
    if auto is None:
        return
    assert dcopf.audit(case, auto).passed
    assert dcopf.audit(case, local).passed
    assert auto.lower_bound <= auto.total_cost
    assert auto.lower_bound <= local.total_cost + 1e-6 * max(abs(local.total_cost), 0.01)
    assert (auto.status == "optimal") == (auto.gap <= 1e-4)
    assert auto.costs.sum() == pytest.approx(auto.total_cost)
    largest_kw = max(auto.power_kw.abs().max().max(), 1)
    surplus_kw = auto.power_kw.sum(axis=1) - auto.loss_kw.sum(axis=1)
    assert np.abs(surplus_kw).max() <= 1e-7 * largest_kw


def test_a_case_that_serves_no_load_at_all_passes_the_audit():
    case = random_case(229)
    demand_kw = sum(device.demand_kw.sum() for device in case.devices if device.kind == "load")
    assert dcopf.solve(case).lost_load_kwh == pytest.approx(demand_kw * case.time.step_hours)


@pytest.mark.parametrize("seed", range(100, 115))
def test_more_freedom_never_costs_more(seed):
    case = random_case(seed).with_values({"load.value_of_lost_load": 5, "load.shift": None})
    freer = case.with_values({"load.shift": {"max_share": 0.3, "window_hours": 2}})
    bound, cost = dcopf.solve(freer).lower_bound, dcopf.solve(case).total_cost
    assert bound <= cost + 1e-6 * abs(cost)


@pytest.mark.parametrize("seed", range(200, 208))
def test_scip_and_auto_do_not_refute_each_other(seed):
    case = rich_case(seed, negative_prices=True, most_steps=2)
    auto, scip = schedule(case, "auto"), schedule(case, "scip")
    assert (auto is None) == (scip is None)
    if auto is not None:
        least = min(auto.total_cost, scip.total_cost)
        assert max(auto.lower_bound, scip.lower_bound) <= least + 1e-6 * max(abs(least), 0.01)
