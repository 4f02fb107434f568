"""Neighbours, fees, ramps and demand charges. Every expected value is worked out by hand."""

import itertools

import numpy as np
import pytest

import dcopf
from tests.small_cases import battery, case, generator, grid, load, near, pv, refusal, solved


def neighbour(buy_price, **fields):
    usual = {"name": "neighbour", "bus": "a", "max_import_kw": 4, "max_export_kw": 4}
    return dcopf.Neighbour(buy_price=buy_price, **usual | fields)


class TestNeighbours:
    def test_all_trade_shares_the_coupling_point(self):
        devices = grid(0.2, coupling_kw=7), neighbour(0.1), generator(0.5), load(9)
        assert solved(*devices).total_cost == near(4 * 0.1 + 3 * 0.2 + 2 * 0.5)

    def test_sales_share_it_too(self):
        devices = grid(sell_price=0.05, coupling_kw=7), neighbour(1, sell_price=0.08), pv(20)
        assert solved(*devices).total_cost == near(-4 * 0.08 - 3 * 0.05)

    def test_nothing_is_bought_to_be_sold_on(self):
        assert solved(grid(0.1), neighbour(1, sell_price=0.5), load(2)).total_cost == near(0.2)

    def test_one_partner_a_step(self):
        devices = grid(0.2, one_partner_a_step=True), neighbour(0.1), load([3, 6])
        assert solved(*devices, steps=2).total_cost == near(3 * 0.1 + 6 * 0.2)

    def test_islanding_and_efficiency_are_those_of_the_tie(self):
        utility = grid(0.2, islanded=[0, 1], efficiency=0.8)
        result = solved(utility, neighbour(0.1), load(2, value_of_lost_load=1), steps=2)
        assert result.total_cost == near(2.5 * 0.1 + 2)

    def test_it_needs_its_tie(self):
        assert "neighbour 'neighbour': grid: the case has no" in refusal(neighbour(0.1))
        assert "bus: must be that of its grid" in refusal(grid(), neighbour(0.1, bus="b"))


@pytest.mark.parametrize("seed", range(4))
def test_fees_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    price, demand_kw = rng.uniform(0.05, 0.3, 4), rng.uniform(1, 4, 4)
    store = battery(soc_initial=0.5)
    least = min(
        solved(
            grid(price, islanded=np.logical_not(buys)),
            store,
            generator(0.4),
            load(demand_kw),
            steps=4,
        ).total_cost
        + 0.3 * sum(buys)
        for buys in itertools.product([0, 1], repeat=4)
    )
    utility = grid(price, import_fee_per_step=0.3)
    assert solved(utility, store, generator(0.4), load(demand_kw), steps=4).total_cost == near(
        least
    )


def test_a_small_sale_is_not_worth_its_fee():
    result = solved(grid(sell_price=0.1, export_fee_per_step=0.5), pv([4, 9]), steps=2)
    assert result.details["grid"]["exporting"].tolist() == [0, 1]
    assert result.total_cost == near(0.5 - 0.9)


class TestRamp:
    def test_a_generator_fills_in_while_the_tie_ramps(self):
        utility = grid(0.1, ramp_kw_per_hour=4, initial_kw=1)
        result = solved(utility, generator(0.5), load(6), steps=3, step_minutes=30)
        assert result.power_kw["grid"].tolist() == near([3, 5, 6])

    def test_opening_the_tie_is_no_ramp(self):
        utility = grid(0.1, ramp_kw_per_hour=1, islanded=[0, 1, 0])
        assert solved(utility, generator(0.5), load(6), steps=3).total_cost == near(1.2 + 3)

    def test_a_ramp_that_cannot_be_kept_is_named(self):
        with pytest.raises(dcopf.InfeasibleError, match=r"ramp_kw_per_hour: it is off by 4 kW"):
            dcopf.solve(case(grid(ramp_kw_per_hour=1), load([1, 6]), steps=2))


class TestDemandCharge:
    def test_a_battery_levels_the_import(self):
        store = battery(charge_efficiency=1, discharge_efficiency=1)
        result = solved(grid(0.1, demand_charge={"price_per_kw": 13}), store, load([2, 8]), steps=2)
        assert result.total_cost == near(1 + 5 * 13)

    def test_each_month_has_its_own_peak(self):
        utility = grid(0, demand_charge={"price_per_kw": 10, "peak_so_far_kw": 4})
        time = dcopf.Time(step_minutes=60, steps=4, start="2026-01-31 22:00")
        result = dcopf.solve(dcopf.Case(time=time, devices=[utility, load([3, 5, 2, 1])]))
        assert result.total_cost == near(10 * (5 - 4) + 10 * 2)

    def test_a_day_may_pay_its_share_and_only_some_steps_count(self):
        utility = grid(0, demand_charge={"price_per_kw": 31, "prorate": True, "counts": [1, 0]})
        assert solved(utility, load([3, 9]), steps=2, step_minutes=720).total_cost == near(3)
