"""Tables as people and spreadsheets save them. Each gives the values of the clean file."""

from datetime import date, datetime, time

import openpyxl
import pytest

import dcopf
from tests.reading import read

VALUES = [0.5, 1234.25, 3]
CLEAN = "hour,load\n0,0.5\n1,1234.25\n2,3\n"
FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Zähler Süd\n" + CLEAN).encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";"),
    "german": "hour;load\n0;0,5\n1;1.234,25\n2;3\n",
    "french": "sep=;\nhour;load\n0;0,5\n1;1\u202f234,25\n2;3\n",
    "quoted": '"hour","load"\n"0","0.5"\n"1","1,234.25"\n"2","3"\n',
    "one column": "load\n0,5\n1234,25\n3\n",
    "case and padding": " Hour , LOAD \n 0 , 0.5 \n 1 , 1234.25 \n 2 , 3 \n",
    "blank rows": "\nhour,load,,\n,,,\n0,0.5,,\n\n1,1234.25,\n2,3,,\n,,,\n",
    "title": "Load\nMeter,4711\n\n" + CLEAN + "\nTotal,1237.75\nSource: a meter, 2026\n",
    "comments": "# made up; truly; yes\n" + CLEAN,
    "header again": "hour,load\n0,0.5\nhour,load\n1,1234.25\n2,3\n",
    "unit in the header": "hour,Load [W]\n0,500\n1,1234250\n2,3000\n",
    "row of units": "hour,load\nh,MW\n0,0.0005\n1,1.23425\n2,3e-3\n",
    "unit above": "Meter;Unit\n4711;W\nhour;load\n0;500\n1;1234250\n2;3000\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(tmp_path, form):
    assert read(tmp_path, FORMS[form], name="wrong.xlsx") == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ('load\n"1,234"\n2\n3\n', {}, r"'1,234' is ambiguous.*decimal ="),
        ("hour;load\n0;1.234\n1;2\n2;3\n", {}, r"'1.234' is ambiguous"),
        ("hour;load\n0;1.5\n1;2,5\n2;3\n", {}, "mixes '1.5' and '2,5'"),
        ("load\n1\n5 kW\n3\n", {}, "not a number: '5 kW' on line 3"),
        ("load\n1\n#DIV/0!\n3\n", {}, "not a number: '#DIV/0!' on line 3 .set `fill`"),
        ("load\n1\n2O\n3\n", {"fill": "zero"}, "not a number: '2O'"),
        ("load\n1\n-999\n3\n", {}, "data.csv, column 'load': no value on line 3"),
        ("load,LOAD \n1,1\n", {"column": "Load"}, "more than one column fits"),
        ("load [kVA]\n1\n2\n3\n", {}, "says kVA.*set `unit`"),
        ("load\n1\n2\n3\n", {"unit": "hp"}, "no unit of power"),
        (b"\xd0\xcf\x11\xe0rest", {}, "save it as xlsx"),
        (b"PK\x03\x04rest", {}, "no xlsx workbook"),
        (b"\x89PNG\x00\x01\x02" + b"picture" * 9, {}, "not text"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, text, keys, message):
    with pytest.raises(dcopf.InputError, match=message):
        read(tmp_path, text, **keys)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_it_and_so_does_another_column(tmp_path, decimal, value):
    assert read(tmp_path, "a;load\n0;1,234\n1;2\n2;3\n", decimal=decimal)[0] == value
    assert read(tmp_path, f"a;load\n0{decimal}5;1,234\n1;2\n2;3\n")[0] == value


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("load_mw", "demand_kw", 2000),
        ("Energy (Wh)", "demand_kw", 0.008),
        ("Verbrauch in kWh", "demand_kw", 8),
        ("house_a", "demand_kw", 2),
        ("Day-ahead Price [EUR/MWh]", "buy_price", 0.002),
        ("price_eur_per_mwh", "buy_price", 0.002),
        ("price_eur_mwh", "buy_price", 0.002),
        ("Preis (ct/kWh)", "buy_price", 0.02),
        ("price $/kWh", "buy_price", 2),
        ("poa_kw_m2", "irradiance_w_m2", 2000),
        ("Air [°F]", "temperature_c", -50 / 3),
    ],
)
def test_units_in_headers(tmp_path, header, key, value):
    quarter = {"steps": 1, "step_minutes": 15}
    assert read(tmp_path, f"{header}\n2\n", header, key=key, time=quarter) == pytest.approx([value])


