"""Other solvers read the exported program, and find the same cost."""

import highspy
import pytest
from pyscipopt import Model

import dcopf
from tests.command import dcopf as command
from tests.random_resources import rich_case
from tests.small_cases import battery, case, generator, grid, load, near, one_line

FORMATS = pytest.mark.parametrize("suffix", ["lp", "mps"])


def by_scip(path):
    (model := Model()).hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/gap": 1e-5, "limits/nodes": 50})
    model.optimize()
    return model


@FORMATS
def test_one_bus_is_a_milp_with_names_and_units(suffix, tmp_path):
    store = battery(name="1 é+")
    site = case(grid([-0.1, 0.3], max_export_kw=0), store, load(2), steps=2)
    site = site.with_constraint("cap", dcopf.quantity("grid.import_kw").sum() <= 4.5)
    dcopf.export_program(site, path := tmp_path / f"case.{suffix}")
    (highs := highspy.Highs()).setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    charge_kw = 0.5 / 0.28  # 72 % of it comes back, and the cap allows 0.5 kWh of loss
    assert values["_1___.charge_kw(0)"] == near(charge_kw)
    assert highs.getObjectiveValue() == near(-0.1 * (2 + charge_kw) + 0.3 * (2 - 0.72 * charge_kw))
    assert {"_1___.energy_balance(1)", "network.power_balance(bus,0)", "constraint.cap(0)"} <= set(
        highs.getLp().row_names_
    )


@FORMATS
@pytest.mark.parametrize(("relaxed", "cost"), [(False, -0.1), (True, None)])
def test_lines_are_exact_or_cones(suffix, relaxed, cost, tmp_path):
    """At a negative price the cone wastes power, which the exact line cannot."""
    site = case(grid(-0.1, voltage_pu=1), load(0.9), network=one_line(1))
    dcopf.export_program(site, path := tmp_path / f"case.{suffix}", relaxed=relaxed)
    found = by_scip(path).getObjVal()
    assert found < -0.1001 if cost is None else found == near(cost)


@FORMATS
def test_square_and_fixed_costs_are_in_the_objective(suffix, tmp_path):
    unit = generator(0.1, cost_per_kw2h=0.02, no_load_cost_per_hour=1)
    dcopf.export_program(case(grid(0.3), unit, load(8)), path := tmp_path / f"case.{suffix}")
    assert by_scip(path).getObjVal() == near(1 + 0.5 + 0.5 + 0.9)


@pytest.mark.parametrize("seed", [1, 5, 9, 17, 25, 29])
def test_random_cases_keep_their_cost(seed, tmp_path):
    site, path = rich_case(seed), tmp_path / f"case.{'lp' if seed % 8 == 1 else 'mps'}"
    dcopf.export_program(site, path, relaxed=True)
    assert by_scip(path).getDualbound() == pytest.approx(dcopf.solve(site).total_cost, rel=2e-4)


def test_the_command_refuses_another_suffix(tmp_path):
    done = command("export", "six_bus_brest_summer", "--out", tmp_path / "case.txt")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "must end in .lp or .mps" in done.stderr
