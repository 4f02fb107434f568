"""State carries across windows, and capacity fades. Expected values are worked out by hand."""

import numpy as np
import pytest

import dcopf
from dcopf import economics
from dcopf.devices.storage.life import counted_cycles
from tests import command
from tests.random_resources import rich_case
from tests.small_cases import battery, case, generator, grid, load, near, pv

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
AGEING = {"temperature_c": 25, "investment_per_kwh": 10, "life_years": 10, "discount_rate": 0}


def rolled(*devices, steps, window, commit, step_minutes=60, **parts):
    site = case(*devices, steps=steps, step_minutes=step_minutes, **parts)
    result = dcopf.solve_rolling(site, window, commit, gap=1e-6).result
    assert dcopf.audit(site, result).passed
    return result


def test_a_unit_that_starts_in_the_last_hour_of_a_window_runs_three_more():
    unit = generator(1, min_kw=2, commitment={"min_up_hours": 4})
    result = rolled(grid([0, 0, 0, 9, *[0] * 8]), unit, load(2), steps=12, window=4, commit=4)
    assert result.details["generator"]["on"].tolist() == [0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0]


def test_time_off_and_ramps_carry():
    unit = generator([0, 9, 0, 0, 0, 0], min_kw=1, ramp_kw_per_hour=2, initial_kw=1, max_kw=1)
    unit = unit.replace(commitment={"min_down_hours": 3})
    assert rolled(grid(1), unit, load(9), steps=6, window=1, commit=1).details["generator"][
        "on"
    ].tolist() == [1, 0, 0, 0, 1, 1]
    unit = generator(0, ramp_kw_per_hour=2, initial_kw=0)
    assert rolled(grid(1), unit, load(9), steps=3, window=1, commit=1).power_kw[
        "generator"
    ].tolist() == near([2, 4, 6])
    utility = grid(0, ramp_kw_per_hour=2, initial_kw=0)
    assert rolled(utility, generator(1), load(9), steps=3, window=1, commit=1).power_kw[
        "grid"
    ].tolist() == near([2, 4, 6])


def test_stored_energy_carries():
    result = rolled(
        grid([1, 3, 2, 2]), battery(**LOSSLESS), load([0, 2, 0, 0]), steps=4, window=2, commit=1
    )
    assert (result.energy_kwh["battery"].iloc[0], result.total_cost) == near((2, 2))


def test_a_battery_is_not_refilled_by_shedding_load():
    store, homes = battery(**LOSSLESS, soc_initial=0.5), load(2, value_of_lost_load=1)
    assert rolled(
        pv([0, 0, 9, 9]), store, homes, steps=4, window=2, commit=2
    ).lost_load_kwh == near(0)


@pytest.mark.parametrize("hours", [1, 9])
@pytest.mark.parametrize("price", [[3, 1, 5, 5], [1, 3, 5, 5]])
def test_shifted_load_is_owed_across_windows(price, hours):
    homes = load([2, 2, 0, 0], shift={"max_share": 0.5, "window_hours": hours})
    assert rolled(grid(price), homes, steps=4, window=2, commit=1).total_cost == near(3 + 3)


def test_a_block_is_finished_and_runs_once():
    block = dcopf.Block(name="block", power_kw=1, duration_hours=3)
    result = rolled(grid([9, 0, 0, 0, 1, 1, 1, 9]), block, steps=8, window=2, commit=2)
    assert result.power_kw["block"].tolist() == near([0, -1, -1, -1, 0, 0, 0, 0])


def test_a_vehicle_is_not_put_off_until_it_is_too_late():
    car = dcopf.EV(name="ev", arrival=0, departure=6, energy_needed_kwh=5.5, max_charge_kw=1)
    assert rolled(grid([9, 1, 1, 1, 1, 1]), car, steps=6, window=2, commit=2).total_cost == near(
        9.5
    )


