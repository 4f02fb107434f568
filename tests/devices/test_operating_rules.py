"""Further rules of sources, batteries and reserve, against sums by hand and enumeration."""

import itertools

import numpy as np
import pytest

import dcopf
from tests.small_cases import battery, case, generator, grid, load, near, pv, refusal, solved

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


class TestRenewables:
    def test_a_price_on_curtailment_makes_selling_at_a_loss_worthwhile(self):
        utility = grid(sell_price=-0.01, max_export_kw=3)
        assert solved(utility, pv(5, curtailment_cost_per_kwh=0.1)).total_cost == near(0.03 + 0.2)

    def test_out_of_service_still_pays_for_availability(self):
        plant = pv(5, out_of_service=[0, 1], availability={"investment": 3650, "life_years": 10})
        assert solved(grid(), plant, load(2), steps=2, step_minutes=720).total_cost == near(3.4)

    @pytest.mark.parametrize(
        ("turbine", "power_kw"),
        [
            ({"curve": [[3, 0], [11, 80], [20, 80]]}, [0, 30, 80, 0]),
            ({"rated_kw": 63, "cut_in_m_s": 3, "rated_m_s": 12}, [0, 7, 63, 0]),
            (
                {"curve": [[0, 0], [60, 60]], "hub_height_m": 40, "shear_exponent": 0.5},
                [4, 12, 30, 52],
            ),
        ],
    )
    def test_wind(self, turbine, power_kw):
        wind = dcopf.Wind(name="wind", turbine={"speed_m_s": [2, 6, 15, 26], **turbine})
        assert solved(grid(sell_share=1), wind, steps=4).power_kw["wind"].tolist() == near(power_kw)

    @pytest.mark.parametrize("header", ["wind (km/h)", "wind_kmh", "wind km/h"])
    def test_a_file_names_the_unit_of_speed(self, header, tmp_path):
        (tmp_path / "wind.csv").write_text(f"{header}\n36\n18\n")
        speed = dcopf.Column(file=str(tmp_path / "wind.csv"), column=header)
        wind = dcopf.Wind(name="wind", turbine={"speed_m_s": speed, "rated_kw": 1})
        assert case(wind, steps=2).device("wind").turbine.speed_m_s.tolist() == near([10, 5])


class TestBattery:
    def test_state_of_health_and_the_efficiency_chain(self):
        chain = {"round_trip": 0.64, "converter": 0.9, "transformer": 0.5}  # 0.36 each way
        store = battery(charge_efficiency=None, discharge_efficiency=None, efficiency_chain=chain)
        result = solved(grid([0, 1]), store.replace(state_of_health=0.1), load([0, 1]), steps=2)
        assert result.power_kw["battery"].tolist() == near([-1 / 0.36, 0.36])

    def test_self_discharge(self):
        store = battery(**LOSSLESS, self_discharge_per_hour=0.1)
        assert solved(grid([0, 9, 1]), store, load([0, 0, 5]), steps=3).total_cost == near(0.95)

    def test_standing_empty_costs(self):
        store = battery(**LOSSLESS, depletion_cost_per_kwh_hour=0.2, soc_final=0.5)
        assert solved(grid([0.2, 0.1]), store, steps=2).total_cost == near(1 + 2 * 5 * 0.2)

    @pytest.mark.parametrize(("fee", "cost"), [(0.4, 0.5 + 0.8), (0.6, 1.5)])
    def test_fees(self, fee, cost):
        store = battery(**LOSSLESS, charge_fee_per_step=fee, discharge_fee_per_step=fee)
        assert solved(grid([0.1, 0.3]), store, load([0, 5]), steps=2).total_cost == near(cost)

    def test_full_cycles_a_day(self):
        store = battery(**LOSSLESS, max_full_cycles_per_day=0.7)
        assert solved(grid([0, 2, 0, 1]), store, load(5), steps=4).total_cost == near(3)

    @pytest.mark.parametrize(("seed", "most"), [(0, 1), (1, 1), (2, 2)])
    def test_cycles_a_day_against_enumeration(self, seed, most):
        price = np.random.default_rng(seed).uniform(0, 1, 6) + [0, 1] * 3
        least = np.inf
        for moves in itertools.product([-1, 0, 1], repeat=6):  # in kWh, into a battery of 2
            levels, signs = np.cumsum(moves), [move for move in moves if move]
            cycles = sum(pair == (1, -1) for pair in itertools.pairwise(signs))
            if levels.min() >= 0 and levels.max() <= 2 and levels[-1] == 0 and cycles <= most:
                least = min(least, price @ moves)
        store = battery(**LOSSLESS, capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1)
        devices = grid(price, sell_share=1), store.replace(max_cycles_per_day=most)
        assert solved(*devices, steps=6).total_cost == near(least)

    def test_a_day_cannot_borrow_a_cycle_from_the_one_before(self):
        store = battery(**LOSSLESS, max_cycles_per_day=1, capacity_kwh=6)
        result = solved(grid([0, 0, 0, 0, 2, 0, 1, 0]), store, load(1), steps=8, step_minutes=360)
        assert result.total_cost == near(6)


