"""The ways in which demand gives way, against sums by hand and against enumeration."""

import itertools

import numpy as np
import pytest

import dcopf
from tests.small_cases import battery, case, grid, load, near, pv, refusal, solved


def block(**fields):
    return dcopf.Block(**{"name": "block", "bus": "b", "power_kw": 2, "duration_hours": 2} | fields)


def ev(**fields):
    usual = {"name": "ev", "arrival": 0, "departure": 3, "energy_needed_kwh": 9, "max_charge_kw": 6}
    return dcopf.EV(**usual | fields)


class TestShedding:
    @pytest.mark.parametrize(
        ("fields", "lost_kw"),
        [
            ({}, [10, 4]),
            ({"shedding": {"max_share": 0.3}}, [3, 1.2]),
            ({"critical_share": 0.4}, [6, 2.4]),
            ({"critical_kw": 5}, [5, 0]),
            ({"shedding": {"fee_per_step": 3}}, [10, 0]),
        ],
    )
    def test_its_limits(self, fields, lost_kw):
        result = solved(grid(1), load([10, 4], value_of_lost_load=0.5, **fields), steps=2)
        assert result.details["load"]["lost_kw"].tolist() == near(lost_kw)

    def test_only_while_islanded(self):
        homes = load(4, value_of_lost_load=0.5, shedding={"only_islanded": True})
        assert solved(grid(1, islanded=[0, 1]), homes, steps=2).total_cost == near(4 + 2)

    def test_a_critical_load_that_cannot_be_served_is_explained(self):
        with pytest.raises(dcopf.InfeasibleError, match="short of 1 kW"):
            dcopf.solve(case(pv(2), load(9, value_of_lost_load=1, critical_kw=3)))

    def test_it_needs_a_price(self):
        with pytest.raises(dcopf.InputError, match="shedding: needs value_of_lost_load"):
            load(1, shedding={})


def test_a_curtailment_band_is_used_where_it_is_cheaper():
    band = {"max_share": 0.75, "max_kw": 5, "cost_per_kwh": [0.1, 0.1, 0.3]}
    result = solved(grid(0.2), load([4, 8, 8], curtailment=band), steps=3)
    assert result.details["load"]["curtailed_kw"].tolist() == near([3, 5, 0])


def test_cuts_together_spare_the_critical_part():
    homes = load(
        10, critical_kw=2, value_of_lost_load=0.2, curtailment={"max_kw": 5, "cost_per_kwh": 0.1}
    )
    assert solved(grid(1), homes).total_cost == near(5 * 0.1 + 3 * 0.2 + 2)


class TestInterruption:
    def test_the_dearest_steps_of_each_day_are_chosen(self):
        cut = {"max_share": 0.5, "max_hours_per_day": 12, "cost_per_kwh": 0}
        result = solved(grid([1, 2, 5, 4]), load(2, interruption=cut), steps=4, step_minutes=720)
        assert result.details["load"]["interrupted_kw"].tolist() == near([0, 1, 1, 0])

    @pytest.mark.parametrize("seed", range(3))
    def test_against_enumeration(self, seed):
        rng = np.random.default_rng(seed)
        utility, demand_kw = grid(rng.uniform(0.1, 0.6, 5)), rng.uniform(1, 6, 5)
        least = np.inf
        for steps in itertools.chain(*(itertools.combinations(range(5), k) for k in range(3))):
            band = {"max_share": 0.4 * np.isin(range(5), steps), "cost_per_kwh": 0.1}
            cost = solved(utility, battery(), load(demand_kw, curtailment=band), steps=5).total_cost
            least = min(least, cost + 0.2 * len(steps))
        cut = {"max_share": 0.4, "cost_per_kwh": 0.1, "max_hours": 2.5, "fee_per_step": 0.2}
        assert solved(
            utility, battery(), load(demand_kw, interruption=cut), steps=5
        ).total_cost == near(least)


