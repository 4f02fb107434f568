"""Plans that can be worked out by hand, or found by trying every design as ordinary dispatch."""

import itertools
import math

import numpy as np
import pytest

import dcopf
from dcopf.analyses.planning.candidates.cycle_life import CycleLife
from tests.small_cases import battery, case, generator, grid, load, one_line, pv, refusal

TWO_PRICES = [0.05] * 12 + [0.25] * 12


def close(expected):
    return pytest.approx(expected, rel=2e-5, abs=1e-4)


def settings(technology=None, candidate=None, **keys):
    usual = {"name": "new", "technologies": "own", "max_kwh": 500}
    return {
        "years": 10,
        "discount_rate": 0,
        "technology": [{"name": "own", **(technology or {"upkeep_per_kwh_year": 36.5})}],
        "battery": [usual | (candidate or {})],
    } | keys


def flat(*others, days=1, **keys):
    devices = grid(TWO_PRICES * days, max_export_kw=0), load(10), *others
    return case(*devices, steps=24 * days, plan=settings(**keys))


def planned(site, **options):
    found = dcopf.plan(site, gap=1e-6, **options)
    assert found.status == "optimal"
    return found


class TestByHand:
    def test_a_cheap_battery_takes_all_of_the_dear_hours(self):
        found = planned(flat())
        assert found.built["energy_kwh"].tolist() == close([120])
        assert (found.annual_cost, found.replay_difference) == (
            close(8760),
            pytest.approx(0, abs=0.1),
        )
        assert found.annual_saving == close(13140 - 8760)
        assert found.lcoe_per_kwh == close(0.1)
        assert dcopf.solve(found.case).total_cost == close(12)

    def test_a_dear_one_is_not_built(self):
        found = planned(flat(technology={"upkeep_per_kwh_year": 80}))
        assert (len(found.built), found.annual_cost) == (0, close(13140))
        assert "nothing" in dcopf.plan_text(found)

    def test_payback_and_present_value(self):
        prices = {"investment_per_kwh": 100, "installation_per_kwh": 10, "upkeep_per_kw_year": 6}
        found = planned(flat(technology=prices | {"fixed_cost_per_year": 40}, discount_rate=0.1))
        cash = 8760 - 60 - 40
        assert (found.investment, found.payback_years) == close((13200, 13200 / cash))
        assert found.net_present_value == close(cash * 6.144567 - 13200)

    @pytest.mark.parametrize(
        ("keys", "kwh"),
        [
            ({"budget_per_year": 3650}, 100),
            ({"candidate": {"module_kwh": 50}}, 100),  # 150 saves 3,285 and 100 saves 3,650
            ({"candidate": {"module_kwh": 70}}, 140),
            ({"candidate": {"min_kwh": 200}}, 200),
            ({"candidate": {"max_kw": 5, "max_hours": 4}}, 20),
            ({"candidate": {"max_depth": 0.8}}, 150),
            ({"load_growth": 0.5}, 180),
            ({"technology": {"investment_per_kwh": 100}, "budget": 5000}, 50),
        ],
    )
    def test_limits_on_the_size(self, keys, kwh):
        assert planned(flat(**keys)).built["energy_kwh"].tolist() == close([kwh])

    def test_a_least_size_or_a_fixed_cost_can_rule_it_out(self):
        assert planned(flat(candidate={"min_kwh": 250})).built.empty
        dear = {"upkeep_per_kwh_year": 36.5, "fixed_cost_per_year": 4400}
        assert planned(flat(technology=dear)).built.empty

    def test_pv_grows_until_it_spills(self):
        """A kW saves 365 a year up to 10 kW, and 182.5 up to 20."""
        sun = [0.5] * 4 + [0] * 16 + [1] * 2 + [0] * 2
        for price, kw in ((100, 20), (200, 10), (400, 0)):
            new = {"name": "new", "max_kw": 99, "output_per_kw": sun, "upkeep_per_kw_year": price}
            plan = {"years": 10, "discount_rate": 0, "pv": [new]}
            found = planned(case(grid(0.25, max_export_kw=0), load(10), steps=24, plan=plan))
            assert found.built["power_kw"].sum() == close(kw)

    def test_a_demand_charge_pays_for_shaving_the_peak(self):
        utility = grid(0.1, demand_charge={"price_per_kw": 10})
        plan = settings({"upkeep_per_kwh_year": 30, "upkeep_per_kw_year": 10})
        found = planned(case(utility, load([34] + [10] * 23), steps=24, plan=plan))
        assert found.built.loc["new", ["power_kw", "energy_kwh"]].tolist() == close([23, 23])
        assert found.costs.loc["demand_charges"].tolist() == close([34 * 120, 11 * 120, 11 * 120])