class TestGenerator:
    def test_a_minimum_out_of_reach_is_refused(self):
        assert "initial_kw" in refusal(generator(1, min_kw=4, initial_kw=0, ramp_kw_per_hour=1))

    def test_no_load_cost(self):
        unit = generator(0.1, no_load_cost_per_hour=1, commitment={})
        assert solved(grid(0.3), unit, load([4, 6]), steps=2).total_cost == near(1.2 + 1.6)

    def test_start_up_and_shut_down_ramps(self):
        unit = generator(0, min_kw=1, commitment={"startup_kw": 2, "shutdown_kw": 3})
        result = solved(grid(max_export_kw=0), unit, load([9, 9, 9, 0]), steps=4)
        assert result.power_kw["generator"].tolist() == near([2, 9, 3, 0])

    def test_ramps_up_and_down_may_differ(self):
        unit = generator([0, 0, 9], initial_kw=0, ramp_kw_per_hour=4, ramp_down_kw_per_hour=6)
        result = solved(grid(1), unit, load(10), steps=3)
        assert result.power_kw["generator"].tolist() == near([4, 6, 0])

    @pytest.mark.parametrize("seed", range(8))
    def test_the_initial_state_against_enumeration(self, seed):
        price, was_on = np.random.default_rng(seed).uniform(0, 2, 6), bool(seed % 2)
        least = np.inf
        for on in itertools.product([False, True], repeat=6):
            runs = [(state, len(list(run))) for state, run in itertools.groupby([was_on, *on])]
            if all(length >= (3 if state else 2) for state, length in runs[:-1]):
                switching = sum(0.3 if state else 0.2 for state, _ in runs[1:])
                least = min(least, switching + np.where(on, 1, price).sum())
        rules = {"min_up_hours": 3, "min_down_hours": 2, "start_cost": 0.3, "stop_cost": 0.2}
        rules |= {"initially_on": was_on, "initial_hours": 1}
        unit = generator(1, min_kw=1, max_kw=1, commitment=rules)
        assert solved(grid(price), unit, load(1), steps=6).total_cost == near(least)

    def test_contradictions_are_refused(self):
        rules = {"startup_kw": 1, "initially_on": False}
        message = refusal(generator(1, min_kw=2, initial_kw=3, commitment=rules))
        assert "startup_kw: is below min_kw" in message
        assert "initially_on: is false" in message


class TestReserve:
    def test_a_second_unit_spins(self):
        spare = generator(0.5, name="spare", min_kw=2, commitment={})
        result = solved(generator(0.1), spare, load(9), reserve=dcopf.Reserve(share_of_load=0.2))
        assert result.total_cost == near(7 * 0.1 + 2 * 0.5)

    def test_only_while_islanded(self):
        reserve = dcopf.Reserve(share_of_critical_load=0.5, only_islanded=True)
        homes = load(10, critical_kw=4, value_of_lost_load=1)
        result = solved(grid(islanded=[0, 1]), generator(0), homes, steps=2, reserve=reserve)
        assert result.details["load"]["lost_kw"].tolist() == near([0, 2])

    def test_a_battery_keeps_energy_back(self):
        store, reserve = battery(soc_initial=0.5), dcopf.Reserve(required_kw=1, duration_hours=2)
        result = solved(grid([1, 0]), store, load([9, 0]), steps=2, reserve=reserve)
        assert result.energy_kwh["battery"].tolist() == near([2 / 0.8, 5])

    def test_charging_counts_since_it_can_stop(self):
        store, reserve = battery(**LOSSLESS, soc_final=0.3), dcopf.Reserve(required_kw=3)
        assert solved(grid(), store, reserve=reserve).details["battery"]["reserve_kw"][0] == near(3)
        with pytest.raises(dcopf.InfeasibleError, match="reserve cannot reach the amount required"):
            dcopf.solve(
                case(
                    grid(),
                    store.replace(soc_final=0.2, soc_max=0.2, max_charge_kw=2),
                    reserve=reserve,
                )
            )

    def test_it_is_counted_on_the_side_of_the_generator(self):
        unit, homes = generator(0, losses={"linear_share": 0.5}), load(9, value_of_lost_load=1)
        assert solved(unit, homes, reserve=dcopf.Reserve(required_kw=2)).total_cost == near(5)


@pytest.mark.parametrize(("soc_min", "cost"), [([0.5, 0], 1), ([0, 0], 1), ([0.2, 0.2], 3)])
def test_the_reserve_of_a_battery_that_discharges(soc_min, cost):
    """It holds 1 kWh above its floor, both before and after the step."""
    keys = {"soc_initial": 0.6, "soc_final": "free", "discharge_efficiency": 1}
    store = battery(**keys, soc_min=soc_min, max_charge_kw=0, max_discharge_kw=9)
    utility = grid(1, max_export_kw=0)
    found = solved(utility, store, load([0, 6]), steps=2, reserve={"required_kw": 1})
    assert found.total_cost == near(cost)
