"""The thesis's check values, the bundled plans, and the command."""

import json

import pandas as pd
import pytest

import dcopf
import stand_in_profiles
from dcopf.analyses.planning.candidates.options import options_of
from dcopf.economics import annuity_factor
from tests.analyses.planning.test_planning import flat
from tests.command import dcopf as command

PLANS = [name for name in dcopf.bundled_cases() if name.startswith("plan_")]


def cost_per_year(technology, kw, kwh, years, rate):
    keys = {"years": years, "discount_rate": rate, "battery.new.technologies": technology}
    site = flat().with_values({f"plan.{key}": value for key, value in keys.items()})
    return options_of(site, site.plan)[0].per_year @ [1, kw, kwh]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (("lead_acid", 2905, 5929, 10, 0.04), 377_700),  # Tables 4.6 and 4.7
        (("lead_acid_5_13", 205, 96, 10, 0.08), 24_053),  # Table 5.14
        (("li_ion_5_13", 58, 10, 10, 0.08), 12_429),
        (("lead_acid_3_2", 1000, 0, 10, 0.04), 74_658),  # Table 3.2
        (("lead_acid_3_2", 0, 1000, 30, 0.04), 4_048),
        (("li_ion_5_1", 340, 1020, 15, 0), 30_600),  # Tables 5.3 and 5.4
    ],
)
def test_yearly_costs_of_the_thesis(unit, expected):
    assert cost_per_year(*unit) == pytest.approx(expected, abs=1)


def test_the_budgets_of_table_3_2():
    budgets = [3e6 * annuity_factor(years, 0.04) for years in (10, 20, 30)]
    assert budgets == pytest.approx([369_873, 220_745, 173_490], abs=1)


def test_the_stand_in_profiles_are_those_of_their_script():
    for name, made in (("year", stand_in_profiles.year()), ("clouds", stand_in_profiles.month())):
        bundled = pd.read_csv(stand_in_profiles.FOLDER / f"stand_in_{name}.csv", comment="#")
        pd.testing.assert_frame_equal(bundled, made, atol=2e-3, rtol=5e-3)


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.mostly_slow
def test_a_day_of_each_bundled_plan(name):
    site = dcopf.load_case(name)
    steps = int(site.time.in_steps(24))
    found = dcopf.plan(site.during(9 * steps, steps), gap=0.01)
    assert found.status == "optimal"
    assert dcopf.audit(found.case, found.replay).passed


def test_a_time_limit_returns_the_best_plan_so_far(monkeypatch):
    from dcopf.analyses.planning.search.tree import DesignSearch
    from dcopf.solvers.outcome import Deadline

    visit = DesignSearch._visit

    def then_time_is_up(self, node, may_round):
        halves, self._deadline = visit(self, node, may_round), Deadline(0)
        return halves

    monkeypatch.setattr(DesignSearch, "_visit", then_time_is_up)
    found = dcopf.plan(flat(candidate={"module_kwh": 50}))
    assert (found.status, found.lower_bound) == ("feasible", pytest.approx(8760))
    assert found.gap == pytest.approx(1 - 8760 / found.annual_cost)


def test_a_catalogue_of_ones_own(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[[technology]]\nname = "own"\nlike = "nas"\ninvestment_per_kw = 0\n'
    )
    site = flat().with_values({"plan.technology": str(tmp_path / "mine.toml")})
    dcopf.save_case(site, tmp_path / "site.toml")
    (own,) = dcopf.load_case(tmp_path / "site.toml").plan.technology
    assert own == dcopf.technologies()["nas"].replace(name="own", investment_per_kw=0)


def test_the_command_writes_a_case_that_solves(tmp_path):
    dcopf.save_case(flat(candidate={"name": "<b>=new"}), tmp_path / "site.toml")
    run = command("plan", "site.toml", "--out", "out", cwd=tmp_path)
    assert (run.returncode, "120 kWh" in run.stdout, "Planning" in run.stderr) == (0, True, True)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["annual_cost"] == pytest.approx(8760, rel=1e-5)
    assert "<b>=new" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    exported = dcopf.load_case(tmp_path / "out" / "planned_case.toml")
    assert dcopf.solve(exported).total_cost == pytest.approx(12, rel=1e-5)
    with pytest.raises(dcopf.InputError, match=r"has no \[plan\]"):
        dcopf.plan(exported)