class TestLife:
    @staticmethod
    def technology(table):
        return {"upkeep_per_kwh_year": 10, "cycle_life": table}

    @pytest.mark.parametrize("rule", ["cycles", "weighted"])
    def test_a_daily_cycle_must_be_shallow(self, rule):
        found = planned(flat(technology=self.technology([[0.5, 3650], [1, 1000]]), life=rule))
        assert found.built["energy_kwh"].tolist() == close([240])
        assert found.life.loc["new", ["planned_years", "rainflow_years"]].tolist() == close(
            [10, 10]
        )

    def test_the_weighted_budget_finds_the_depth_between_two_entries(self):
        """φ(d) = 1/7300 + (d − 0.5)·(6/7300) is 1/3650 at d = 2/3."""
        found = planned(flat(technology=self.technology([[0.5, 7300], [1, 1825]]), life="weighted"))
        assert found.built["energy_kwh"].tolist() == close([180])

    @pytest.mark.parametrize(("periods", "gain"), [(3650, 0.4), (7300, 0.6)])
    def test_each_period_of_discharge_counts_as_a_cycle(self, periods, gain):
        """However shallow: with one a day, the battery gives only in the dearest of two peaks."""
        technology = self.technology([[1, periods]]) | {"upkeep_per_kw_year": 1}
        plan = settings(technology, {"max_kwh": 1}, life="periods")
        utility = grid([0.1, 0.5, 0.1, 0.3], max_export_kw=0)
        found = planned(case(utility, load(1), steps=4, step_minutes=360, plan=plan))
        assert found.annual_saving == close(365 * gain - 10 - 1 / 6)
        assert found.life.loc["new", "cycles_per_year"] == close(periods / 10)

    def test_two_units_with_one_period_a_day_share_two_peaks(self):
        sizes = {"max_kwh": 6, "max_cycles_per_day": 1, "units_per_bus": 2}
        utility = grid([0.1, 0.5, 0.1, 0.3], max_export_kw=0)
        plan = settings({"upkeep_per_kwh_year": 10}, sizes)
        found = planned(case(utility, load(1), steps=4, step_minutes=360, plan=plan))
        assert found.annual_saving == close(6 * (365 * 0.6 - 20))

    def test_ignoring_it_picks_full_depth_which_does_not_last(self):
        found = planned(flat(technology=self.technology([[0.5, 3650], [1, 365]]), life="ignored"))
        assert found.built.loc["new", ["energy_kwh", "depth"]].tolist() == close([120, 1])
        assert found.life.loc["new", "rainflow_years"] == close(1)
        assert "new lasts 1 of the project's 10 years" in found.notes

    @pytest.mark.parametrize("name", dcopf.technologies())
    def test_both_budgets_are_on_the_safe_side(self, name):
        life, depths = CycleLife(dcopf.technologies()[name].cycle_life), np.linspace(0.01, 1, 100)
        assert (life.convex.damage(depths) >= life.damage(depths) * (1 - 1e-6)).all()
        assert (np.diff(life.convex.layers(life.table[-1][0])[1]) > 0).all()
        for depth, _ in life.table:
            within = depths[depths <= depth]
            assert (within / life.throughput(depth) >= life.damage(within) * (1 - 1e-9)).all()


