import pandas as pd
import pytest

import dcopf
from tests.small_cases import REFERENCE, reference

OPTIMA = pd.read_csv(REFERENCE / "expected.csv", index_col="case")["total_cost"].to_dict()


def near(optimum):
    return pytest.approx(optimum, rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("name", OPTIMA)
def test_auto_proves_the_global_optimum(name):
    result = dcopf.solve(reference(name))
    assert result.total_cost == near(OPTIMA[name])
    assert result.lower_bound <= OPTIMA[name] + 1e-5  # the optima have five decimals
    assert result.status == "optimal"
    assert 0 <= result.gap <= 1e-4


@pytest.mark.parametrize("solver", ["ipopt", "gekko"])
@pytest.mark.parametrize("name", ["six_bus_day", "negative_price", "off_grid_diesel"])
def test_local_solvers_reach_it_and_claim_no_proof(name, solver):
    result = dcopf.solve(reference(name), solver=solver)
    assert result.total_cost == near(OPTIMA[name])
    assert (result.status, result.lower_bound, result.gap) == ("feasible", None, None)


def test_least_loss_of_the_21_node_feeder_is_the_published_one():
    result = dcopf.solve(reference("feeder_21_min_loss"))
    assert result.loss_kwh == pytest.approx(2.6129308, abs=1e-5)


@pytest.mark.parametrize("name", [n for n in dcopf.bundled_cases() if not n.startswith("plan_")])
def test_bundled_cases_are_proven(name):
    assert dcopf.solve(dcopf.load_case(name)).status == "optimal"


def test_scip_proves_the_case_of_negative_prices():
    result = dcopf.solve(reference("negative_price"), "scip")
    assert (result.status, result.total_cost) == ("optimal", near(OPTIMA["negative_price"]))
    assert result.lower_bound <= OPTIMA["negative_price"] + 1e-6
