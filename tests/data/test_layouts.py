"""Files that are not one plain table with a time stamp in each row."""

import json

import numpy as np
import pandas as pd
import pytest

import dcopf
from tests.reading import hours, read, rows

NOON = {"start": "2026-03-14 11:00"}
STAMPS, KW = hours(5), [4, 1, 3, 2, 5]
DAY = {"start": "2026-03-14", "steps": 24}
BY_HOUR = [(7 * hour) % 10 for hour in range(24)]


def written(values, separator=","):
    return separator.join(map(str, values))


LATE = [f"2026-03-15 0{hour}:{7 * hour:02}" for hour in (1, 3, 4, 7, 8)]


@pytest.mark.parametrize(
    "text",
    [
        rows("made,t,load", "2026-03-13 12:00", STAMPS, KW),
        rows("changed,t,load", LATE, STAMPS, KW),
        rows("a,b,load,changed", "2026-03-14", hours(5, form="%H:%M"), KW, LATE),
        rows("a,sunrise,b,load", "2026-03-14", "06:31", hours(5, form="%H:%M"), KW),
        rows("loppu,alku,load", hours(6)[1:], STAMPS, KW),
        rows("a,b,load", ["2026-03-14", "", "", "", ""], hours(5, form="%H:%M"), KW),
        rows("aika,load", [int(pd.Timestamp(s).timestamp()) - 3600 for s in STAMPS], KW),
        rows("t,load", [f"{s.replace(' ', 'T')}+01:00/PT1H" for s in STAMPS], KW),
        rows("t,load", [f"{s} tot {s[11:13]}:59" for s in STAMPS], KW),
        rows("Mes,Día,Hora,load", "3", "14", range(10, 15), KW),
        rows("月,日,时,load", "3", "14", range(10, 15), KW),
        rows("Date/Time,load", [f" 03/14  {hour}:00:00" for hour in range(10, 15)], KW),
        rows("t,load", [f"14.03. {hour}:00" for hour in range(10, 15)], KW),
        rows("t;load", hours(5, form="%b %d, %I:%M %p"), KW, separator=";"),
        rows("Date,Hour Ending,load", "2026-03-14", range(11, 16), KW),
        rows("id,t,load", "433", hours(5, form="%Y%m%d%H"), KW),
        rows("year,DOY,hour,load", "2026", "73", range(10, 15), KW),
        rows("a,b,load", "2026-03-14", range(0, 2400, 100), [0] * 10 + KW + [0] * 9),
        rows("# made up\n# t, load", STAMPS, KW),
        rows("date,b,load", "46095", hours(5, form="%H:%M"), KW),
    ],
    ids=range(20),
)
def test_the_right_columns_date_the_rows(tmp_path, text):
    assert read(tmp_path, text, time=NOON | {"timezone": "Europe/Paris"}) == [1, 3, 2]


@pytest.mark.parametrize("each", [1, 2, 4])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("keys", [{}, {"time_column": ["a", "b"]}])
def test_numbered_periods_under_any_header(tmp_path, each, first, keys):
    text = rows("a,b,load", "2026-03-14", range(first, 24 * each + first), np.repeat(BY_HOUR, each))
    assert read(tmp_path, text, time=DAY, **keys) == BY_HOUR


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 46), ("2026-10-25", 50)])
def test_settlement_periods_through_a_clock_change(tmp_path, day, steps):
    values = [(7 * period) % 10 for period in range(steps)]
    time = {"start": day, "steps": steps, "step_minutes": 30, "timezone": "Europe/London"}
    text = rows("Date,SP,load", day, range(1, steps + 1), values)
    assert read(tmp_path, text, time=time) == values


def test_hours_and_their_quarters(tmp_path):
    numbers = np.repeat(range(1, 25), 4), [1, 2, 3, 4] * 24
    text = rows(
        "Date,Delivery Hour,Delivery Interval,load", "03/14/2026", *numbers, [1, 0, 0, 2] * 24
    )
    quarters = {"start": "2026-03-14", "steps": 4, "step_minutes": 15}
    assert read(tmp_path, text, time=quarters) == [1, 0, 0, 2]