class TestReliability:
    @staticmethod
    def site(*others, hours=2, chance=0.01, demand=None, **keys):
        plan = settings(outage=[{"hours": hours, "probability_per_day": chance}], **keys)
        return case(
            grid(0.1), demand or load(10, value_of_lost_load=4), *others, steps=24, plan=plan
        )

    def test_lost_load_is_weighed_against_a_battery(self):
        """A kWh in store saves 365·4·p a year, against 36.5."""
        rare, common = planned(self.site(chance=0.02)), planned(self.site(chance=0.03))
        assert (rare.built.empty, rare.unserved_kwh["plan"]) == (True, close(365 * 0.02 * 20))
        assert common.built["energy_kwh"].tolist() == close([20])
        assert common.unserved_kwh.tolist() == close([365 * 0.03 * 20, 0, 0])

    def test_critical_load_and_reserve_are_always_met(self):
        site = self.site(demand=load(10, value_of_lost_load=4, critical_share=0.3))
        found = planned(site)
        assert found.built["energy_kwh"].tolist() == close([6])
        assert math.isnan(found.annual_saving)
        guarded = site.replace(reserve=dcopf.Reserve(required_kw=1, only_islanded=True))
        assert planned(guarded).built["energy_kwh"].tolist() == close([7])

    def test_a_generator_helps_only_if_it_is_on(self):
        keys = {"chance": 0.03, "hours": 1}
        assert planned(self.site(generator(1, max_kw=4), **keys)).built[
            "energy_kwh"
        ].sum() == close(6)
        cold = generator(1, max_kw=4, min_kw=1, commitment={})
        assert planned(self.site(cold, **keys)).built["energy_kwh"].sum() == close(10)

    def test_the_sun_refills_the_battery_within_an_outage(self):
        plan = settings(outage=[{"hours": 3, "probability_per_day": 0.01, "at_hours": [1]}])
        site = case(grid(0.1), load(10), pv([0, 0, 30, 0, 0, 0]), steps=6, plan=plan)
        found = planned(site.with_values({"plan.technology.own.upkeep_per_kwh_year": 500}))
        assert found.built["energy_kwh"].tolist() == close([10])

    def test_a_budget_too_small_for_the_critical_load_is_explained(self):
        demand = load(10, value_of_lost_load=4, critical_share=0.5)
        with pytest.raises(dcopf.InfeasibleError) as caught:
            dcopf.plan(self.site(demand=demand, technology={"investment_per_kwh": 100}, budget=600))
        budget, critical, _, nearest = caught.value.remedies
        assert budget.startswith("budget is 600, but the least that meets every limit is 1000")
        assert "the critical load of 'load'" in critical
        assert "short of" in nearest

    def test_an_outage_that_is_too_much_is_told_by_bus_device_and_time(self):
        demand = load([2] * 17 + [9] + [2] * 6)
        plan = settings(
            candidate={"buses": "a"}, outage=[{"hours": 1, "probability_per_day": 0.01}]
        )
        devices = grid(bus="b"), demand
        site = case(*devices, steps=24, network=one_line(0.01, max_current_a=50), plan=plan)
        with pytest.raises(dcopf.InfeasibleError) as caught:
            dcopf.plan(site)
        finding = caught.value.remedies[-1]
        for part in ("step 17", "bus b short of 3.525 kW", "'load' needs 9 kW", "its 50 A"):
            assert part in finding  # 50 A at 109.5 V bring 5.475 kW

    def test_what_no_candidate_can_mend_is_explained(self):
        plan = settings()
        with pytest.raises(dcopf.InfeasibleError, match=r"at its largest.*surplus"):
            dcopf.plan(case(pv(5, dispatch="must_take"), steps=2, plan=plan))

    @pytest.mark.parametrize(
        ("hours", "extra"), [(100, 100 * 0.25), (5000, 4380 * 0.25 + 620 * 0.05)]
    )
    def test_errors_come_in_the_dearest_hours(self, hours, extra):
        robust = {"hours_per_year": hours, "load_error": 0.1}
        found = planned(flat(technology={"upkeep_per_kwh_year": 999}, robust=robust))
        assert (found.annual_cost, found.worst_case_cost) == close((13140, 13140 + extra))

    def test_a_robust_plan_is_ready_for_more_load_in_an_outage(self):
        site = self.site(demand=load(10), robust={"hours_per_year": 1, "load_error": 0.2})
        assert planned(site).built["energy_kwh"].tolist() == close([24])


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_is_the_best_of_all_designs(seed):
    random = np.random.default_rng(seed)
    kinds = {"lead": (random.uniform(20, 60), 0.75), "ion": (random.uniform(50, 90), 0.95)}
    line = {"from_bus": "a", "to_bus": "b", "r_ohm": 0.3, "max_current_a": 60}
    line_cost, fixed = random.uniform(100, 900), random.uniform(0, 200)
    site = case(
        grid(random.uniform(0.05, 0.5, 4), max_export_kw=0),
        load(random.uniform(1, 8, 4), value_of_lost_load=1),
        steps=4,
        step_minutes=180,
        network=one_line(0.2, max_current_a=55),
    )
    yearly = {}
    designs = [None, *itertools.product(kinds, "ab", (4, 8, 12))]
    for design, has_line in itertools.product(designs, (False, True)):
        own, cost = site, has_line * line_cost
        if design:
            name, bus, kwh = design
            keys = {"max_charge_kw": kwh / 4, "max_discharge_kw": kwh / 4, "soc_initial": 0.5}
            unit = battery(
                bus=bus,
                capacity_kwh=kwh,
                charge_efficiency=1,
                discharge_efficiency=kinds[name][1],
                **keys,
            )
            own, cost = (
                site.replace(devices=[*site.devices, unit]),
                cost + fixed + kinds[name][0] * kwh,
            )
        if has_line:
            own = own.with_values({"network.lines": [*site.network.lines, line]})
        yearly[design, has_line] = cost + 730 * dcopf.solve(own, gap=1e-7).total_cost
    sizes = {"module_kwh": 4, "max_kwh": 12, "min_hours": 4, "max_hours": 4, "soc_initial": 0.5}
    plan = dcopf.Planning(
        years=1,
        discount_rate=0,
        technology=[
            dcopf.Technology(
                name=name,
                upkeep_per_kwh_year=price,
                discharge_efficiency=eta,
                fixed_cost_per_year=fixed,
            )
            for name, (price, eta) in kinds.items()
        ],
        battery=[
            dcopf.BatteryCandidate(name="new", technologies=list(kinds), max_units=1, **sizes)
        ],
        line=[dcopf.LineCandidate(**line, cost_per_year=line_cost)],
    )
    found = planned(site.replace(plan=plan))
    design, has_line = min(yearly, key=yearly.get)
    assert found.annual_cost == close(yearly[design, has_line])
    batteries = found.built[found.built["kind"] == "battery"]
    assert list(batteries[["technology", "bus", "energy_kwh"]].itertuples(index=False)) == [
        design
    ] * bool(design)
    assert ("line" in found.built["kind"].tolist()) == has_line