def test_the_peak_of_the_month_is_paid_once():
    utility = grid(0, demand_charge={"price_per_kw": 1})
    result = rolled(utility, generator([2, 0.5, 0.5]), load([5, 4, 6]), steps=3, window=1, commit=1)
    assert result.total_cost == near(5 + 0.5)


def test_daily_limits_carry_and_then_reset():
    homes = load(1, interruption={"cost_per_kwh": 0, "max_hours_per_day": 12})
    result = rolled(grid(1), homes, steps=4, step_minutes=720, window=1, commit=1)
    assert result.details["load"]["interrupted_kw"].tolist() == near([1, 0, 1, 0])


class TestForecast:
    unit = generator(0.1, commitment={"start_cost": 3})

    def test_commitment_follows_the_forecast_and_power_what_happens(self):
        real = case(grid(1), self.unit, load(8))
        run = dcopf.solve_rolling(real, 1, 1, forecast=real.with_values({"load.demand_kw": 1}))
        assert (run.result.total_cost, dcopf.solve(real).total_cost) == near((8, 3.8))

    def test_a_plan_that_cannot_serve_is_made_again(self):
        real = case(grid(1, max_import_kw=2), self.unit, load(8))
        run = dcopf.solve_rolling(real, 1, 1, forecast=real.with_values({"load.demand_kw": 1}))
        assert run.windows["note"].tolist() == ["replanned"]

    def test_a_battery_is_misled(self):
        real = case(grid([1, 1, 1], sell_share=1), battery(), steps=3)
        wrong = real.with_values({"grid.buy_price": [1, 9, 1]})
        assert dcopf.solve_rolling(real, 2, 1, forecast=wrong).result.total_cost == near(
            5 - 5 * 0.72
        )


def test_a_window_goes_back_if_earlier_ones_left_it_no_way():
    site = case(grid(islanded=[0, 0, 0, 1]), battery(**LOSSLESS), load(2), steps=4)
    run = dcopf.solve_rolling(site, 1, 1)
    assert (run.windows["note"].iloc[-1], run.result.total_cost) == ("went back", near(0.8))


def test_a_window_with_no_schedule_is_explained():
    with pytest.raises(dcopf.InfeasibleError, match=r"(?s)to step 3.*short of 3 kW at 03:00"):
        rolled(grid(max_import_kw=2), load([1, 1, 1, 5]), steps=4, window=2, commit=2)
    with pytest.raises(dcopf.InputError, match="at most the window"):
        rolled(grid(), steps=4, window=2, commit=3)


@pytest.mark.parametrize(
    "seed", [*range(4), pytest.param(4, marks=pytest.mark.slow), *range(5, 12)]
)
@pytest.mark.mostly_slow
def test_random_cases_join_into_one_schedule(seed):
    site = rich_case(seed, most_steps=14)
    forecast = dcopf.draw_scenarios(site, 1, seed).case(site, 0) if seed % 2 else None
    result = dcopf.solve_rolling(site, 4, 2, forecast=forecast, gap=1e-2).result
    assert dcopf.audit(site, result).passed
    assert result.total_cost >= dcopf.solve(site, gap=1e-2).lower_bound - 1e-6 * abs(
        result.total_cost
    )


def test_rainflow_counts_the_example_of_the_standard():
    """ASTM E1049-85, Figure 6, with rests put in."""
    cycles = counted_cycles(np.array([-2, -2, 1, -3, 0, 5, 5, -1, 3, -4, 4, -2, -2.0]))
    counts = {depth: cycles[cycles[:, 0] == depth, 1].sum() for depth in set(cycles[:, 0])}
    assert counts == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