YEAR = pd.date_range("2001-01-01", periods=8760, freq="h")
MARKS = (YEAR.month * 100 + YEAR.day + YEAR.hour / 100).round(2)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rows("kk,pv,t,load", YEAR.month, YEAR.day, YEAR.hour, MARKS), {}),
        (rows("a,b,c,load", YEAR.day, YEAR.month, YEAR.hour + 1, MARKS), {}),
        (rows("t,load", [f"{s:%m/%d}  {s.hour + 1:02}:00:00" for s in YEAR], MARKS), {}),
        (rows("load", MARKS), {"typical_year": True}),
    ],
    ids=range(4),
)
def test_a_year_with_no_year_serves_any(tmp_path, text, keys):
    keys = keys | {"counter": False}
    new_year = read(tmp_path, text, time={"start": "2027-12-31 22:00"}, **keys)
    leap_day = read(tmp_path, text, time={"start": "2028-02-29 22:00"}, **keys)
    assert (new_year, leap_day) == ([1231.22, 1231.23, 101], [228.22, 228.23, 301])


def test_a_header_tells_which_of_day_and_month_comes_first(tmp_path):
    text = rows("Date (MM/DD/YYYY),load", hours(3, "2026-03-04", "%m/%d/%Y %H:%M"), KW[:3])
    assert read(tmp_path, text, time={"start": "2026-03-04"}) == KW[:3]


CLOCKS = [f"{hour:02}:00" for hour in range(25)]
TWO_DAYS = f"2026-03-13,{written([1] * 24)}\n2026-03-14,{written(BY_HOUR)}\n"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"Meter 7\ndate,{written(CLOCKS[:24])}\n{TWO_DAYS}", {}),
        (f"date,{written(CLOCKS[1:])}\n{TWO_DAYS}", {}),
        (f"date,{written(CLOCKS[1:24])},0:00\n{TWO_DAYS}", {}),
        (f"date,{written(f'HE{n}' for n in range(1, 26))}\n{TWO_DAYS}", {}),
        (f"date,{written(range(24))}\n{TWO_DAYS}", {}),
        (TWO_DAYS, {}),
        (TWO_DAYS, {"header": False}),
        (
            f"kind,date,{written(CLOCKS[:24])},total\npv,2026-03-14,{written([1] * 24)},24\n"
            f"load,2026-03-14,{written(BY_HOUR)},106\n",
            {},
        ),
        (
            f"Market\n,{written(range(1, 25))}\nx,{written([1] * 24)}\n"
            f"Load (kW),{written(BY_HOUR)}\n",
            {},
        ),
    ],
    ids=range(9),
)
def test_a_day_in_each_row(tmp_path, text, keys):
    assert read(tmp_path, text, time=DAY, **keys) == BY_HOUR


def test_a_day_in_each_row_needs_a_unit(tmp_path):
    text = "Day;00:00-12:00;12:00-24:00\n14/03/2026;12;24\n"
    with pytest.raises(dcopf.InputError, match='set unit = "kWh"'):
        read(tmp_path, text, time=DAY)
    assert read(tmp_path, text, time=DAY, unit="kWh") == [1] * 12 + [2] * 12


def nem12(*channels):
    lines = ["100,NEM12,202603160000,A,B"]
    for meter, suffix, unit, values, more in channels:
        lines.append(f"200,{meter},E1B1,1,{suffix},N1,7,{unit},30,")
        lines.append(f"300,20260314,{written(values)},{'V' if more else 'A'},,,20260315000000,")
        lines += more
    return "\n".join([*lines, "900"])


def test_nem12(tmp_path):
    halves = np.repeat(BY_HOUR, 2) / 2
    text = nem12(("N1", "E1", "kWh", halves, []), ("N1", "B1", "Wh", [500] * 48, []))
    assert read(tmp_path, text, "E1", time=DAY) == BY_HOUR
    assert read(tmp_path, text, "b1", time=DAY) == [1] * 24
    sydney = {"start": "2026-03-14 01:00", "timezone": "Australia/Sydney"}  # on summer time
    assert read(tmp_path, text, "E1", time=sydney) == BY_HOUR[:3]
    with pytest.raises(dcopf.InputError, match=r"NEM12 file.*choices are E1, B1"):
        read(tmp_path, text, time=DAY)


