"""A load keeps its power factor when a scenario changes its active demand."""

import numpy as np
import pytest

import dcopf
from dcopf.analyses.stochastic.sets import mean_case
from tests.small_cases import case, grid, load

R_PU_PER_KW = 0.5 * 1000 / 400**2


def site(demand_kw, demand_kvar, **keys):
    line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=0.5, x_ohm=0)
    return case(
        grid(1, voltage_pu=1),
        load(demand_kw, name="works", bus="b", demand_kvar=demand_kvar),
        steps=np.size(demand_kw),
        step_minutes=60,
        network=dcopf.Network(kind="ac", nominal_voltage_v=400, lines=[line]),
        **keys,
    )


def drawn_kw(kw, kvar):
    """P = kw + r·(P² + kvar²), at 1 pu."""
    return (1 - np.sqrt(1 - 4 * R_PU_PER_KW * (kw + R_PU_PER_KW * kvar**2))) / (2 * R_PU_PER_KW)


@pytest.mark.parametrize("path", ["works.demand_kw", "load.demand_kw"])
@pytest.mark.slow
def test_each_analysis_of_scenarios_pays_for_the_losses_of_the_reactive_power(path):
    given, scenarios = site(4, 3), dcopf.Scenarios({path: [[2], [8]]})
    costs = [drawn_kw(2, 1.5), drawn_kw(8, 6)]
    assert dcopf.solve_scenarios(given, scenarios).table["total_cost"].tolist() == pytest.approx(
        costs
    )
    assert dcopf.solve_two_stage(given, scenarios).expected_cost == pytest.approx(np.mean(costs))
    assert mean_case(given, scenarios).device("works").demand_kvar == pytest.approx([3.75])


def test_reactive_demand_stays_where_it_is_given_or_has_no_active_demand():
    given, active = site([4, 0], [3, 1]), {"works.demand_kw": [[8, 2]]}
    assert list(dcopf.Scenarios(active).case(given, 0).device("works").demand_kvar) == [6, 1]
    both = dcopf.Scenarios(active | {"load.demand_kvar": [[2, 2]]})
    assert list(both.case(given, 0).device("works").demand_kvar) == [2, 2]


def test_drawn_demand_keeps_its_power_factor():
    given = site([4, 2], [3, 1], uncertainty=[dcopf.Uncertainty(series="load.demand_kw", std=0.5)])
    works = dcopf.draw_scenarios(given, 3, seed=1).case(given, 2).device("works")
    assert works.demand_kw != pytest.approx([4, 2])
    assert works.demand_kvar / works.demand_kw == pytest.approx([0.75, 0.5])
