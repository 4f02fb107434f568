"""Reading case files, and refusing bad ones."""

import pytest

import dcopf
from dcopf.base.checks import equal
from dcopf.devices.base import Device
from tests import small_cases

CASE = """\
format = 1
[time]
step_minutes = 60
steps = 2
series = "series.csv"
[network]
nominal_voltage_v = 380
lines = [{ from = 1, to = 2, r_ohm = 0.1 }]
[[grid]]
name = "utility"
bus = 1
max_import_kw = 10
max_export_kw = 0
buy_price = [0.1, 0.2]
[[battery]]
name = "store"
bus = "2"
capacity_kwh = 5
max_charge_kw = 1
max_discharge_kw = 1
charge_efficiency = 1
discharge_efficiency = 1
soc_min = 0.2
soc_max = 1
soc_initial = 0.5
ageing = { temperature_c = 20, investment_per_kwh = 100, life_years = 10, discount_rate = 0 }
[[load]]
name = "house"
bus = "2"
demand_kw = "house"
"""
METER = "time,power\n" + "".join(
    f"2026-01-01 {clock},{watts}\n"
    for clock, watts in {"00:00": 1000, "00:30": 2000, "01:00": 3000, "01:30": 5000}.items()
)

FAULTS = {
    ("max_import_kw", "max_imprt_kw"): "grid 'utility': unknown key 'max_imprt_kw'; did you mean",
    ('"house"\nbus = "2"', '"house"\nbus = "22"'): "load 'house': bus: unknown bus '22'",
    (
        "[0.1, 0.2]",
        "[0.1, 0.2, 0.3]",
    ): "grid 'utility': buy_price: has 3 values, but the case has 2",
    ("capacity_kwh = 5", "capacity_kwh = nan"): "battery 'store': capacity_kwh: must be a finite",
    ("r_ohm = 0.1", "r_ohm = -0.1"): "line 1->2: r_ohm: must be at least 0",
    ("temperature_c = 20", "temperature_c = 95"): "'store': ageing.temperature_c: 95 °C is outside",
    ('demand_kw = "house"', 'demand_kw = "hous"'): "unknown column 'hous'; did you mean 'house'?",
    ("discharge_efficiency = 1", 'discharge_efficiency = "1"'): "must be a number, not '1'",
    ("format = 1", "format = 1\ntitel = 1"): "unknown key 'titel'",
}


@pytest.fixture
def load_edited(tmp_path):
    def load(*edits, series="house\n1\n2\n", encoding="utf-8"):
        text = CASE
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "case.toml").write_text(text, encoding=encoding)
        (tmp_path / "series.csv").write_text(series, encoding=encoding)
        return dcopf.load_case(tmp_path / "case.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_good_case_loads(load_edited, encoding):
    case = load_edited(encoding=encoding)
    assert case.device("house").demand_kw.tolist() == [1, 2]
    assert case.network.bus_names == ["1", "2"]


@pytest.mark.parametrize("edit", FAULTS)
def test_one_fault_is_one_problem(load_edited, edit):
    with pytest.raises(dcopf.InputError) as caught:
        load_edited(edit)
    (problem,) = caught.value.problems
    assert FAULTS[edit] in problem


def test_all_faults_are_listed_in_one_message(load_edited):
    with pytest.raises(dcopf.InputError) as caught:
        load_edited(*FAULTS)
    assert len(caught.value.problems) == len(FAULTS)
    assert all(message in str(caught.value) for message in FAULTS.values())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("format = 1", "format = 2"), "upgrade"),
        (("format = 1\n", ""), "format: is missing"),
        (("steps = 2", "steps = "), "not valid TOML"),
        (("[[load]]", "[load]"), "double brackets"),
        (('"series.csv"', '"other.csv"'), "cannot read"),
        (("soc_initial = 0.5", "soc_initial = 0.5\nsoc_final = 0.1"), "must lie between soc_min"),
        (("steps = 2", 'steps = 2\ntimezone = "Europe/Pari"'), "Europe/Paris"),
    ],
)
def test_other_faults(load_edited, edit, message):
    with pytest.raises(dcopf.InputError, match=message):
        load_edited(edit)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ("house\n1\nNaN\n", "no value on line 3"),
        ("hour,house\n0,1\n1,\n", "no value on line 3"),
        ("house\n1\n", "has 1 values"),
        ("hour,house\n0,1,5\n1,2,5\n", "line 2: 3 cells"),
        ("house\n1\n-2\n", "-2 at step 1"),
        ("", "holds no table"),
    ],
)
def test_a_bad_series_file(load_edited, series, message):
    with pytest.raises(dcopf.InputError, match=message):
        load_edited(series=series)


def from_meter(unit):
    source = f'{{ file = "series.csv", column = "power", unit = "{unit}" }}'
    return 'demand_kw = "house"', f"demand_kw = {source}"


@pytest.mark.parametrize(("unit", "demand_kw"), [("W", [1.5, 4]), ("Wh", [3, 8])])
def test_a_file_with_its_own_stamps_and_unit(load_edited, unit, demand_kw):
    case = load_edited(from_meter(unit), series=METER)
    assert case.device("house").demand_kw.tolist() == pytest.approx(demand_kw)


def test_stamps_must_cover_the_case(load_edited):
    later = "steps = 2", 'steps = 2\nstart = "2026-01-01 01:00"'
    with pytest.raises(
        dcopf.InputError, match="no value from 2026-01-01 02:00 to 2026-01-01 03:00"
    ):
        load_edited(from_meter("W"), later, series=METER)


def test_a_file_of_lines(tmp_path):
    (tmp_path / "lines.csv").write_text("from,to,r_ohm,max_current_a\n1,2.0,0.1,\n2,3,0.2,50\n")
    network = dcopf.Network(nominal_voltage_v=48, lines=tmp_path / "lines.csv")
    assert network.bus_names == ["1", "2", "3"]
    assert [line.max_current_a for line in network.lines] == [None, 50]


def test_a_misspelt_bundled_name():
    with pytest.raises(dcopf.InputError, match="did you mean 'six_bus_brest_summer'"):
        dcopf.load_case("six_bus_brest_sumer")


def test_a_device_from_outside_needs_nothing_but_its_class(tmp_path):
    class Lamp(Device):
        kind = "lamp"
        lamp_kw: float

        def ratings_kw(self, site):
            return 0, self.lamp_kw

        def formulate(self, model, site):
            return {"power_kw": -model.power(self.lamp_kw, self.lamp_kw)}

        def audit(self, schedule, site):
            yield equal("limit_kw", "lamp_kw", -schedule["power_kw"], self.lamp_kw)

        def costs(self, schedule, site):
            return {}

    lamp = Lamp(name="lamp", lamp_kw=2, losses={"standby_kw": 1})
    dcopf.save_case(small_cases.case(small_cases.grid(0.5), lamp), tmp_path / "lit.toml")
    lit = dcopf.load_case(tmp_path / "lit.toml")
    assert dcopf.solve(lit).total_cost == pytest.approx(1.5)
    dcopf.save_report(lit, dcopf.solve(lit), tmp_path / "lit.html")
