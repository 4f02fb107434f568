"""Users' own constraints and objectives. Expected values are worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dcopf
from dcopf import quantity
from dcopf.case.case import site_of
from tests.random_cases import random_case
from tests.small_cases import battery, case, generator, grid, load, near, one_line, pv

OUTPUT, BOUGHT = quantity("generator.power_kw"), quantity("grid.import_kw")


def cheap_generator(steps=4, step_minutes=60, **parts):
    """Each kWh that it may not give costs 0.2 more."""
    devices = grid(0.3, max_export_kw=0), generator(0.1), load(8)
    return case(*devices, steps=steps, step_minutes=step_minutes, **parts)


def solved(site, solver="auto"):
    result = dcopf.solve(site, solver, gap=1e-6)
    assert result.status == "optimal" or solver != "auto"
    return result


def prices(result):
    return result.constraints["shadow_price"].tolist()


class TestLimits:
    @pytest.mark.parametrize("solver", ["auto", "ipopt", "gekko", "scip"])
    def test_kw_add_up_to_kwh(self, solver):
        site = cheap_generator(step_minutes=15).with_constraint("fuel", 0.25 * OUTPUT.sum() <= 1)
        result = solved(site, solver)
        assert (result.total_cost, prices(result)) == (near(4 * 0.1 + 4 * 0.3), near([0.8]))

    def test_a_limit_on_each_step_may_be_a_series(self):
        result = solved(cheap_generator().with_constraint("most", OUTPUT <= [0, 3, 9, 5]))
        assert result.power_kw["generator"].tolist() == near([0, 3, 8, 5])
        assert prices(result)[1:] == near([0.2, 0, 0.2])

    def test_the_joint_output_of_three_plants(self):
        plants = [pv(5, name=f"roof {number}", cost_per_kwh=number / 100) for number in (1, 2, 3)]
        site = case(grid(0.3), *plants, load(20))
        for path in ("pv.power_kw", "roof *.power_kw"):
            result = solved(site.with_constraint("inverter", quantity(path) <= 8))
            assert (result.total_cost, prices(result)) == (near(0.05 + 0.06 + 3.6), near([0.28]))

    def test_each_day_and_each_month_has_its_own(self):
        time = dcopf.Time(step_minutes=720, steps=6, start="2025-01-30")
        site = cheap_generator(6).replace(time=time)
        by_day = solved(site.with_constraint("fuel", OUTPUT.sum("day") <= 50)).constraints
        assert by_day.loc["fuel", "value"].to_dict() == near({0: 50, 2: 50, 4: 50})
        by_month = solved(site.with_constraint("fuel", OUTPUT.sum("month") <= 250)).constraints
        assert by_month.loc["fuel", "value"].to_dict() == near({0: 250, 4: 192})

    def test_the_horizon_gets_its_share_of_a_year(self):
        result = solved(cheap_generator().with_constraint("fuel", OUTPUT.sum("year") <= 8760))
        assert result.power_kw["generator"].sum() == near(4)

    def test_running_hours_and_a_fuel_curve(self):
        site = cheap_generator(step_minutes=30).with_values({"generator.commitment": {}})
        litres = 0.25 * OUTPUT + 2 * quantity("generator.on")
        result = solved(site.with_constraint("fuel", litres.sum() <= 4))
        assert result.total_cost == near(8 * 0.1 + 8 * 0.3)  # two steps of 2 litres

    def test_a_ramp_begins_at_the_second_step(self):
        site = cheap_generator().with_values({"load.demand_kw": [6, 0, 8, 8]})
        result = solved(site.with_constraint("ramp", OUTPUT - OUTPUT.delayed() <= 3))
        assert result.power_kw["generator"].tolist() == near([6, 0, 3, 6])

    def test_when_picks_the_steps(self):
        site = cheap_generator().with_constraint("quiet", OUTPUT.sum() <= 1, when=[1, 0, 0, 1])
        assert solved(site).power_kw["generator"].sum() == near(17)

    def test_an_equation_has_a_price_with_a_sign(self):
        site = cheap_generator(1).with_constraint("fixed", OUTPUT == 3)
        assert prices(solved(site)) == near([-0.2])

    def test_both_sides_may_vary(self):
        share = OUTPUT.sum() <= 0.25 * quantity("load.demand_kw").sum()
        assert solved(cheap_generator().with_constraint("share", share)).total_cost == near(
            0.8 + 7.2
        )

    def test_weights_may_be_series_of_any_form(self):
        by_clock = dcopf.TimeOfUse({"00:00": 1, "02:00": 0})
        for weights in ([1, 1, 0, 0], np.array([1, 1, 0, 0]), pd.Series([1, 1, 0, 0]), by_clock):
            site = cheap_generator().with_constraint(
                "early", (2 * (weights * OUTPUT) + 1).sum() <= 6
            )
            assert solved(site).power_kw["generator"].sum() == near(17)

    @pytest.mark.parametrize(
        "change",
        [
            lambda site: site.with_constraint("sell", quantity("grid.export_kw") >= 2),
            lambda site: site.with_objective("bonus", -0.5 * quantity("grid.export_kw")),
        ],
    )
    def test_none_is_met_by_buying_and_selling_at_once(self, change):
        result = solved(change(case(grid(0.1, max_export_kw=2), generator(0.15), load(1))))
        assert result.power_kw["generator"].item() == near(3)


class TestNetwork:
    """100 V are held at a, and a line of 1 Ω leads to 1 kW of load and a dearer generator."""

    def site(self, steps=1):
        devices = grid(0.1, voltage_pu=1), generator(0.3, bus="b"), load(1)
        return case(*devices, steps=steps, network=one_line(1))

    @pytest.mark.parametrize(
        ("comparison", "price"),
        [
            (quantity("network.buses.b.voltage_pu") >= 0.95, 1.7),
            (quantity("load.voltage_pu") >= 0.95, 1.7),
            (quantity("network.lines.a->b.current_a") <= 5, 0.017),
            (quantity("network.lines.a->b.flow_kw") <= 0.5, 0.17),
            (quantity("network.lines.*.loss_kw") <= 0.025, 1.7),
        ],
    )
    def test_five_amperes_said_in_five_ways(self, comparison, price):
        result = solved(self.site().with_constraint("limit", comparison))
        assert result.total_cost == near(0.5 * 0.1 + 0.525 * 0.3)
        assert prices(result) == pytest.approx([price], rel=2e-3)

    @pytest.mark.parametrize(
        "comparison",
        [
            quantity("network.lines.a->b.flow_kw").sum() <= 1,
            quantity("network.buses.b.voltage_pu").sum() >= 1.9,
        ],
    )
    def test_a_sum_over_time_is_spread_evenly(self, comparison):
        result = solved(self.site(2).with_constraint("limit", comparison))
        assert result.total_cost == near(2 * 0.2075)

    def test_a_price_on_losses_is_paid_by_the_network(self):
        result = solved(
            self.site().with_objective("heat", 1.7 * quantity("network.lines.*.loss_kw"))
        )
        assert result.total_cost == near(0.2075 + 1.7 * 0.025)
        assert result.device_costs.loc["network", "heat"] == pytest.approx(1.7 * 0.025, rel=1e-2)


class TestObjectives:
    def test_a_cost_is_a_part_of_its_device(self):
        result = solved(cheap_generator().with_objective("noise", [0.5, 0.1, 0, 0] * OUTPUT))
        assert result.power_kw["generator"].tolist() == near([0, 8, 8, 8])
        assert result.device_costs.loc["generator", "noise"] == near(0.8)

    def test_another_measure_does_not_shed_load(self):
        site = cheap_generator().with_values(
            {"load.value_of_lost_load": 1, "grid.max_import_kw": 5}
        )
        site = site.with_values({"load.curtailment": {"cost_per_kwh": 1}})
        found = dcopf.studies.minimise(site, OUTPUT)
        assert (found.status, found.value, found.result.lost_load_kwh) == (
            "optimal",
            near(12),
            near(0),
        )


class TestAuditAndExplanation:
    def test_the_audit_catches_a_schedule_that_breaks_one(self):
        result = solved(cheap_generator())
        for comparison in (
            OUTPUT <= 7.999,
            OUTPUT.sum("day") >= 32.01,
            OUTPUT - OUTPUT.delayed() == 0.01,
        ):
            (failure,) = dcopf.audit(
                result.case.with_constraint("own", comparison), result
            ).failures
            assert failure.startswith("constraint 'own'")

    def test_it_catches_a_wrong_cost_of_an_objective(self):
        result = solved(cheap_generator().with_objective("noise", 0.1 * OUTPUT))
        dearer = result.case.with_objective("noise", 0.11 * OUTPUT)
        assert "cost of noise" in dcopf.audit(dearer, result).failures[0]

    def test_an_infeasible_one_is_named_with_the_nearest_value(self):
        site = cheap_generator().with_values({"grid.max_import_kw": 5})
        with pytest.raises(dcopf.InfeasibleError) as caught:
            dcopf.solve(site.with_constraint("fuel", OUTPUT.sum("day") <= 10))
        short, own = caught.value.remedies
        assert "short of" in short
        assert own.startswith(
            "constraint 'fuel' cannot stay below 10: the nearest that it comes is 12 in the day"
        )


class TestOtherAnalyses:
    def test_rolling_spends_a_budget_at_an_even_pace(self):
        run = dcopf.solve_rolling(
            cheap_generator().with_constraint("fuel", OUTPUT.sum() <= 12), 1, 1
        )
        assert run.result.power_kw["generator"].tolist() == near([3] * 4)
        assert prices(run.result) == near([0.2])

    def test_and_ahead_of_that_only_in_need(self):
        site = cheap_generator().with_values(
            {"grid.max_import_kw": 8, "load.demand_kw": [15, 8, 8, 8]}
        )
        run = dcopf.solve_rolling(site.with_constraint("fuel", OUTPUT.sum() <= 12), 1, 1)
        assert run.result.power_kw["generator"].tolist() == near([7, 0, 2, 3])

    def test_a_pace_that_was_not_needed_is_warned_of(self):
        site = cheap_generator().with_values({"load.demand_kw": [8, 0, 0, 0]})
        with pytest.warns(dcopf.DcopfWarning, match="constraint 'fuel'.*even pace"):
            run = dcopf.solve_rolling(site.with_constraint("fuel", OUTPUT.sum() <= 12), 1, 1)
        assert prices(run.result) == [0]

    def test_a_window_pays_for_a_delayed_cost(self):
        run = dcopf.solve_rolling(cheap_generator().with_objective("late", OUTPUT.delayed()), 1, 1)
        assert run.result.power_kw["generator"].tolist() == near([0, 0, 0, 8])

    def test_what_cannot_heed_one_says_so(self):
        site = TestNetwork().site().with_constraint("own", OUTPUT <= 1, when=0)
        assert "constraint 'own'" in dcopf.check_case(site).warnings[0]
        with pytest.warns(dcopf.DcopfWarning, match="ignores constraint 'own'"):
            dcopf.studies.hosting_capacity(site)

    def test_rolling_keeps_up_with_a_quota(self):
        site = cheap_generator().with_constraint("quota", quantity("grid.import_kw").sum() >= 20)
        assert dcopf.solve_rolling(site, 2, 1).result.power_kw["grid"].sum() == near(20)

    def test_rolling_carries_a_delay_across_windows(self):
        site = cheap_generator().with_values({"load.demand_kw": [0, 8, 8, 8]})
        run = dcopf.solve_rolling(
            site.with_constraint("ramp", OUTPUT.delayed() + 3 >= OUTPUT), 1, 1
        )
        assert run.result.power_kw["generator"].tolist() == near([0, 3, 6, 8])

    def test_a_window_names_the_constraint_that_it_cannot_meet(self):
        site = cheap_generator().with_values({"grid.max_import_kw": 5})
        with pytest.raises(dcopf.InfeasibleError, match="constraint 'fuel' cannot be met"):
            dcopf.solve_rolling(site.with_constraint("fuel", OUTPUT.sum() <= 10), 1, 1)

    def test_each_scenario_of_two_stages_keeps_to_it(self):
        site = cheap_generator(1).with_constraint("fuel", OUTPUT.sum() <= 5)
        study = dcopf.solve_two_stage(
            site, dcopf.Scenarios({"load.demand_kw": [[2], [8]]}, [0.75, 0.25])
        )
        assert study.objective == near(0.75 * 0.2 + 0.25 * 1.4)
        assert [prices(result) for result in study.results.values()] == [near([0]), near([0.2])]

    def test_a_sweep_varies_its_limit(self):
        site = cheap_generator().with_constraint("fuel.a", OUTPUT.sum() <= 0)
        table = dcopf.sweep(site, {"constraint.fuel.a.at_most": [10, 20]}, workers=1)
        assert table["total_cost"].tolist() == pytest.approx([7.6, 5.6], rel=1e-4)


class TestPlanning:
    """A kW of PV gives 12 kWh a day for 876 a year, so 0.2 a kWh. The grid asks 0.1."""

    def site(self, length=1, **keys):
        sun = {
            "name": "sun",
            "output_per_kw": [0, 1] * length,
            "max_kw": 50,
            "upkeep_per_kw_year": 876,
        }
        plan = {"years": 10, "discount_rate": 0, "pv": [sun]} | keys
        devices = grid(0.1, max_export_kw=0, emissions_kg_per_kwh=0.5), load(10)
        return case(*devices, steps=2 * length, step_minutes=720, plan=plan)

    @pytest.mark.parametrize("keys", [{}, {"days": 1}])
    def test_a_cap_on_a_year_s_emissions_builds_pv(self, keys):
        site = self.site(5, **{"days": "all"} | keys).replace(
            emissions={"max_kg": 32850, "per": "year"}
        )
        found = dcopf.plan(site, gap=1e-6)
        assert found.built["power_kw"].tolist() == pytest.approx([5], rel=1e-4)
        assert found.emissions_kg[["plan", "replay"]].tolist() == pytest.approx(
            [32850] * 2, rel=1e-4
        )
        assert prices(found) == pytest.approx([0.2], rel=1e-3)

    def test_a_constraint_may_name_a_kind_that_only_the_plan_has(self):
        found = dcopf.plan(
            self.site().with_constraint("solar", quantity("pv.power_kw").sum("day") >= 24)
        )
        assert found.built["power_kw"].tolist() == pytest.approx([2], rel=1e-3)
        assert (
            len(
                dcopf.plan(self.site().with_constraint("solar", quantity("pv.power_kw") <= 3)).built
            )
            == 0
        )

    def test_so_may_an_objective(self):
        found = dcopf.plan(self.site().with_objective("subsidy", -0.15 * quantity("pv.power_kw")))
        assert found.annual_cost == pytest.approx(4380 + 8760 - 6570, rel=1e-3)

    def test_a_ban_on_curtailment_leaves_a_plan_that_can_run(self):
        site = self.site().with_values(
            {"plan.pv.sun.upkeep_per_kw_year": 10, "load.demand_kw": 10 / 3}
        )
        found = dcopf.plan(site.with_constraint("all used", quantity("pv.curtailed_kw") <= 0))
        assert (found.status, found.notes) == ("optimal", ())

    @pytest.mark.parametrize(
        "change",
        [
            lambda site: site.with_constraint("own", BOUGHT + BOUGHT.delayed(2) <= 99),
            lambda site: site.with_constraint("own", BOUGHT <= [99] * 9 + [5]),
            lambda site: site.with_objective("own", 0.01 * BOUGHT.delayed()),
        ],
    )
    def test_what_days_see_only_in_part_is_planned_whole_or_noted(self, change, monkeypatch):
        monkeypatch.setattr("dcopf.analyses.planning.effort.AFFORDABLE", 0)
        assert dcopf.plan(change(self.site(5))).days["reason"].tolist() == ["all steps"]
        assert any("'own'" in note for note in dcopf.plan(change(self.site(5, days=1))).notes)

    def test_a_sum_over_some_days_refuses_representative_ones(self):
        site = self.site(5, days=1).with_constraint("own", BOUGHT.sum() >= 1, when=[0] * 9 + [1])
        with pytest.raises(dcopf.InputError, match="constraint 'own' counts other steps"):
            dcopf.plan(site)

    def test_a_battery_may_keep_its_charge_in_outages(self):
        site = self.site(outage=[{"hours": 12, "probability_per_day": 0.01}])
        store = battery(capacity_kwh=50, soc_initial=1, discharge_efficiency=1)
        site = site.replace(devices=[*site.devices, store]).with_values(
            {"load.value_of_lost_load": 1}
        )
        floor = quantity("battery.soc") + 0 * quantity("*.import_kw") >= 0.4
        found = dcopf.plan(site.with_constraint("floor", floor, in_contingencies=True))
        assert found.unserved_kwh["plan"] == pytest.approx(3.65 * (120 - 30), rel=1e-4)

    def test_one_that_nothing_can_meet_is_named(self):
        with pytest.raises(dcopf.InfeasibleError, match="constraint 'emissions' cannot be met"):
            dcopf.plan(self.site().replace(emissions={"max_kg": 1}))

    @pytest.mark.parametrize(("holds", "unserved_kw"), [(False, 0), (True, 6)])
    def test_it_holds_in_outages_if_it_says_so(self, holds, unserved_kw):
        site = self.site(outage=[{"hours": 12, "probability_per_day": 0.01}])
        site = site.replace(devices=[*site.devices, generator(1)]).with_values(
            {"load.value_of_lost_load": 1}
        )
        found = dcopf.plan(site.with_constraint("cable", OUTPUT <= 4, in_contingencies=holds))
        assert found.unserved_kwh["plan"] == pytest.approx(3.65 * 12 * unserved_kw, abs=1e-3)

    def test_the_soc_of_a_candidate_is_refused(self):
        site = self.site(battery=[{"name": "new", "technologies": "li_ion", "max_kwh": 9}])
        with pytest.raises(dcopf.InputError, match="soc of a battery that is being sized"):
            dcopf.plan(site.with_constraint("full", quantity("battery.soc") >= 0.5))


@pytest.mark.parametrize("seed", [seed for seed in range(20) if site_of(random_case(seed)).grids])
@pytest.mark.mostly_slow
def test_a_shadow_price_lies_between_the_slopes_on_either_side(seed):
    site, bought = random_case(seed), quantity("grid.import_kw").sum()
    free = dcopf.solve(site.with_constraint("own", bought >= 0), gap=1e-7)
    most_kwh = free.constraints["value"].item()
    least_kwh = dcopf.studies.minimise(site, bought).value
    limit_kwh, step_kwh = (most_kwh + least_kwh) / 2, (most_kwh - least_kwh) / 4
    tighter, middle, looser = (
        dcopf.solve(site.with_constraint("own", bought <= limit_kwh + side * step_kwh), gap=1e-7)
        for side in (-1, 0, 1)
    )
    saving = middle.constraints["shadow_price"].item() * step_kwh
    error = 1e-5 * abs(middle.total_cost) + 1e-3 * saving
    assert middle.total_cost - looser.total_cost - error <= saving
    assert saving <= tighter.total_cost - middle.total_cost + error


class TestFilesAndErrors:
    HEAD = """format = 1
