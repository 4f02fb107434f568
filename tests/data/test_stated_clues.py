"""A unit or a zone counts wherever the file states it, and two that disagree are refused."""

import pytest

import dcopf
from tests.reading import hours, read, rows

NOON = {"start": "2026-07-14 11:00", "timezone": "Europe/Berlin"}
LOCAL, IN_UTC = hours(5, "2026-07-14 10:00"), hours(5, "2026-07-14 08:00")
KW, WATTS = [4, 1, 3, 2, 5], [4000, 1000, 3000, 2000, 5000]
IN_WATTS = rows("time,load", LOCAL, WATTS)
BESIDE_PV = rows("time,load,pv", LOCAL, WATTS, KW)
UTC_TABLE = rows("time,load", IN_UTC, KW)


@pytest.mark.parametrize(
    "text",
    [
        "# Alle Werte in W\n" + IN_WATTS,
        "# Valeurs en watts\n" + IN_WATTS,
        "# 单位：W\n" + IN_WATTS,
        "Мощность, Вт\n" + IN_WATTS,
        "Jednostka:,W\nLicznik:,4711\n" + IN_WATTS,
        IN_WATTS + "# load in W\n",
        IN_WATTS + "\nload: mean demand of the whole house over the hour (W)\n",
        "# pv in kW, load in W\n" + BESIDE_PV,
        "# load in W and pv in kW\n" + BESIDE_PV,
        "# load and pv in W\n" + BESIDE_PV,
        "# load, pv in W\n" + BESIDE_PV,
        '# {"units": {"pv": "kW", "load": "W"}}\n' + BESIDE_PV,
        "pv,kW\nload,W\n" + BESIDE_PV,
        "Size (kW),4\n" + IN_WATTS.replace("load", "load (W)"),
        "# Roof of 300 kW, measured by the 5 MW plant\n" + IN_WATTS.replace("load", "load [W]"),
        rows("time,yksikkö,load", LOCAL, "W", WATTS),
        rows("time,pv,unit 1,load,unit 2", LOCAL, KW, "kW", WATTS, "W"),
        rows("time,unit 1,load,unit 2,pv", LOCAL, "W", WATTS, "kW", KW),
        rows("time,load,quality", LOCAL, KW, "A"),
        rows("time,load,e", LOCAL, [4, 1000, 3, 0.002, 5], ["kW", "W", "kW", "MW", "kW"]),
        rows("time,load", LOCAL, ["4 kW", "1000 W", "3kW", "2 kW", "5 kW"]),
        rows("time,load (Вт)", LOCAL, WATTS),
        rows("time,load (C) (W)", LOCAL, WATTS),
        rows("time,load,kind", LOCAL, WATTS, "Active import (W)"),
    ],
    ids=range(24),
)
def test_a_unit_anywhere(tmp_path, text):
    assert read(tmp_path, text, time=NOON) == pytest.approx([1, 3, 2])


@pytest.mark.parametrize(
    "header",
    [
        "用电量kWh",
        "Расход, кВт·ч",
        "电量(千瓦时)",
        "Use (kW·h)",
        "Use K Wh",
        "Use (kW h)",
        "Verbruik in kilowattuur",
    ],
)
def test_energy_in_other_spellings(tmp_path, header):
    quarter = {"steps": 1, "step_minutes": 15}
    assert read(tmp_path, f"n;{header}\n0;2\n", header, time=quarter) == [8]


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("# Prices in EUR/MWh\nn,x,y\n0,50,1\n", "buy_price", 0.05),
        ("# ct/kWh\nn,x\n0,5\n", "buy_price", 0.05),
        ("# Prices in EUR/MWh\nn,x,y\n0,50,1\n", "demand_kw", 50),
        ("n;x\n0;-0,05 €\n", "buy_price", -0.05),
        ("n;x\n0;($0.05)\n", "buy_price", -0.05),
        ("n;x\n0;0,05-\n", "buy_price", -0.05),
        ("n;x ($/MWh)\n0;-$1,050.00\n", "buy_price", -1.05),
        ("n;x\n0;12,5 ct\n", "buy_price", 0.125),
        ("n;x\n0;R$ 0,50\n", "buy_price", 0.5),
        ("n;x\n0;50 EUR/MWh\n", "buy_price", 0.05),
        ("# x in degrees Fahrenheit\nn,x\n0,50\n", "temperature_c", 10),
        ("n,x,unità\n0,283.15,K\n", "temperature_c", 10),
        ("n,x (MJ/m2)\n0,3.6\n", "irradiance_w_m2", 1000),
    ],
)
def test_other_quantities(tmp_path, text, key, value):
    assert read(tmp_path, text, "x", key=key, time={"steps": 1}) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("# load in W\n" + BESIDE_PV.replace("load", "load_kw"), "header says kW", "line 1 says W"),
        ("Unit,W\n" + IN_WATTS.replace("load", "load [kW]"), "header says kW", "line 1 says W"),
        (rows("time,load_kw,e", LOCAL, KW, "kWh"), "header says kW", "column 'e' says kWh"),
        (rows("time,load_kw\n,MW", LOCAL, KW), "header says kW", "row of units says MW"),
    ],
    ids=range(4),
)
def test_units_that_disagree(tmp_path, text, first, second):
    with pytest.raises(dcopf.InputError, match=f"{first}, but .*{second}; set `unit`"):
        read(tmp_path, text, None, position=2, time=NOON)
    assert len(read(tmp_path, text, None, position=2, time=NOON, unit="kW")) == 3