class TestAgeing:
    """Each day is one cycle of depth 0.5: 4962.5 cycles by Zia's (4), times 4994.3/5000."""

    store = battery(**LOSSLESS, soc_max=0.5, ageing=AGEING)
    site = case(grid([0, 1] * 10), store, load(9), steps=20, step_minutes=720)
    cycles = 4962.5 * 4994.3 / 5000

    def test_life_used_beside_what_was_charged(self):
        row = dcopf.studies.battery_ageing(self.site, dcopf.solve(self.site)).loc["battery"]
        expected = [10, 10 / self.cycles, 2 / self.cycles, self.cycles / 365, 1000 / self.cycles]
        names = ["cycles", "life_used", "capacity_fade", "expected_life_years", "investment_used"]
        assert row[names].tolist() == pytest.approx(expected, 1e-4)
        assert row["wear_charged"] == pytest.approx(500 / self.cycles, 1e-4)

    def test_fade_feeds_back(self):
        result = dcopf.solve_rolling(self.site, 2, 2).result
        health = 1 - 9 * 0.2 / self.cycles
        assert result.details["battery"]["state_of_health"].iloc[-1] == pytest.approx(health, 1e-6)
        full_kwh = 5 * economics.capacity_factor(25)
        assert result.energy_kwh["battery"].iloc[-2] == pytest.approx(full_kwh * health, 1e-6)
        kept = dcopf.solve_rolling(self.site, 2, 2, fade=False).result
        assert kept.energy_kwh["battery"].iloc[-2] == pytest.approx(full_kwh, 1e-6)

    def test_the_command_writes_a_result_that_loads_and_passes(self, tmp_path):
        dcopf.save_case(self.site, tmp_path / "site.toml")
        arguments = "site.toml", "--window", 4, "--commit", 2, "--forecast-seed", 1, "--out", "out"
        assert "Ageing of battery" in command.dcopf("rolling", *arguments, cwd=tmp_path).stdout
        assert dcopf.audit(self.site, dcopf.load_result(tmp_path / "out")).passed
        assert {"ageing.csv", "windows.csv"} < set(command.contents(tmp_path / "out"))


def test_a_part_of_a_case():
    site = case(grid(dcopf.TimeOfUse({"00:00": 1, "02:00": 2})), load([1, 2, 3, 4]), steps=4)
    assert dcopf.solve(site.during(1, 2)).total_cost == near(2 + 6)


@pytest.mark.parametrize("has_forecast", [False, True])
def test_a_full_battery_fades_with_nowhere_to_discharge(has_forecast):
    ageing = {"temperature_c": 25, "investment_per_kwh": 10, "life_years": 10, "discount_rate": 0}
    site = case(
        pv(([0] * 8 + [6] * 8 + [0] * 8) * 4),
        load(([0] * 6 + [1] * 2 + [0] * 16) * 4),
        battery(soc_initial=0.9, soc_max=0.9, soc_min=0.2, ageing=ageing),
        steps=96,
    )
    result = dcopf.solve_rolling(site, 24, 24, forecast=site if has_forecast else None).result
    assert result.details["battery"]["state_of_health"].iloc[-1] < 1
    assert dcopf.audit(site, result).passed


def test_a_forecast_may_differ_only_in_its_series():
    site = case(grid(), load(1), steps=2)
    with pytest.raises(
        dcopf.InputError, match="only its series may differ, but more does in 'grid'"
    ):
        dcopf.solve_rolling(site, 1, 1, forecast=site.with_values({"grid.efficiency": 0.9}))


def test_yearly_cycles_are_shared_out_over_the_horizon():
    """8760 a year allow four in four hours, and 1095 half a cycle: 5 kWh of the cells."""
    store = battery(charge_efficiency=1, discharge_efficiency=1, max_full_cycles_per_year=1095)
    site = case(grid([1, 3, 1, 3]), load(5), store, steps=4)
    assert dcopf.solve(site).total_cost == near(40 - 5 * 2)
    rolled = dcopf.solve_rolling(site, 2, 2).result
    assert rolled.details["battery"]["discharge_kw"].tolist() == near([0, 2.5, 0, 2.5])
    assert not dcopf.audit(site.with_values({"battery.max_full_cycles_per_year": 1000}), rolled)