@pytest.mark.parametrize(("fill", "value"), [("interpolate", 2), ("previous", 1), ("zero", 0)])
def test_filling_rows(tmp_path, fill, value):
    assert read(tmp_path, "load\n1\n-\n3\n", fill=fill) == [1, value, 3]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_a_workbook(tmp_path):
    stamped = [
        [None, datetime(2026, 3, 4, hour), value] for hour, value in enumerate([1.234, 2, 3])
    ]
    split = [[date(2026, 3, 4), time(hour), value] for hour, value in enumerate(VALUES)]
    workbook(
        tmp_path / "data.csv",
        notes=[["Read me"]],
        data=[["Title"], [], [None, "Time", "Load"], *stamped],
    )
    assert read(tmp_path, None, time={"start": "2026-03-04"}) == [1.234, 2, 3]
    workbook(tmp_path / "data.csv", a=[["load"], [1]], b=[["Day", "Clock", "Load"], *split])
    assert read(tmp_path, None, sheet="b", time={"start": "2026-03-04"}) == VALUES
    with pytest.raises(dcopf.InputError, match="sheets a, b; name one with `sheet`"):
        read(tmp_path, None)


def test_the_case_file_tells_the_code_page(tmp_path):
    (tmp_path / "s.csv").write_bytes("час;нагрузка\n0;1,5\n".encode("cp1251"))
    text = '[time]\nstep_minutes = 60\nsteps = 1\nseries = "s.csv"\n[[load]]\nname = "x"\n'
    (tmp_path / "c.toml").write_text(
        f'format = 1\n{text}demand_kw = "нагрузка"\n', encoding="utf-8"
    )
    assert dcopf.load_case(tmp_path / "c.toml").device("x").demand_kw.tolist() == [1.5]


def test_limits_are_refused_at_once(tmp_path):
    with (tmp_path / "data.csv").open("wb") as file:
        file.truncate(201_000_000)
    with pytest.raises(dcopf.InputError, match="the limit is 200 MB"):
        read(tmp_path, None)
    loads = [dcopf.Load(name=number, demand_kw=1) for number in range(26)]
    with pytest.raises(dcopf.InputError, match="the limit is 50,000,000"):
        dcopf.Case(time=dcopf.Time(step_minutes=1, steps=2_000_000), devices=loads)


@pytest.mark.parametrize(
    ("key", "value", "headers"),
    [
        (
            "demand_kw",
            8,
            ["kWh consumed", "Energy/kWh", "kwh_total", "KWH/hh (per half hour)", "UseKWh"],
        ),
        ("demand_kw", 0.002, ["Power (Watts)", "Power_W_avg", "15 kW roof [W]", "PV (W/kWp)"]),
        ("demand_kw", 2, ["load w/o heating", "kWh/h", "15 kW roof", "flow", "PowerkW"]),
        ("demand_kw", 2000, ["Load [MWe]", "LoadMW"]),
        (
            "buy_price",
            0.002,
            ["LBMP ($/MWHr)", "(EUR/MWh, excl. VAT)", "Cena (Kč/MWh)", "zone_c_eur_mwh"],
        ),
        ("buy_price", 0.02, ["(p/kWh inc VAT)", "Tarif (Rp./kWh)", "(snt/kWh)", "(c€/kWh)"]),
    ],
)
def test_a_unit_is_found_anywhere_in_a_header(tmp_path, key, value, headers):
    quarter = {"steps": 1, "step_minutes": 15}
    found = {
        header: read(tmp_path, f'n,"{header}"\n0,2\n', header, key=key, time=quarter)[0]
        for header in headers
    }
    assert found == pytest.approx(dict.fromkeys(headers, value))


@pytest.mark.parametrize(
    "text",
    [
        "n,load,Units\n0,500,W\n1,1234250,W\n2,3000,W\n",
        "# Unit: W\nload\n500\n1234250\n3000\n",
        "n,load\n,Analog\n,W\n0,500\n1,1234250\n2,3000\n",
        "clock,load\n00:00,0.5\n01:00,1234.25\n02:00,3\n",
    ],
)
def test_units_and_clocks_elsewhere_in_the_file(tmp_path, text):
    assert read(tmp_path, text) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n\tload\n0\t850\n1\t1.200\n2\t3\n", "ambiguous"),
        ("n,pv,load,grid\n0,1,2,3\n1,2,3\n2,1,2,3\n", "line 3, which has 3 cells"),
        ("n,load,unit\n0,1,W\n1,1,kWh\n2,1,W\n", "units W, kWh; choose the rows"),
        ("load (meter 2 Wh)\n1\n2\n3\n", "set `unit`"),
        ("load (kWh/day)\n1\n2\n3\n", "set `unit`"),
        ("clock,load\n00:00,1\n00:15,2\n00:30,3\n", "times of day are not those"),
        ("date,load\nwk 11 2026,1\nwk 12 2026,2\nwk 13 2026,3\n", "no time stamp"),
    ],
)
def test_rows_that_could_be_misread(tmp_path, text, message):
    with pytest.raises(dcopf.InputError, match=message):
        read(tmp_path, text)
