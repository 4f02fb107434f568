"""Building a case in Python, and changing it."""

import pickle

import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.small_cases import battery, case, grid, load, one_line, reference, solved


def test_a_case_neither_changes_nor_follows_the_callers_array():
    demand_kw = np.array([1.0, 2.0])
    built = case(grid(), load(demand_kw), steps=2)
    demand_kw[0] = 9
    assert built.device("load").demand_kw.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        built.device("load").demand_kw[0] = 9


def test_a_stamped_series_sets_the_start_and_is_averaged_over_steps():
    stamps = pd.date_range("2026-07-15 06:00", periods=4, freq="30min")
    result = solved(grid(), load(pd.Series([1, 3, 5, 7], stamps)), steps=2)
    assert result.power_kw["load"].to_dict() == {stamps[0]: -2, stamps[2]: -6}


def test_a_case_survives_pickling():
    day = dcopf.load_case("six_bus_brest_summer")
    assert pickle.loads(pickle.dumps(day)) == day


def test_problems_between_parts_are_listed_together():
    with pytest.raises(dcopf.InputError) as caught:
        case(grid(bus="aa"), load([1, 2]), load(1), network=one_line(1))
    assert caught.value.problems == (
        "grid 'grid': bus: unknown bus 'aa'; did you mean 'a'?",
        "load 'load': demand_kw: has 2 values, but the case has 1 steps",
        "load 'load': name: another device has this name",
    )


def test_a_device_is_checked_when_it_is_made():
    with pytest.raises(dcopf.InputError) as caught:
        battery(soc_min=0.6, soc_max=0.5, charge_efficiency=90)
    assert {problem.split(": ")[1] for problem in caught.value.problems} >= {
        "soc_max",
        "charge_efficiency",
    }


def test_options_of_solve_are_checked_together():
    with pytest.raises(dcopf.InputError) as caught:
        dcopf.solve("six_bus_brest_summer", "ipop", gap=np.nan, time_limit=0)
    assert len(caught.value.problems) == 4


class TestWithValues:
    def test_by_name_by_kind_and_by_pattern(self):
        day = reference("six_bus_shift")
        changed = day.with_values(
            {"load.shift.max_share": 0.1, "load[56].shift.max_share": 0.3, "load6.shift": None}
        )
        shifts = [changed.device(f"load{bus}").shift for bus in (4, 5, 6)]
        assert [shift and shift.max_share for shift in shifts] == [0.1, 0.3, None]
        assert day == reference("six_bus_shift")

    def test_changes_are_checked_only_once_all_are_made(self):
        values = {"time.steps": 3, "load.demand_kw": [1, 2, 3]}
        assert case(grid(), load([1, 2]), steps=2).with_values(values).time.steps == 3

    def test_lines_and_missing_tables(self):
        values = {"network.lines.4->5.r_ohm": 1, "load4.shift.max_share": 0.1}
        changed = reference("six_bus_day").with_values(values | {"load4.shift.window_hours": 2})
        assert [line.r_ohm for line in changed.network.lines][4:] == [0.06, 1, 0.09]
        assert changed.device("load4").shift == dcopf.Shift(max_share=0.1, window_hours=2)

    def test_a_name_may_hold_dots(self):
        changed = case(grid(name="a.b"), load(1, name="a")).with_values({"a.b.buy_price": 2})
        assert changed.device("a.b").buy_price == 2

    @pytest.mark.parametrize(
        ("path", "message"),
        [
            ("batery.soc_min", "did you mean 'battery'"),
            ("battery.soc_mn", "did you mean 'soc_min'"),
            ("battery.soc_min.x", "has no keys"),
            ("network.lines.1->9.r_ohm", "unknown line"),
            ("battery.soc_min", "must be at least 0"),
        ],
    )
    def test_a_bad_path_or_value_is_explained(self, path, message):
        with pytest.raises(dcopf.InputError, match=message):
            reference("six_bus_day").with_values({path: -1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: case(grid(islanded=dcopf.TimeOfUse({"00:30": 1, "02:00": 0}))), "whole of each"),
        (lambda: load([8, True, 9]), "list of numbers"),
        (lambda: load(np.ma.array([8, 1200], mask=[0, 1])), "nan at step 1"),
        (lambda: dcopf.TimeOfUse({"00:00": 10**400}), "must be a number up to"),
        (lambda: case(grid(), step_minutes=5e-324), "step_minutes"),
        (lambda: case(grid()).replace(devices=grid()), "must be a list"),
        (lambda: case(grid()).replace(devices=None), "must be a list"),
    ],
)
def test_what_could_be_misread_is_refused(make, message):
    with pytest.raises(dcopf.InputError, match=message):
        make()


def test_a_single_bus_may_be_held_at_any_voltage():
    assert solved(grid(voltage_pu=1.02), load(1)).voltage_pu.iloc[0, 0] == pytest.approx(1.02)