class TestDays:
    def test_weighted_days_keep_the_extremes_and_the_energy(self):
        site = dcopf.load_case("plan_demand_charge").during(0, 24 * 120)
        site = site.with_values({"utility.demand_charge": None, "plan.days": 4})
        found = dcopf.plan(site, replay=False)
        net_kw = site.device("customer").demand_kw - site.device("pv").available_kw
        assert net_kw.argmax() // 24 * 24 in found.days["first_step"].tolist()
        assert found.days["weight"].sum() == close(365)
        kwh = sum(
            day.weight * net_kw[day.first_step :][:24].sum() for day in found.days.itertuples()
        )
        assert kwh == pytest.approx(net_kw.mean() * 8760, rel=0.005)

    def test_days_that_are_all_alike_are_one(self):
        found = planned(flat(days=5).with_values({"plan.days": 3}))
        assert (found.days["weight"].tolist(), found.annual_cost) == (close([365]), close(8760))

    def test_a_day_on_which_the_replay_fails_joins_the_plan(self):
        """The tenth day is extreme in nothing, but needs most from the battery."""
        demand = np.full((12, 24), 4.0)
        demand[1, 5], demand[2], demand[3, 0], demand[9, 8:12] = 13, 9, 0, 12
        site = case(
            grid(0.1, max_import_kw=10), load(demand.ravel()), steps=288, plan=settings(days=1)
        )
        site = site.with_values(
            {
                "load.demand_kw": np.where(
                    np.arange(288) // 24 == 5, 12.5 * (np.arange(288) % 24 == 3) + 1, demand.ravel()
                )
            }
        )
        assert planned(site, replay=False).built["energy_kwh"].sum() < 4
        found = planned(site)
        assert found.built["energy_kwh"].tolist() == close([8])
        assert 9 * 24 in found.days["first_step"].tolist()
        assert dcopf.audit(found.case, found.replay).passed

    def test_what_spans_the_horizon_needs_all_days(self):
        pump = dcopf.Block(name="pump", bus="b", power_kw=1, duration_hours=2)
        with pytest.raises(dcopf.InputError, match="must be \"all\", since block 'pump'"):
            dcopf.plan(flat(pump, days=3).with_values({"plan.days": 1}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"candidate": {"technologies": "lead_acd"}}, "did you mean 'lead_acid'"),
        ({"candidate": {"max_kwh": None}}, "max_kwh: is missing"),
        ({"candidate": {"name": "load"}}, "'load' is given twice"),
        ({"technology": {"like": "lion"}}, "did you mean 'li_ion'"),
        ({"technology": {"cycle_life": [[80, 3000]]}}, "such as 0.8, not 80"),
        ({"load_growth": {"lod": 0.1}}, "did you mean 'load'"),
        ({"line": [{"from": "a", "to": "c", "r_ohm": 1}]}, "unknown bus"),
        ({"days": 0}, 'or "all"'),
    ],
)
def test_bad_settings_are_named(keys, message):
    assert message in refusal(grid(), load(1), plan=settings(**keys))


def test_a_device_may_still_be_named_plan():
    site = case(grid(), load(1, name="plan")).with_values({"plan.demand_kw": 2})
    assert site.device("plan").demand_kw == 2