time = { step_minutes = 60, steps = 4 }
grid = [{ name = "grid", max_import_kw = 100, max_export_kw = 0, buy_price = 0.3 }]
generator = [{ name = "generator", max_kw = 10, cost_per_kwh = 0.1 }]
load = [{ name = "load", demand_kw = 8 }]
[[constraint]]
name = "fuel"
"""

    def loaded(self, text, folder):
        (folder / "case.toml").write_text(self.HEAD + text, encoding="utf-8")
        return dcopf.load_case(folder / "case.toml")

    @pytest.mark.parametrize(
        "terms",
        [
            '{ "generator.power_kw" = 1 }',
            "{ generator.power_kw = [1, 1, 1, 1] }",
            '["generator.power_kw"]',
            '[{ quantity = "generator.power_kw", weight = { time_of_use = { "00:00" = 1 } } }]',
        ],
    )
    def test_each_form_of_terms_reads_and_saves_alike(self, terms, tmp_path):
        site = self.loaded(f'terms = {terms}\nper = "day"\nat_most = 12\n', tmp_path)
        assert solved(site).total_cost == near(1.2 + 6)
        dcopf.save_case(site, tmp_path / "again.toml")
        assert dcopf.load_case(tmp_path / "again.toml") == site

    def test_those_of_python_are_saved_with_the_result(self, tmp_path):
        site = cheap_generator().with_constraint(
            "=ramp", OUTPUT - OUTPUT.delayed() + 1 <= [1, 2, 3, 4]
        )
        result = solved(site.with_objective("heat", -0.01 * OUTPUT + 2))
        result.save(tmp_path, report=False)
        loaded = dcopf.load_result(tmp_path)
        assert loaded.case == result.case
        pd.testing.assert_frame_equal(loaded.constraints, result.constraints)
        assert dcopf.audit(loaded.case, replace(loaded, case=None))

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ('terms = ["generater.power_kw"]\nat_most = 1', "did you mean 'generator'"),
            ('terms = ["battery.power_kw"]\nat_most = 1', "unknown device 'battery'"),
            ('terms = ["generator.powr_kw"]\nat_most = 1', "did you mean 'power_kw'"),
            ('terms = ["generator"]\nat_most = 1', "write a device and one of its outputs"),
            ('terms = ["network.lines.x.flow_kw"]\nat_most = 1', "unknown line 'x'"),
            ('terms = ["grid.power_kw"]', "give either this, or at_least"),
            ('terms = ["grid.power_kw"]\nat_least = 2\nat_most = 1', "is above at_most"),
            ('terms = ["grid.power_kw"]\nat_most = [1, 2]', "has 2 values"),
            ('terms = ["grid.power_kw"]\nat_most = 1\nper = "week"', "per: must be"),
            ("terms = []\nat_most = 1", "at least one quantity"),
            ("terms = 3\nat_most = 1", "must be a table like"),
        ],
    )
    def test_a_mistake_is_named(self, text, cause, tmp_path):
        with pytest.raises(dcopf.InputError, match="constraint 'fuel'") as caught:
            dcopf.solve(self.loaded(text, tmp_path))
        assert cause in str(caught.value)

    @pytest.mark.parametrize(
        "mistake",
        [
            lambda: OUTPUT * OUTPUT,
            lambda: OUTPUT / 0,
            lambda: OUTPUT / OUTPUT,
            lambda: OUTPUT < 1,
            lambda: OUTPUT.delayed("a"),
            lambda: OUTPUT.sum() + 1 <= dcopf.TimeOfUse({"00:00": 1}),
            lambda: OUTPUT + OUTPUT.sum(),
            lambda: OUTPUT.sum().sum(),
            lambda: OUTPUT.sum() * [1, 2],
            lambda: 0 <= OUTPUT <= 1,
            lambda: cheap_generator().with_constraint("own", True),
            lambda: cheap_generator().with_objective("own", OUTPUT.sum("day")),
        ],
    )
    def test_so_is_one_in_python(self, mistake):
        with pytest.raises(dcopf.InputError):
            mistake()

    def test_a_part_of_the_horizon_cuts_its_series(self):
        site = cheap_generator().with_constraint("most", OUTPUT <= [0, 3, 9, 5])
        assert solved(site.during(1, 1)).power_kw["generator"].item() == near(3)
