import itertools

import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.reading import hours, read
from tests.small_cases import grid, load

BERLIN = {"timezone": "Europe/Berlin"}
NOON = {"start": "2026-03-14 11:00", **BERLIN}


def table(header, stamps, values=None):
    rows = zip(stamps, values or range(len(stamps)), strict=True)
    return f"{header};load\n" + "".join(f"{stamp};{value}\n" for stamp, value in rows)


@pytest.mark.parametrize(
    ("header", "form", "start"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000", "10:00"),
        ("time", "%d.%m.%Y %H:%M", "10:00"),
        ("time", "%d/%m/%y %Hh%M", "10:00"),
        ("time", "%m/%d/%Y %I:%M:%S %p", "10:00"),
        ("time", "%a, %d %b %Y %H:%M", "10:00"),
        ("time", "%B %d, %Y %I %p", "10:00"),
        ("time", "%d. März %Y %H:%M", "10:00"),
        ("time", "%d-%b-%y %H:%M", "10:00"),
        ("time", "%Y%m%d%H%M", "10:00"),
        ("Date;Time", "%d.%m.%Y;%H:%M", "10:00"),
        ("Meter;Date;Hour", "7;%Y/%m/%d;%H", "10:00"),
        ("Year;Month;Day;Hour", "%Y;%m;%d;%H", "10:00"),
        ("time", "%Y-%m-%dT%H:%MZ", "09:00"),
        ("time", "%Y-%m-%d %H:%M:%S-05:00", "04:00"),
        ("time", "%Y-%m-%d %H:%M CET", "10:00"),
        ("time", "%Y-%m-%d %H:%M Asia/Riyadh", "12:00"),
        ("time (UTC)", "%Y-%m-%d %H:%M", "09:00"),
        ("utc_timestamp", "%Y-%m-%d %H:%M", "09:00"),
    ],
)
def test_forms_of_stamp(tmp_path, header, form, start):
    text = table(header, hours(5, f"2026-03-14 {start}", form))
    assert read(tmp_path, text, time=NOON) == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("MTU (CET/CEST)", "14.03.2026 {}:00 - 14.03.2026 {}:00"),
        ("from;to", "14.03.2026 {}:00;14.03.2026 {}:00"),
        ("date;time", "14.03.2026;{}:00-{}:00"),
        ("date;start;end", "14.03.2026;{}:00;{}:00"),
    ],
)
def test_intervals(tmp_path, header, form):
    text = table(header, [form.format(hour, hour + 1) for hour in range(10, 15)])
    assert read(tmp_path, text, time=NOON) == [1, 2, 3]


def test_intervals_may_change_their_length(tmp_path):
    spans = ["11:00 - 12:00", "12:00 - 12:30", "12:30 - 13:00"]
    text = table("time", [f"2026-03-14 {span}" for span in spans], [1, 2, 4])
    assert read(tmp_path, text, time=NOON | {"steps": 2}) == [1, 3]


def test_stamps_at_the_end_and_newest_first(tmp_path):
    text = table("time", hours(5)[::-1], [4, 3, 2, 1, 0])
    assert read(tmp_path, text, time=NOON) == [1, 2, 3]
    assert read(tmp_path, text, time=NOON, stamps="end") == [2, 3, 4]


@pytest.mark.parametrize(("day_first", "start"), [(True, "2026-04-03"), (False, "2026-03-04")])
def test_an_ambiguous_date_names_its_key(tmp_path, day_first, start):
    text = table("time", [f"03/04/2026 0{hour}:00" for hour in range(3)])
    assert read(tmp_path, text, time={"start": start}, day_first=day_first) == [0, 1, 2]
    with pytest.raises(dcopf.InputError, match=r"03/04/2026 is ambiguous; set day_first"):
        read(tmp_path, text, time={"start": start})


STAMPS = hours(5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("t", STAMPS[:2] + STAMPS[3:]), "no value from 2026-03-14 12:00 to 2026-03-14 13:00"),
        (table("t", STAMPS[:3] + STAMPS[2:]), "more than one value from 2026-03-14 12:00"),
        (table("t", STAMPS, [1, 1, "-", 1, 1]), "no value from 2026-03-14 12:00"),
        (table("t", STAMPS, [1, "-999.0", 1, 1, 1]), "no value from 2026-03-14 11:00"),
        (table("t", STAMPS[:3]), "no value from 2026-03-14 13:00 to 2026-03-14 14:00"),
        (table("t", hours(5, "2025-01-01")), "its time stamps, from 2025-01-01 00:00 to"),
        (table("Interval end", STAMPS), 'its header hints .* set stamps = "end"'),
    ],
)
def test_a_fault_names_file_column_and_stamps(tmp_path, text, message):
    with pytest.raises(dcopf.InputError, match=f"data.csv, column 'load': {message}"):
        read(tmp_path, text, time=NOON)


def test_faults_outside_the_horizon_do_not_matter(tmp_path):
    assert read(tmp_path, table("t", STAMPS, ["-", 1, 2, 3, "oops"]), time=NOON) == [1, 2, 3]


@pytest.mark.parametrize(("fill", "value"), [("interpolate", 3), ("previous", 2), ("zero", 0)])
def test_filling(tmp_path, fill, value):
    text = table("t", [STAMPS[at] for at in (0, 1, 1, 3, 4)], [0, 1, 3, 4, 0])
    assert read(tmp_path, text, time=NOON, fill=fill) == [2, value, 4]