@pytest.mark.parametrize("days", [None, 2])
def test_a_dark_day_off_grid_is_bridged(days):
    sun = np.tile([0] * 8 + [40.0] * 8 + [0] * 8, 6) * np.repeat([1, 1, 0.3, 1, 1, 1], 24)
    site = case(pv(sun), load(10), steps=144, plan=settings(days=days))
    assert planned(site).built["energy_kwh"].tolist() == close([2 * 160 - 16])


def test_modules_that_no_float_holds_exactly():
    found = planned(flat(candidate={"module_kwh": 5.12, "max_kwh": 30.72}, budget_per_year=1028))
    assert found.built["energy_kwh"].tolist() == close([25.6])


def test_rounding_breaks_no_duration_and_no_budget():
    prices = {"investment_per_kwh": 70, "upkeep_per_kw_year": 5, "discharge_efficiency": 0.9}
    keys = {"budget": 5000, "robust": {"hours_per_year": 100, "load_error": 0.1}}
    found = planned(flat(technology=prices, candidate={"min_hours": 3, "max_hours": 3}, **keys))
    assert found.investment == pytest.approx(5000, rel=1e-7)


def test_a_last_part_of_a_day_is_planned_too():
    site = case(
        grid(0.1, max_import_kw=20), load([10] * 138 + [40, 10]), steps=140, plan=settings(days=2)
    )
    assert planned(site).built["energy_kwh"].tolist() == close([20])


def test_the_replay_prices_demand_charges_as_the_plan_does():
    site = flat().with_values({"grid.demand_charge": {"price_per_kw": 10, "peak_so_far_kw": 30}})
    assert planned(site).replay_difference == pytest.approx(0, abs=0.1)


def test_the_reserve_is_held_in_the_hours_of_error():
    plan = settings({"upkeep_per_kwh_year": 10}, robust={"hours_per_year": 100, "load_error": 0.15})
    site = case(
        generator(0.2, max_kw=12), load(10), steps=4, reserve={"share_of_load": 0.15}, plan=plan
    )
    assert planned(site).built["energy_kwh"].tolist() == close([11.5 * 1.15 - 12])


def test_planned_days_are_those_of_the_calendar():
    site = flat(days=6).with_values(
        {
            "time.start": "2025-01-01 12:00",
            "plan.days": 1,
            "load.demand_kw": np.repeat([5, 9, 6, 7, 6, 8, 5], [12, 24, 24, 24, 24, 24, 12]),
        }
    )
    assert set(planned(site, replay=False).days["first_step"]) <= {0, 12, 36, 60, 84, 108, 120}


def test_an_outage_that_can_never_begin_is_refused():
    plan = settings(outage=[{"hours": 1, "probability_per_day": 1, "at_hours": [18]}])
    with pytest.raises(dcopf.InputError, match="no connected step"):
        dcopf.plan(case(grid(), load(1), steps=6, plan=plan))


def test_a_margin_that_cannot_be_met_keeps_the_earlier_plan(monkeypatch):
    monkeypatch.setattr("dcopf.analyses.planning.rounds.overuse_of", lambda *_: 1.5)
    plan = settings({"upkeep_per_kwh_year": 1, "cycle_life": [[1, 3650]]}, {"max_kwh": 11})
    site = case(grid(max_import_kw=20), load([10] * 23 + [30]), steps=24, plan=plan)
    assert dcopf.plan(site).built["energy_kwh"].tolist() == close([10])


def test_a_ramp_limit_behind_a_line_that_a_relaxation_would_heat():
    """The 6 kWh of one hour leave as 4/3, 10/3 and 4/3, so 8/3 kW less the losses are stored."""
    utility = grid(0.1, sell_price=0.1, max_import_kw=0, ramp_kw_per_hour=2, voltage_pu=1)
    plan = settings({"upkeep_per_kw_year": 300, "upkeep_per_kwh_year": 1}, {"buses": "b"})
    sun = pv([0, 0, 0, 6, 0, 0, 0, 0], dispatch="must_take")
    found = dcopf.plan(case(utility, sun, steps=8, network=one_line(0.01), plan=plan))
    assert found.built["power_kw"].item() == pytest.approx(8 / 3, rel=0.005)
    assert dcopf.audit(found.case, found.validation).passed


def test_rows_that_are_padded_against_an_overflow_change_nothing(monkeypatch):
    monkeypatch.setattr("dcopf.solvers.adapters.piqp._OVERFLOW", 50_000)
    assert planned(flat(days=5)).annual_cost == close(8760)
