"""Days, seasons and changes of the clocks. Expected values are worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import dcopf
from dcopf.data.schema import calendar
from tests.small_cases import grid, load, near, refusal

PARIS = {"timezone": "Europe/Paris"}


def values(table, start, steps, step_minutes=60, **keys):
    time = dcopf.Time(step_minutes=step_minutes, steps=steps, start=start, **keys)
    return time.values(dcopf.TimeOfUse(table)).tolist()


def test_days_inside_seasons_that_wrap_round_the_year():
    table = {"dec 30-jan 1": {"mon-wed,Friday": 1, "otherwise": 2}, "otherwise": 3}
    assert values(table, "2026-12-29", 5, 1440) == [3, 1, 2, 1, 3]  # from a Tuesday


def test_a_holiday_is_a_sunday_unless_it_has_its_own_value():
    table, days = {"weekdays": 1, "sat": 2, "sun": 3}, {"holidays": ["dec 25", "2026-12-28"]}
    assert values(table, "2026-12-24", 6, 1440, **days) == [1, 3, 2, 3, 3, 1]
    assert values(table | {"holidays": 9}, "2026-12-24", 6, 1440, **days) == [1, 9, 2, 3, 9, 1]


def test_a_step_that_spans_two_kinds_of_day_gets_the_mean():
    assert values({"weekdays": 4, "weekends": 0}, "2026-07-17 18:00", 1, 1440) == [1]


@pytest.mark.parametrize(
    ("start", "hours_at_one"),
    [("2026-03-29 00:00", 3), ("2026-10-25 00:00", 5), ("2026-07-01 00:00", 4)],
)
def test_a_step_that_spans_a_change_of_the_clocks(start, hours_at_one):
    assert values({"00:00": 1, "04:00": 0}, start, 1, 360, **PARIS) == near([hours_at_one / 6])


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("step_minutes", [45, 180, 1440])
def test_means_equal_those_of_each_quarter_hour(zone, step_minutes):
    table = {
        "apr-sep": {"weekdays": {"02:15": 5, "23:30": 1}, "weekends": 2},
        "oct-mar": {"02:30": 7, "09:00": 3},
    }
    at = pd.date_range("2026-03-01", periods=96 * 270, freq="15min", tz=zone)
    minute = 60 * at.hour + at.minute
    summer = np.where(at.day_of_week > 4, 2, np.where((minute >= 135) & (minute < 1410), 5, 1))
    each = np.where(
        at.month.isin(range(4, 10)), summer, np.where((minute >= 150) & (minute < 540), 7, 3)
    )
    expected = each.reshape(-1, step_minutes // 15).mean(axis=1)
    assert values(table, "2026-03-01", len(expected), step_minutes, timezone=zone) == near(expected)


@pytest.mark.parametrize(
    ("start", "steps", "step_minutes", "shares"),
    [
        ("2026-10-01", 745, 60, [1]),
        ("2026-10-01", 744, 60, [744 / 745]),
        ("2026-03-29", 23, 60, [23 / 743]),
        ("2026-10-01", 62, 1440, [1, 1, 1 / 31]),
    ],
)
def test_a_month_is_as_long_as_it_really_is(start, steps, step_minutes, shares):
    time = dcopf.Time(step_minutes=step_minutes, steps=steps, start=start, **PARIS)
    assert np.bincount(calendar.months(time), calendar.month_shares(time)) == pytest.approx(shares)


def test_a_day_of_23_hours_pays_one_daily_charge():
    time = dcopf.Time(step_minutes=60, steps=23, start="2026-03-29", **PARIS)
    case = dcopf.Case(time=time, devices=[grid(0, fixed_charge_per_day=2), load(1)])
    assert dcopf.solve(case).total_cost == near(2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"weekdays": 1}, "Saturday has no value"),
        ({"weekdays": 1, "fri-sun": 2}, "Friday is in 'weekdays' and 'fri-sun'"),
        ({"jan-jun": 1, "jul 2-dec": 2}, "1 July has no value"),
        ({"jun-sep": 1, "weekends": 2}, "put the days inside each season"),
        ({"summer": 1}, "'summer' must be a clock time, days"),
        ({"feb 30-mar": 1, "otherwise": 2}, "'feb 30-mar' must be"),
        ({"weekdays": {"25:00": 1}, "weekends": 1}, "time_of_use.weekdays: '25:00' is no clock"),
    ],
)
def test_each_day_needs_one_value(table, message):
    with pytest.raises(dcopf.InputError, match=message):
        dcopf.TimeOfUse(table)


def test_days_need_a_start():
    assert "start: is missing" in refusal(grid(dcopf.TimeOfUse({"weekdays": 1, "weekends": 2})))
    with pytest.raises(dcopf.InputError, match="holidays: must be a date"):
        dcopf.Time(step_minutes=60, steps=1, holidays=["easter"])