def test_nem12_with_two_meters_and_missing_intervals(tmp_path):
    flags = ["400,1,2,N,,", "400,3,48,A,,"]
    text = nem12(("N1", "E1", "kWh", [0] * 48, flags), ("N2", "E1", "kWh", [1] * 48, []))
    with pytest.raises(dcopf.InputError, match=r'where = { "NMI" = "N1" }'):
        read(tmp_path, text, "E1", time=DAY)
    assert read(tmp_path, text, "E1", time=DAY, where={"NMI": "N2"}) == [2] * 24
    with pytest.raises(dcopf.InputError, match="no value from 2026-03-14 00:00 to 2026-03-14 01"):
        read(tmp_path, text, "E1", time=DAY, where={"NMI": "N1"})


@pytest.mark.parametrize("header", ["", "clock,load\n"])
@pytest.mark.parametrize("title", ["Päivä {}.03.2026", "2026-03-{}"])
def test_blocks_whose_titles_hold_the_date(tmp_path, header, title):
    first = f"{title.format(13)}\n{rows('clock,load', CLOCKS[:24], '1')}\n"
    second = f"{title.format(14)}\n{header}{rows('', CLOCKS[:24], BY_HOUR)}"
    assert read(tmp_path, first + second, time=DAY) == BY_HOUR


def test_blocks_for_several_meters(tmp_path):
    text = f"Shop\n{rows('t,load', STAMPS, '9')}\nHouse\n{rows('t,load', STAMPS, KW)}"
    with pytest.raises(dcopf.InputError, match=r'where = { "block" = "Shop" }'):
        read(tmp_path, text, time=NOON, fill="zero")
    assert read(tmp_path, text, time=NOON, where={"block": "house"}) == [1, 3, 2]


def test_a_table_below_a_long_one_keeps_its_own_unit(tmp_path):
    text = rows("t,pv (W)", hours(400), "9") + rows("t,load", STAMPS, KW)
    assert read(tmp_path, text, time=NOON) == [1, 3, 2]
    assert read(tmp_path, text, "pv", time=NOON) == pytest.approx([0.009] * 3)


def test_blocks_that_share_the_name_of_a_column(tmp_path):
    text = rows("Fed in,load(kW)", STAMPS, "9") + rows("Taken,load(kW)", STAMPS, KW)
    with pytest.warns(dcopf.DcopfWarning, match="'Fed in', 'Taken' each have a column 'load'"):
        read(tmp_path, text, time=NOON)
    assert read(tmp_path, text, time=NOON, time_column="Taken") == [1, 3, 2]


def test_rows_of_several_registers(tmp_path):
    registers = ["In, night", "Out", "In, day", "Out", "In, day", "Out"]
    text = rows("t;r;load", np.repeat(STAMPS[1:4], 2), registers, [1, 9, 3, 9, 2, 9], separator=";")
    assert read(tmp_path, text, time=NOON, where={"r": ["in, day", "In, night"]}) == [1, 3, 2]
    with pytest.raises(dcopf.InputError, match="unknown value 'Oat'; did you mean 'Out'"):
        read(tmp_path, text, time=NOON, where={"r": "Oat"})


RECORDS = [{"t": stamp, "load": 1000 * kw} for stamp, kw in zip(STAMPS, KW, strict=True)]
WATTS = [record["load"] for record in RECORDS]