@pytest.mark.parametrize(
    "text", ["# load: in 0.1 kW\n" + IN_WATTS, IN_WATTS.replace("load", "load (x1000)")]
)
def test_a_factor_in_words_gets_a_warning(tmp_path, text):
    with pytest.warns(dcopf.DcopfWarning, match="not applied; set `scale`"):
        read(tmp_path, text, time=NOON)


def test_money_is_no_power(tmp_path):
    with pytest.raises(dcopf.InputError, match=r"says \$"):
        read(tmp_path, "n,load\n0,$1\n1,$2\n2,$3\n")


def test_a_unit_in_passing_is_used_with_a_warning(tmp_path):
    text = "# The logger on the roof writes all of its readings down in W\n" + IN_WATTS
    with pytest.warns(dcopf.DcopfWarning, match="taken to be in W, from the remark"):
        assert read(tmp_path, text, time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    "text",
    [
        "# All times are UTC\n" + UTC_TABLE,
        "Tijden in GMT\n" + UTC_TABLE,
        "Fuseau horaire :,UTC\n" + UTC_TABLE,
        "# 时区: UTC+0\n" + UTC_TABLE,
        UTC_TABLE + "# time: UTC\n",
        "# Strefa czasowa: Europe/London\n" + rows("time,load", hours(5, "2026-07-14 09:00"), KW),
        "# Zeitangaben in MEZ\n" + rows("Zeit,load", hours(5, "2026-07-14 09:00"), KW),
        "# Europe/Paris (UTC+1)\n" + rows("time,load", LOCAL, KW),
        "# Exported 2026-08-01 09:30 UTC\n" + rows("time,load", LOCAL, KW),
        "# sent in UTC\n" + rows("time,sent,load", LOCAL, "2026-08-01 09:30", KW),
        "# time in UTC, local in Europe/Berlin\n" + rows("local,time,load", LOCAL, IN_UTC, KW),
        rows("time (EST),load", hours(5, "2026-07-14 03:00"), KW),
        rows("time (Pacific Time),load", hours(5, "2026-07-14 01:00"), KW),
        rows("time,aikavyöhyke,load", IN_UTC, "UTC", KW),
        rows("time,offset,load", hours(5, "2026-07-14 03:00"), "-05:00", KW),
        rows("time,area,load", LOCAL, "WEST", KW),
        rows("time,load\nUTC,kW", IN_UTC, KW),
        "# Site: Asia/Tokyo\n" + rows("time,load", [f"{stamp}Z" for stamp in IN_UTC], KW),
    ],
    ids=range(18),
)
def test_a_zone_anywhere(tmp_path, text):
    assert read(tmp_path, text, time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# time in Europe/Paris\n" + UTC_TABLE.replace("time", "time (UTC)"), "UTC, but.*Paris"),
        ("# Times in UTC\n# Zone: Asia/Tokyo\n" + UTC_TABLE, "line 1 says UTC, but.*Tokyo"),
        (rows("time (UTC),tz,load", IN_UTC, "Europe/Rome", KW), "Rome, but the header .* UTC"),
    ],
    ids=range(3),
)
def test_zones_that_disagree(tmp_path, text, message):
    with pytest.raises(dcopf.InputError, match=f"{message}; set `timezone`"):
        read(tmp_path, text, time=NOON)
    assert read(tmp_path, text, time=NOON, timezone="UTC") == [1, 3, 2]


def test_a_header_in_utc_above_stamps_that_are_not(tmp_path):
    text = rows("time (UTC),load", [f"{stamp}:00+02:00" for stamp in LOCAL], KW)
    with pytest.raises(dcopf.InputError, match=r"says UTC, but the stamps have the offset \+0200"):
        read(tmp_path, text, time=NOON)


@pytest.mark.parametrize(
    ("text", "time", "message"),
    [
        ("# time in UTC\n" + IN_WATTS, {"start": NOON["start"]}, r"give \[time\] a timezone"),
        (rows("time (CST),load", LOCAL, KW), NOON, "CST, which may mean several zones"),
        (rows("issued,valid,load", LOCAL, hours(5, "2026-07-15"), KW), NOON, "`time_column`"),
    ],
    ids=range(3),
)
def test_a_clock_that_stays_in_doubt(tmp_path, text, time, message):
    with pytest.warns(dcopf.DcopfWarning, match=message):
        read(tmp_path, text, time=time)


