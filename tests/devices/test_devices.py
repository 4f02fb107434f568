"""Every expected value here is worked out by hand."""

import pytest

import dcopf
from tests.small_cases import battery, case, generator, grid, load, near, one_line, pv, solved


class TestGrid:
    def test_prices_and_limits_apply_at_the_meter(self):
        utility = grid(0.2, sell_price=0.1, efficiency=0.8, max_export_kw=4)
        result = solved(utility, load([8, 0]), pv([0, 10]), steps=2)
        assert result.power_kw["grid"].tolist() == near([8, -5])
        assert result.total_cost == near(10 * 0.2 - 4 * 0.1)

    def test_it_cannot_buy_and_sell_at_once(self):
        assert solved(grid(0.1, sell_price=0.3), load(2)).total_cost == near(0.2)

    def test_islanding_sheds_load(self):
        result = solved(grid(islanded=[0, 1]), load(4, value_of_lost_load=3), steps=2)
        assert result.costs[["grid_purchases", "lost_load"]].tolist() == near([0.4, 12])
        assert result.lost_load_kwh == near(4)

    def test_voltage_is_held_only_while_connected(self):
        devices = grid(voltage_pu=1, islanded=[0, 1]), generator(0.5), load(0.9)
        result = solved(*devices, steps=2, network=one_line(1))
        assert result.voltage_pu["a"].tolist() == near([1, 1.1])
        assert result.voltage_pu.loc[0, "b"] == near(0.9)

    def test_a_time_of_use_price_is_averaged_over_a_step(self):
        tariff = dcopf.TimeOfUse({"06:00": 0.3, "18:00": 0.1})
        result = solved(grid(tariff), load([1, 0, 0]), steps=3, step_minutes=480)
        assert result.total_cost == near(6 * 0.1 + 2 * 0.3)

    def test_a_huge_rating_changes_nothing(self):
        utility = grid(voltage_pu=1, max_import_kw=1e12, max_export_kw=1e12)
        assert solved(utility, load(0.9), network=one_line(1)).total_cost == near(0.1)


class TestNetwork:
    def test_a_current_limit_calls_on_local_power(self):
        devices = grid(voltage_pu=1), generator(1, bus="b"), load(2)
        result = solved(*devices, network=one_line(1, max_current_a=5))
        assert result.power_kw.loc[0, "generator"] == near(2 - 95 * 5 / 1000)

    def test_the_voltage_limit_curtails_pv(self):
        result = solved(grid(voltage_pu=1, sell_price=0.1), pv(5), network=one_line(1))
        assert result.power_kw.loc[0, "pv"] == near(110 * 10 / 1000)

    def test_a_negative_price_buys_only_what_real_lines_lose(self):
        # The most is lost at the lowest voltage: 0.8 kW at 80 V is 10 A, so 0.1 kW in 1 Ω.
        result = dcopf.solve(case(grid(-1, sell_price=-2), load(0.8), network=one_line(1)))
        assert result.total_cost == near(-0.9)

    def test_free_surplus_is_curtailed_and_not_burnt(self):
        result = solved(pv(50, bus="a"), load(1), network=one_line(1))
        assert result.total_cost == 0
        assert result.power_kw.loc[0, "pv"] <= 1 + 0.0125**2 * 1000  # 12.5 A at the lowest voltage

    def test_parts_of_a_network_do_not_help_each_other(self):
        lines = [dcopf.Line(from_bus=a, to_bus=b, r_ohm=0) for a, b in ("ac", "bd")]
        network = dcopf.Network(nominal_voltage_v=100, lines=lines)
        devices = grid(), generator(2, bus="d"), load(1), load(1, name="near", bus="c")
        assert solved(*devices, network=network).total_cost == near(2 + 0.1)


class TestPV:
    @pytest.mark.parametrize(
        ("dispatch", "output_kw", "cost"),
        [("priced", 0, 0.4), ("must_take", 6, 1.2 + 2 * 0.05), ("sunk", 4, 1.2)],
    )
    def test_dispatch(self, dispatch, output_kw, cost):
        dear = pv(6, cost_per_kwh=0.2, dispatch=dispatch)
        result = solved(grid(sell_price=-0.05), dear, load(4))
        assert result.power_kw.loc[0, "pv"] == near(output_kw)
        assert result.total_cost == near(cost)

    def test_power_and_price_follow_from_weather_and_lifetime_costs(self):
        array = dcopf.PVArray(rated_kw=15, irradiance_w_m2=800, temperature_c=20)
        lcoe = dcopf.Lcoe(
            investment_per_kw=1000, yield_kwh_per_kw_year=1000, life_years=20, discount_rate=0
        )
        result = solved(grid(), pv(None, array=array, lcoe=lcoe), load(20))
        assert result.costs["pv"] == near(11.04 * 0.05)


