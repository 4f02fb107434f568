"""Tables of AC lines, of bipolar lines, and of their buses."""

import math

import pytest

import dcopf


def network(folder, kind, lines, buses="bus\n1"):
    (folder / "lines.csv").write_text(lines, encoding="utf-8")
    (folder / "buses.csv").write_text(buses, encoding="utf-8")
    (folder / "case.toml").write_text(f"""
        format = 1
        time = {{ step_minutes = 60, steps = 1 }}
        grid = [{{ name = "grid", bus = "1", buy_price = 1, max_import_kw = 9, max_export_kw = 0 }}]
        [network]
        kind = "{kind}"
        nominal_voltage_v = 400
        lines = "lines.csv"
        buses = "buses.csv"
    """)
    return dcopf.load_case(folder / "case.toml").network


@pytest.mark.parametrize(
    "table",
    [
        "# Resistance per conductor\nfrom,to,r_ohm,x_ohm\n1,2,0.1,0.05",
        "from,to,R per phase (Ω),X per phase (mΩ)\n1,2,0.1,50",
        "from,to,Length (km),R (Ω/km),XL (Ω/km)\n1,2,0.1,1,0.5",
        "from,to,length_m,r_ohm_per_km,x_ohm_per_km,r_ohm,x_ohm\n1,2,100,1,0.5,0.1,0.05",
    ],
)
def test_the_ohms_of_an_ac_line_count_once(table, tmp_path):
    assert network(tmp_path, "ac", table).lines[0].phase_ohm == pytest.approx(0.1 + 0.05j)


@pytest.mark.parametrize(
    "header", ["R pole (Ω),R neutral (Ω)", "R per conductor (Ω),Rn (Ω)", "r_conductor_ohm,r_n_ohm"]
)
def test_the_ohms_of_a_pole_and_of_the_neutral(header, tmp_path):
    table = f"from,to,{header},Neutral rating (A)\n1,2,0.1,0.2,40\n2,3,0.3,∞,"
    found = [
        (line.r_conductor_ohm, line.r_neutral_ohm, line.max_current_a, line.max_neutral_current_a)
        for line in network(tmp_path, "bipolar", table).lines
    ]
    assert found == [(0.1, 0.2, None, 40), (0.3, math.inf, None, None)]


@pytest.mark.parametrize(
    ("kind", "table", "cause"),
    [
        ("ac", "from,to,R loop (Ω),X (Ω)\n1,2,0.2,0.05", "those of one phase"),
        ("ac", "from,to,length_m,r_ohm_per_km,r_ohm,x_ohm\n1,2,100,1,0.2,0.05", "makes 0.1 Ω"),
        ("bipolar", "from,to,length_m,R neutral (Ω/km)\n1,2,100,2", "unit of r_neutral_ohm"),
        ("bipolar", "from,to,r_conductor_ohm,r_neutral_ohm\n1,2,1,none", "inf for no neutral"),
    ],
)
def test_what_could_be_misread_is_refused(kind, table, cause, tmp_path):
    with pytest.raises(dcopf.InputError, match=cause):
        network(tmp_path, kind, table)


def test_a_dash_for_the_grounding_gets_a_warning(tmp_path):
    tables = "from,to,r_conductor_ohm\n1,2,1", "bus,Earthing resistance (Ω)\n2,5\n1,-"
    assert [bus.grounding_ohm for bus in network(tmp_path, "bipolar", *tables).buses] == [5, None]
    assert "for no earth, write inf" in dcopf.check_case(tmp_path / "case.toml").warnings[0]


@pytest.mark.parametrize(("kind", "r_ohm"), [("ac", 0.1), ("monopolar", 0.2)])
def test_a_table_of_new_lines_is_read_by_the_kind_of_the_network(kind, r_ohm, tmp_path):
    network(tmp_path, kind, "# Resistance per conductor\nfrom,to,r_ohm,x_ohm\n1,2,0.1,0.05")
    plan = '[plan]\nyears = 10\ndiscount_rate = 0\nline = "lines.csv"'
    (path := tmp_path / "case.toml").write_text(path.read_text() + plan)
    assert dcopf.load_case(path).plan.line[0].r_ohm == r_ohm