@pytest.mark.parametrize(
    "text",
    [
        "# Customer: MW Foods\n" + rows("time,load", LOCAL, KW),
        "# Customer: GMT Logistics Ltd\n" + rows("time,load", LOCAL, KW),
        "Energy report (kWh)\n" + rows("time,load (kW)", LOCAL, KW),
        "# load converted from W to kW\n" + rows("time,load [kW]", LOCAL, KW),
        rows("time,load,Status", LOCAL, KW, "W"),
        rows("time,load,pv,pv_unit", LOCAL, KW, WATTS, "W"),
        rows("time,area,load", LOCAL, "EST", KW),
    ],
    ids=range(7),
)
def test_what_only_looks_like_a_clue(tmp_path, text):
    assert read(tmp_path, text, time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    ("remark", "values", "keys"),
    [
        ("Annual consumption in MWh: 3.5", KW, {}),
        ("Building W", KW, {}),
        ("load in W", WATTS, {"scale": 0.001}),
        ("Converted from UTC to local time", KW, {}),
        ("Ortszeit (UTC+1, im Sommer UTC+2)", KW, {}),
        ("Time zone: (UTC+01:00) Amsterdam, Berlin", KW, {}),
    ],
)
def test_a_remark_that_is_left_aside_gets_a_warning(tmp_path, remark, values, keys):
    text = f"# {remark}\n" + rows("time,load", LOCAL, values)
    with pytest.warns(dcopf.DcopfWarning, match="not applied"):
        assert read(tmp_path, text, time=NOON, **keys) == [1, 3, 2]


@pytest.mark.parametrize("above", ["UTCTime", "timeutc", "# Coordinated Universal Time\ntime"])
def test_other_names_of_utc(tmp_path, above):
    assert read(tmp_path, rows(f"{above},load", IN_UTC, KW), time=NOON) == [1, 3, 2]


def test_the_advice_on_standard_time_gives_its_offset(tmp_path):
    text, time = rows("t,load", hours(4, "2026-03-29"), KW[:4]), NOON | {"start": "2026-03-29"}
    with pytest.raises(dcopf.InputError, match=r'set timezone = "UTC\+1",'):
        read(tmp_path, text, time=time)


@pytest.mark.parametrize("name", ["time", "stamp"])
@pytest.mark.parametrize(
    "remark",
    [
        "local time (UTC+3)",
        "summer time is UTC+3",
        "daylight saving time UTC+3",
        "Sommerzeit UTC+3",
        "time: UTC+2, in summer UTC+3",
        "standard time UTC+2, summer time UTC+3",
        "Time zone: UTC+3 in summer",
    ],
)
def test_an_offset_that_may_not_hold_all_year(tmp_path, remark, name):
    text = f"# {remark}\n" + rows(f"{name},load", LOCAL, KW)
    with pytest.warns(dcopf.DcopfWarning, match="line 1 names UTC.*not applied"):
        assert read(tmp_path, text, time=NOON) == [1, 3, 2]


@pytest.mark.parametrize("name", ["time", "stamp"])
@pytest.mark.parametrize(
    "remark",
    [
        "times in standard time UTC+1",
        "local standard time (UTC+1)",
        "UTC+1 time of the meter",
        "standard time CET",
        "time in CET, no DST",
        "time in UTC+1 without summer time",
    ],
)
def test_an_offset_that_holds_all_year(tmp_path, remark, name):
    text = f"# {remark}\n" + rows(f"{name},load", hours(5, "2026-07-14 09:00"), KW)
    assert read(tmp_path, text, time=NOON) == [1, 3, 2]


def test_a_local_offset_in_the_header_is_used_with_a_warning(tmp_path):
    text = rows("local time (UTC+1),load", hours(5, "2026-07-14 09:00"), KW)
    with pytest.warns(dcopf.DcopfWarning, match=r"taken to be in UTC\+01:00, from the header"):
        assert read(tmp_path, text, time=NOON) == [1, 3, 2]


def test_a_remark_may_repeat_the_name_of_its_column(tmp_path):
    assert read(tmp_path, "# load is the mean load in W\n" + IN_WATTS, time=NOON) == [1, 3, 2]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (rows("time,load [W]", LOCAL, WATTS), "W"),
        (rows("time,load [Wh]", LOCAL, WATTS), "Wh"),
        (rows("time,load\n,W", LOCAL, WATTS), "W"),
        (rows("time,load", LOCAL, [f"{watts} W" for watts in WATTS]), "W"),
    ],
    ids=range(4),
)
def test_a_scale_that_converts_the_unit_again(tmp_path, text, unit):
    twice = pytest.approx([0.001, 0.003, 0.002])
    with pytest.warns(dcopf.DcopfWarning, match="'load.*may be converted twice"):
        assert read(tmp_path, text, time=NOON, scale=0.001) == twice
    assert read(tmp_path, text, time=NOON, scale=0.001, unit=unit) == twice
    assert read(tmp_path, text, time=NOON, scale=0.5) == [0.5, 1.5, 1]