class TestBlock:
    def test_it_cannot_pick_the_cheap_steps_apart(self):
        result = solved(grid([1, 9, 1, 3, 2]), block(fee_per_step=0.5), steps=5)
        assert result.power_kw["block"].tolist() == near([0, 0, -2, -2, 0])
        assert result.total_cost == near(8 + 1)

    def test_a_last_step_in_part(self):
        result = solved(grid([3, 1, 2]), block(duration_hours=1.5), steps=3)
        assert result.power_kw["block"].tolist() == near([0, -2, -1])

    def test_it_runs_in_each_night_that_the_horizon_holds(self):
        nightly = block(duration_hours=6, earliest="18:00", latest="06:00", daily=True)
        result = solved(
            grid([0, 0, 0, 2, 1, 0, 0, 1, 2, 0, 0, 0]), nightly, steps=12, step_minutes=360
        )
        assert np.flatnonzero(result.details["block"]["starts"]).tolist() == [4, 7]

    @pytest.mark.parametrize("seed", range(3))
    def test_against_enumeration(self, seed):
        rng = np.random.default_rng(seed)
        rest = grid(rng.uniform(0.1, 0.6, 6)), battery(), pv(rng.uniform(0, 3, 6))
        steps = np.arange(6)
        least = min(
            solved(
                *rest,
                load(2 * np.isin(steps - a, [0, 1]) + 3 * np.isin(steps - b, [0, 1, 2])),
                steps=6,
            ).total_cost
            for a, b in itertools.product([1, 2, 3], range(4))
        )
        blocks = block(earliest=0.5, latest=5), block(name="long", power_kw=3, duration_hours=3)
        assert solved(*rest, *blocks, steps=6).total_cost == near(least)

    @pytest.mark.parametrize(
        ("fields", "message"),
        [
            ({"earliest": 1, "latest": 2}, "block 'block': duration_hours: 2 h is more than its"),
            ({"earliest": 0.5, "latest": 2.5}, "no step begins early enough"),
            ({"earliest": 3, "latest": 1}, "must come after"),
            ({"latest": "09:00"}, "the horizon has 4 h"),
            ({"earliest": 1, "daily": True}, "must be clock times"),
            ({"earliest": "2026-07-15 08:00"}, "needs a start"),
        ],
    )
    def test_contradictions_are_refused(self, fields, message):
        assert message in refusal(grid(), block(**fields), steps=4)

    def test_clock_times_follow_a_change_of_the_clocks(self):
        time = dcopf.Time(step_minutes=60, steps=6, start="2026-03-29", timezone="Europe/Paris")
        devices = grid(), block(earliest="04:00", latest="2026-03-29 06:00")
        starts = dcopf.solve(dcopf.Case(time=time, devices=devices)).details["block"]["starts"]
        assert starts.tolist() == [0, 0, 0, 1, 0, 0]

    def test_a_window_that_the_clocks_skip_is_refused(self):
        time = dcopf.Time(step_minutes=60, steps=71, start="2026-03-28", timezone="Europe/Paris")
        nightly = block(duration_hours=1, earliest="02:00", latest="03:00", daily=True)
        with pytest.raises(dcopf.InputError, match="more than its window, 0 h"):
            dcopf.Case(time=time, devices=[grid(), nightly])