@pytest.mark.parametrize(
    "document",
    [
        [record | {"enhet": "W"} for record in RECORDS],
        {"meta": {"unit": "W", "count": 5}, "data": {"items": RECORDS}},
        {"units": {"load": "W", "pv": "MW"}, "hourly": {"t": STAMPS, "pv": KW, "load": WATTS}},
        {"unit": "W", "load": dict(zip(STAMPS, WATTS, strict=True))},
        {"unit": "W", "load": [list(record.values()) for record in RECORDS]},
        {"unit": "W", "columns": ["load"], "index": STAMPS, "data": [[value] for value in WATTS]},
        {"unit": "W", "other": [{"t": stamp, "pv": 1} for stamp in STAMPS], "rows": RECORDS},
        [["t", "load (W)"], *(list(record.values()) for record in RECORDS)],
    ],
    ids=range(8),
)
def test_json(tmp_path, document):
    assert read(tmp_path, json.dumps(document, indent=1), time=NOON) == [1, 3, 2]


def test_json_with_a_record_on_each_line_and_inner_objects(tmp_path):
    lines = (json.dumps({"t": row["t"], "power": {"w": row["load"]}}) for row in RECORDS)
    assert read(tmp_path, "\n".join(lines), "power.w", time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"rows": [1, 2', "not valid JSON"),
        ('{"load": 5}', "holds no list"),
        ("[[" * 5000 + "]]" * 5000, "nested too deeply"),
        ('<?xml version="1.0"?><feed/>', "is XML"),
        ("1,2\n3,4\n5,6\n", "has no header.*`position` to one of 1, 2"),
    ],
    ids=range(5),
)
def test_what_is_no_table(tmp_path, text, message):
    with pytest.raises(dcopf.InputError, match=message):
        read(tmp_path, text)


def test_columns_by_position(tmp_path):
    text = rows("PRICES;", "2026", "03", "14", range(1, 25), "9", BY_HOUR, "", separator=";") + "*"
    assert read(tmp_path, text, None, position=6, time=DAY, time_column=[1, 2, 3, 4]) == BY_HOUR
    assert read(tmp_path, rows("", STAMPS, "9", KW), 3, header=False, time=NOON) == [1, 3, 2]
    assert read(
        tmp_path, rows("t,,", STAMPS, KW).replace("t,,", "t,x"), None, position=2, time=NOON
    ) == [1, 3, 2]
    with pytest.raises(dcopf.InputError, match="position 2 is 'x', not 'load'"):
        read(tmp_path, None, position=2, time=NOON)


@pytest.mark.parametrize("seed", range(6))
def test_a_counter_conserves_energy(tmp_path, seed):
    rng = np.random.default_rng(seed)
    minutes = np.unique([0, 180, *rng.integers(0, 180, 20)])
    readings = 5000 + np.cumsum(rng.integers(0, 900, len(minutes)))
    stamps = pd.Timestamp("2026-03-14 11:00") + pd.to_timedelta(minutes, unit="min")
    order = rng.permutation(len(minutes))
    text = rows("t,load [Wh]", stamps[order], readings[order])
    at_edges_kwh = np.interp([0, 60, 120, 180], minutes, readings) / 1000
    assert read(tmp_path, text, time=NOON, counter=True) == pytest.approx(np.diff(at_edges_kwh))


@pytest.mark.parametrize(
    ("readings", "keys", "expected"),
    [
        ([50, 51, "", 57, 58], {}, [3, 3, 1]),
        ([50, 51, 0, 57, 58], {}, [3, 3, 1]),
        ([50, 51, 9999, 57, 58], {}, [3, 3, 1]),
        ([50, 51, 53, 1, 2], {"fill": "previous"}, [2, 2, 1]),
        ([50, 51, 53, 57, 58], {"scale": 0.5, "clip_max": 1.5}, [1, 1.5, 0.5]),
    ],
)
def test_the_faults_of_a_counter(tmp_path, readings, keys, expected):
    text = rows("t,load", STAMPS, readings)
    assert read(tmp_path, text, time=NOON, counter=True, **keys) == expected


def test_a_counter_that_is_reset_or_has_no_dates(tmp_path):
    with pytest.raises(dcopf.InputError, match="counter falls 1 times, first at 2026-03-14 13:00"):
        read(tmp_path, rows("t,load", STAMPS, [50, 51, 53, 1, 2]), time=NOON, counter=True)
    assert read(tmp_path, rows("load", [5, 6, 9, 11]), counter=True) == [1, 3, 2]
    with pytest.raises(dcopf.InputError, match="counts energy"):
        read(tmp_path, rows("load (kW)", [5, 6, 9, 11]), counter=True)