@pytest.mark.parametrize("seed", range(8))
def test_resampling_conserves_energy(tmp_path, seed):
    rng = np.random.default_rng(seed)
    own, step = (int(minutes) for minutes in rng.choice([5, 10, 15, 20, 30, 45, 60, 90], 2))
    energy_kwh = rng.integers(0, 9, 180 // own).tolist()
    text = table("t", hours(len(energy_kwh), freq=f"{own}min"), energy_kwh)
    power_kw = read(tmp_path, text, time={"step_minutes": step, "steps": 180 // step}, unit="kWh")
    assert sum(power_kw) * step / 60 == pytest.approx(sum(energy_kwh))


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 23), ("2026-10-25", 25)])
@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S%z"])
def test_days_on_which_the_clocks_change(tmp_path, day, steps, form):
    stamps = pd.date_range(day, periods=steps, freq="h", tz="Europe/Berlin")
    (tmp_path / "meter.csv").write_text(table("time", list(stamps.strftime(form))))
    time = dcopf.Time(step_minutes=60, steps=steps, start=day, **BERLIN)
    demand = dcopf.Column(file=tmp_path / "meter.csv", column="load")
    result = dcopf.solve(dcopf.Case(time=time, devices=[grid(), load(demand)]))
    assert result.power_kw["grid"].tolist() == pytest.approx(range(steps))
    assert f"{result.power_kw.index[-1]:%Y-%m-%d %H:%M}" == f"{day} 23:00"

    dcopf.save_result(result, tmp_path)
    assert dcopf.load_result(tmp_path).power_kw.equals(result.power_kw)
    again = read(tmp_path, None, "grid", name="power_kw.csv", time=dict(time))
    assert again == result.power_kw["grid"].tolist()


def test_a_row_for_the_hour_that_the_clocks_skip(tmp_path):
    stamps, spring = hours(4, "2026-03-29"), {"start": "2026-03-29", **BERLIN}
    assert read(tmp_path, table("t", stamps, [1, 2, "", 4]), time=spring) == [1, 2, 4]
    with pytest.raises(dcopf.InputError, match="clocks of Europe/Berlin skip"):
        read(tmp_path, table("t", stamps), time=spring)
    assert read(tmp_path, table("t", stamps), time=spring, timezone="UTC+1") == [0, 1, 2]


def test_a_typical_year_serves_any_year_and_a_leap_day(tmp_path):
    text = table("t", ["2011-02-27", "2011-02-28", "2007-03-01"], [1, 2, 3])
    days = {"start": "2028-02-28", "step_minutes": 1440}
    assert read(tmp_path, text, time=days, typical_year=True) == [2, 2, 3]


UTC_STAMPS = hours(5, "2026-03-14 09:00")
UNIX = [int(pd.Timestamp(stamp).timestamp()) for stamp in UTC_STAMPS]


@pytest.mark.parametrize(
    "text",
    [
        table("HourUTC;HourDK", [f"{a};{b}" for a, b in zip(UTC_STAMPS, STAMPS, strict=True)]),
        table("time;Time Zone", [f"{stamp};UTC" for stamp in UTC_STAMPS]),
        "latitude;timezone;x\n52;GMT;1\n" + table("time", UTC_STAMPS),
        table("time", [f"{stamp}-05:00" for stamp in hours(5, "2026-03-14 04:00")]),
        table("start_timestamp", [1000 * seconds for seconds in UNIX]),
        table("Time", UNIX[::-1], [4, 3, 2, 1, 0]),
        table("Date", [f"{46095 + hour / 24:.6f}" for hour in range(10, 15)]),
        table("valid_to;valid_from", [f"{b};{a}" for a, b in itertools.pairwise(hours(6))]),
        table("Date;Hours", [f"14-03-2026;{hour} - {hour + 1}" for hour in range(10, 15)]),
    ],
    ids=range(9),
)
def test_zones_and_times_that_are_told_in_other_ways(tmp_path, text):
    assert read(tmp_path, text, time=NOON) == [1, 2, 3]


def test_cet_in_a_header_holds_in_another_zone(tmp_path):
    helsinki = {"start": "2026-03-14 12:00", "timezone": "Europe/Helsinki"}
    assert read(tmp_path, table("Delivery Start (CET)", STAMPS), time=helsinki) == [1, 2, 3]


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_hours_that_are_numbered_through_a_clock_change(tmp_path, day, steps):
    eve = f"{pd.Timestamp(day) - pd.Timedelta(days=1):%Y-%m-%d}"
    rows = [(eve, hour) for hour in range(1, 25)] + [(day, hour) for hour in range(1, steps + 1)]
    text = table(
        "Fecha;Hora", [f"{date};{hour}" for date, hour in rows], [hour for _, hour in rows]
    )
    time = {"start": day, "steps": steps, **BERLIN}
    assert read(tmp_path, text, time=time) == list(range(1, steps + 1))


@pytest.mark.parametrize(
    ("text", "time", "message"),
    [
        (table("t", hours(6, "2026-10-25")), {"start": "2026-10-25 01:00", **BERLIN}, "no value"),
        (table("t", [hours(6)[at] for at in (0, 2, 4, 5)]), NOON, "no value"),
        (table("EndTime", STAMPS), NOON, "set stamps"),
    ],
    ids=["repeated hour", "many gaps", "glued header"],
)
def test_a_gap_is_never_taken_for_a_long_interval(tmp_path, text, time, message):
    with pytest.raises(dcopf.InputError, match=message):
        read(tmp_path, text, time=time)