class TestContract:
    def contract(self, **fields):
        usual = {"offered_kw": 4, "cost_per_kw2h": 0.1, "cost_per_kwh": 0.4, "willingness": 0.5}
        return load(10, contract=usual | fields)

    def test_it_cuts_until_the_margins_meet(self):
        result = solved(grid(0.5), self.contract(value_per_kwh=0.3))  # 0.2·P + 0.2 = 0.5 + 0.3
        assert result.details["load"]["voluntary_kw"].iloc[0] == pytest.approx(3, abs=5e-3)
        assert result.total_cost == near(7 * 0.5 + (0.9 + 0.6) - 0.9)

    def test_a_mandatory_cut_comes_after_the_whole_offer(self):
        result = solved(grid(0, max_import_kw=5), self.contract(penalty_factor=2))
        assert result.total_cost == near((1.6 + 0.8) + 2 * (0.1 + 0.2))

    def test_and_never_in_its_place(self):
        result = solved(grid(0, max_import_kw=7), self.contract(penalty_factor=1))
        assert result.total_cost == near(0.9 + 0.6)

    def test_the_budget_is_spread_over_the_day(self):
        rules = dcopf.DemandResponse(budget_per_day=1.6)  # each hour: 0.1·2² + 0.2·2 = 0.8
        result = solved(grid(5), self.contract(), steps=2, demand_response=rules)
        assert result.total_cost == near(16 * 5 + 1.6)

    def test_weights(self):
        rules = dcopf.DemandResponse(operation_weight=0.2, contract_weight=0.4)
        result = solved(grid(1.2), self.contract(), demand_response=rules)  # 2·(0.2·P + 0.2) = 1.2
        assert result.total_cost == near(8 * 1.2 + 2 * 0.8)
        assert result.costs["contract_weighting"] == near(result.costs["contract_incentives"])

    @pytest.mark.parametrize("price", [0.7, 0.95, 1.3, 3])
    def test_against_a_fine_search(self, price):
        cut = np.linspace(0, 10, 100_001)
        first, beyond = cut.clip(max=4), (cut - 4).clip(min=0)
        paid = 0.1 * first**2 + 0.2 * first + 2 * (0.1 * beyond**2 + 0.2 * beyond)
        result = solved(grid(price), self.contract(penalty_factor=2))
        assert result.total_cost == near((price * (10 - cut) + paid).min())


class TestVehicle:
    def test_it_charges_in_the_cheap_steps_of_its_stay(self):
        car = ev(arrival=1.5, departure=4, charge_efficiency=0.9)
        result = solved(grid([0, 1, 3, 2, 0]), car, steps=5)
        assert result.power_kw["ev"].tolist() == near([0, -3, -1, -6, 0])

    def test_vehicle_to_grid(self):
        car = ev(energy_needed_kwh=2, max_discharge_kw=6, arrival_kwh=5, min_kwh=1)
        car = car.replace(discharge_efficiency=0.5, discharge_cost_per_kwh=0.1)
        result = solved(grid([5, 1, 2]), car, load(8), steps=3)
        assert result.details["ev"]["stored_kwh"].tolist() == near([1, 7, 7])
        assert result.total_cost == near(6 * 5 + 14 + 16 + 0.2)

    def test_curtailment(self):
        car = ev(max_shortfall_share=0.25, shortfall_cost_per_kwh=1.5)
        assert solved(grid([1, 2, 2]), car, steps=3).total_cost == near(6 + 0.75 * 2 + 2.25 * 1.5)

    def test_a_free_shortfall_is_reported_only_if_there_is_one(self):
        result = solved(grid(-1), ev(max_shortfall_share=0.5, capacity_kwh=12), steps=3)
        assert result.details["ev"]["shortfall_kwh"].sum() == 0

    def test_each_visit_starts_afresh(self):
        car = ev(arrival="12:00", departure="24:00", daily=True)
        assert solved(grid([0, 1, 0, 2]), car, steps=4, step_minutes=720).total_cost == near(27)

    def test_contradictions_are_refused(self):
        message = refusal(grid(), ev(departure=1, capacity_kwh=5), steps=3)
        assert "ev 'ev': energy_needed_kwh: it cannot be charged in time" in message
        assert "ev 'ev': capacity_kwh" in message

    def test_too_weak_a_supply_is_explained(self):
        with pytest.raises(dcopf.InfeasibleError, match="reach energy_needed_kwh: it is off by 3"):
            dcopf.solve(case(grid(max_import_kw=2), ev(), steps=3))