@pytest.mark.parametrize(
    "readings", [[90, 91, 91, 93, 94, 99], [99, 94, 93, 91, 90], [*range(24), *range(24)]]
)
def test_a_column_that_only_rises_gets_a_warning(tmp_path, readings):
    with pytest.warns(dcopf.DcopfWarning, match="counter = true"):
        read(tmp_path, rows("t,load [kWh]", hours(len(readings)), readings), time=NOON)


def test_clipping_comes_before_the_mean(tmp_path):
    text = rows("t,load", hours(2, freq="30min"), [-4, 2])
    assert read(tmp_path, text, time={"steps": 1}, clip_min=0) == [1]
    assert read(tmp_path, text, time={"steps": 1}, clip_min=0, scale=-1) == [2]
    with pytest.raises(dcopf.InputError, match="set scale = -1"):
        read(tmp_path, "load\n-1\n0\n-3\n")


@pytest.mark.parametrize("marker", ["ND", "k.A.", "нет данных", "#VALUE!", "***", "欠測"])
def test_with_fill_any_short_marker_is_missing(tmp_path, marker):
    assert read(
        tmp_path, rows("t,load", STAMPS, [0, 1, marker, 3, 0]), time=NOON, fill="interpolate"
    ) == [1, 2, 3]


@pytest.mark.parametrize(
    "row", ["2026-02-30 10:00,1", "oops,1", "2026-03-15 10:00,1,2,3", "restart"]
)
@pytest.mark.parametrize("at", [1, 2, 6])
def test_a_bad_row_outside_the_horizon(tmp_path, row, at):
    lines = rows("t,load", hours(6), [*KW, 0]).splitlines()
    assert read(tmp_path, "\n".join([*lines[:at], row, *lines[at:]]), time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    ("row", "message"),
    [("oops,3", "'oops' on line 4"), (f"{STAMPS[2]},3,5", "line 4, which has 3")],
)
def test_a_bad_row_inside_the_horizon(tmp_path, row, message):
    with pytest.raises(dcopf.InputError, match=message):
        read(tmp_path, rows("t,load", STAMPS, KW).replace(f"{STAMPS[2]},3", row), time=NOON)


def test_midnight_that_is_written_last_in_its_day(tmp_path):
    dates, clocks = np.repeat(["14.03.2026", "15.03.2026"], 24), [*CLOCKS[1:24], "00:00"] * 2
    text = rows("date,time,load", dates, clocks, BY_HOUR + [5] * 24)
    assert read(tmp_path, text, time=DAY) == BY_HOUR


def test_registers_that_differ_by_their_sign(tmp_path):
    text = rows("t,A- (kWh),A+ (kWh)", STAMPS, "9", KW)
    assert read(tmp_path, text, "A+", time=NOON) == [1, 3, 2]


def test_a_block_in_another_unit_is_not_read_in_the_first(tmp_path):
    text = rows("t,load\n,W", STAMPS[:2], "1000") + rows("t,load\n,kW", STAMPS[2:], "1")
    with pytest.raises(dcopf.InputError, match="another header, from line 6"):
        read(tmp_path, text, time=NOON)


@pytest.mark.parametrize("is_dated", [False, True])
def test_24_numbered_series_are_not_the_hours_of_a_day(tmp_path, is_dated):
    header = ["t"] * is_dated + [f"home{number}" for number in range(1, 25)]
    columns = [STAMPS] * is_dated + [KW] + [[9, 8, 7, 6, 5]] * 23
    text, time = rows(written(header), *columns), {"start": STAMPS[0], "steps": 5}
    assert list(read(tmp_path, text, "home1", time=time)) == KW
    for misspelt in ("hom1", "home25"):
        with pytest.raises(dcopf.InputError, match=f"unknown column '{misspelt}'"):
            read(tmp_path, text, misspelt, time=time)