class TestBattery:
    def test_arbitrage_pays_wear_on_the_cells_side(self):
        result = solved(grid([0.1, 1]), battery(wear_cost_per_kwh=0.02), load(5), steps=2)
        assert result.power_kw["battery"].tolist() == near([-5, 3.6])
        assert result.energy_kwh["battery"].tolist() == near([4.5, 0])
        assert result.total_cost == near(10 * 0.1 + 1.4 * 1 + 9 * 0.02)

    def test_energy_follows_the_step_length(self):
        result = solved(grid([0.1, 1]), battery(), load(5), steps=2, step_minutes=20)
        assert result.energy_kwh["battery"].tolist() == near([1.5, 0])

    def test_it_ends_at_soc_final(self):
        assert solved(grid(), battery(soc_final=0.36)).power_kw.loc[0, "battery"] == near(-4)

    def test_it_burns_nothing_at_a_negative_price(self):
        result = solved(grid(-1, sell_price=-1), battery(soc_initial=0.5), load(1))
        assert result.total_cost == near(-1)

    def test_ageing_sets_wear_and_capacity(self):
        ageing = dcopf.Ageing(
            temperature_c=25,
            investment_per_kwh=125,
            upkeep_per_kw_year=20,
            life_years=10,
            discount_rate=0.05,
            residual_share=0.3,
        )
        aged = battery(
            capacity_kwh=38.4, max_charge_kw=19.2, soc_min=0.4, soc_initial=1, ageing=ageing
        )
        result = solved(grid(), aged)
        assert result.energy_kwh.loc[0, "battery"] == pytest.approx(38.4 * 0.9939, abs=2e-3)
        wear_price = result.details["battery"].loc[0, "wear_cost_per_kwh"]
        assert wear_price == pytest.approx(0.02273, abs=5e-6)


class TestShifting:
    @staticmethod
    def served_kw(prices, demand_kw, rules=None, **shift):
        flexible = load(demand_kw, shift=dcopf.Shift(**{"max_share": 0.5} | shift))
        rules = rules or dcopf.DemandResponse()
        result = solved(grid(prices), flexible, steps=len(prices), demand_response=rules)
        return (-result.power_kw["load"]).tolist()

    def test_load_is_not_relayed_beyond_its_window(self):
        # Relaying would give 2, 4, 6. Without it the middle step either sends or receives.
        assert self.served_kw([0.5, 0.2, 0.1], 4, window_hours=1) == near([2, 6, 4])

    def test_a_window_as_long_as_the_horizon(self):
        assert self.served_kw([0.5, 0.2, 0.1], 4, window_hours=23) == near([2, 2, 8])

    def test_forward_and_backward_windows_may_differ(self):
        prices, demand_kw = [0.1, 0.5, 0.4, 0.2], [0, 4, 0, 0]
        served = self.served_kw(prices, demand_kw, forward_hours=2, backward_hours=0)
        assert served == near([0, 2, 0, 2])

    def test_offsets_need_not_be_consecutive(self):
        served = self.served_kw([0.5, 0.1, 0.3, 0.2], [4, 0, 0, 0], offsets_hours=[2, 3])
        assert served == near([2, 0, 0, 2])

    def test_the_incentive_is_paid_where_load_leaves(self):
        served = self.served_kw([0.3, 0.1], 4, window_hours=1, incentive=[0.25, 0])
        assert served == near([4, 4])

    def test_the_cap_at_the_base_peak(self):
        rules = dcopf.DemandResponse(cap_at_base_peak=True)
        assert self.served_kw([0.3, 0.1], [4, 3], rules, window_hours=1) == near([3, 4])

    def test_the_incentive_follows_price_and_islanding(self):
        shift = dcopf.Shift(max_share=1, window_hours=1, price_share=0.1, islanded_price_share=0.2)
        result = solved(grid([0.5, 0.1], islanded=[1, 0]), load([2, 0], shift=shift), steps=2)
        assert result.costs["shift_incentives"] == near(2 * 0.3 * 0.5)


class TestGenerator:
    @staticmethod
    def output_kw(prices, step_minutes=60, **fields):
        devices = grid(prices), generator(0.3, **fields), load(10)
        result = solved(*devices, steps=len(prices), step_minutes=step_minutes)
        return result.power_kw["generator"].tolist()

    def test_marginal_cost_meets_the_price(self):
        assert self.output_kw([0.5], cost_per_kw2h=0.025) == pytest.approx([4], abs=1e-3)

    def test_without_commitment_it_is_always_on(self):
        assert self.output_kw([0.1], min_kw=3) == near([3])

    def test_no_ramp_leads_into_the_first_step(self):
        assert self.output_kw([9, 0.1, 0.1], 30, ramp_kw_per_hour=8) == near([10, 6, 2])

    def test_a_ramp_leads_from_an_initial_output(self):
        assert self.output_kw([9, 9], ramp_kw_per_hour=4, initial_kw=1) == near([5, 9])

    def test_minimum_time_on(self):
        unit = {"min_kw": 2, "commitment": dcopf.Commitment(min_up_hours=3)}
        assert self.output_kw([0.1, 1, 0.2, 0.2, 0.1], **unit) == near([0, 10, 2, 2, 0])

    def test_minimum_times_end_with_the_horizon(self):
        unit = {"min_kw": 2, "commitment": dcopf.Commitment(min_up_hours=3)}
        assert self.output_kw([0.1, 0.1, 1], **unit) == near([0, 0, 10])

    def test_minimum_time_off(self):
        unit = {"min_kw": 2, "commitment": dcopf.Commitment(min_down_hours=2)}
        assert self.output_kw([1, 0.1, 1], **unit) == near([10, 2, 10])

    @pytest.mark.parametrize(("start_cost", "output_kw"), [(1.9, 10), (2.1, 0)])
    def test_a_start_must_pay(self, start_cost, output_kw):
        commitment = dcopf.Commitment(start_cost=start_cost)
        assert self.output_kw([0.5], commitment=commitment) == near([output_kw])
