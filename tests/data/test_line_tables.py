"""Tables of lines as engineers keep them."""

import pytest

import dcopf


def network(tmp_path, text, **keys):
    (tmp_path / "lines.csv").write_text(text, encoding="utf-8")
    return dcopf.Network(nominal_voltage_v=48, lines={"file": tmp_path / "lines.csv", **keys})


def test_a_table_of_lines(tmp_path):
    text = "Cables\nFrom;To;R (Ω);Length [m];Cross section (mm²);Remarks;\n"
    text += "1;2;0,1;;;old;\nshed;2;;100;25\nEnd\n"
    found = network(tmp_path, text)
    assert found.line_names == ["1->2", "shed->2"]
    assert [line.resistance_ohm for line in found.lines] == pytest.approx([0.1, 8 * 0.017241])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("From Bus,To Bus,Resistance (ohm),Ampacity (A)", "0.4,80"),
        ("fbus,tbus,R [mΩ],Imax [kA]", "400,0.08"),
        ("Sending end,Receiving end,R (Ω/km),X (Ω/km),L (m),Rating (A)", "0.1,9,2000,80"),
        ("bus0,bus1,r_ohm_per_km,x_ohm_per_km,length_km,max_i_ka", "0.1,9,2,0.08"),
        ("Node A,Node B,Loop resistance (ohm/km),LengthKm,max_current_a", "0.2,2,80"),
        ("from,to,R (ohm/kft),Length (ft),max_current_a", "0.1,2000,80"),
        ("from,to,R [mΩ/m],length_m,max_current_a", "0.1,2000,80"),
        ("from,to,R per conductor (Ω),max_current_a", "0.2,80"),
        ("from,to,R,Length,Imax\n-,-,ohm/km,km,A", "0.1,2,80"),
        ("# R in ohm/km; Length in km\nfrom,to,R,Length,max_current_a", "0.1,2,80"),
        ("from,to,r_ohm,r_ohm_per_km,length_m,mm2,max_current_a", "0.4,0.1,2000,185,80"),
        ("Von,Nach,Widerstand [Ohm],Blindwiderstand [Ohm],Belastbarkeit [A]", "0.4,9,80"),
        ("Alku,Loppu,Pituus (m),Poikkipinta (mm²),Johdin,Virta (A)", "70.7614,10,Al,80"),
        ("Начало,Конец,Сопротивление (Ом/км),Длина (км),Ток (А)", "0.1,2,80"),
        ("from,to,Size (AWG),length_m,max_current_a", "1/0,620.32,80"),  # 53.475 mm²
        ("# loop resistance\nfrom,to,R (Ω/km),length_km,max_current_a", "0.2,2,80"),
        ("from,to,Al (mm2),length_m,max_current_a,Isolation (MΩ)", "10,70.7614,80,500"),
        ("from,to,Length,Unit,R (Ω/km),max_current_a", "2,km,0.1,80"),
    ],
    ids=range(18),
)
def test_each_is_a_loop_of_04_ohm_for_80_amperes(tmp_path, header, cells):
    found = network(tmp_path, f"{header}\na,b,{cells}\nb,c,{cells}\n")
    assert found.line_names == ["a->b", "b->c"]
    assert found.lines[0].resistance_ohm == pytest.approx(0.4, rel=1e-4)
    assert found.lines[0].max_current_a == pytest.approx(80)


def test_parallel_lines_and_those_out_of_service(tmp_path):
    text = "name,from_bus,to_bus,r_ohm,parallel,in_service\nx,1,2,1,2,True\ny,2,3,1,1,False\n"
    assert network(tmp_path, text).line_names == ["1->2", "1->2 (2)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,r_ohm,materal\n1,2,1,Al\n", "did you mean 'material'"),
        ("from,to,R [pu]\n1,2,1\n", "is in pu; convert it"),
        ("from,to,r_ohm\n,,pu\n1,2,1\n", "the header says ohm, but the row of units says pu"),
        ("from,to,R\n1,2,1\n", 'no unit.* r_ohm = "R" } or .* r_ohm_per_km = "R"'),
        ("from,to,r_ohm_per_km,length\n1,2,1,1\n", 'no unit.* length_m = "length"'),
        ("from,to,r_ohm,r_ohm_per_km,length_km\n1,2,0.2,0.1,2\n", "says 0.2 Ω, but .* 0.4 Ω"),
        ("from,to,r_ohm\n1,2,1\na,b,oops\n", "line a->b: r_ohm: must be a number"),
        ("from,to,length_m\n1,2,1\n", "r_ohm: is missing"),
        ("nr,alku,loppu,r_ohm\n1,0,7,1\n2,1,8,1\n3,7,1,1\n", "which columns hold the ends"),
        ("1,2,0.5\n2,3,0.5\n", "has no header"),
    ],
)
def test_a_doubtful_table_of_lines(tmp_path, text, message):
    with pytest.raises(dcopf.InputError, match=message):
        network(tmp_path, text)


def test_columns_that_the_user_assigns(tmp_path):
    keys = {"from": 2, "to": 3, "r_ohm": 1}
    assert network(tmp_path, "0.5,1,2\n", header=False, columns=keys).lines[0].r_ohm == 0.5
    assert network(tmp_path, "from,to,R\n1,2,3\n", columns={"r_ohm": "R"}).lines[0].r_ohm == 3


def test_names_that_are_nearly_one(tmp_path):
    with pytest.warns(dcopf.DcopfWarning, match="'Bus 1' and 'bus1' are different buses"):
        network(tmp_path, "from,to,r_ohm\na,Bus 1,1\na,bus1,1\n")


def test_a_fault_in_a_catalogue_names_its_file(tmp_path):
    path = tmp_path / "cables.csv"
    path.write_text(
        "Size (mm²),Material,Investment (€/km)\n16,Copper,€9000\n25,Al,€8000\n", "utf-8"
    )
    assert [c.investment_per_m for c in dcopf.CableCandidate(catalogue=path).catalogue] == [9, 8]
    path.write_text("cross_section_mm2,material,investment_per_m\n16,gold,9\n")
    with pytest.raises(dcopf.InputError, match=r"cables\.csv, row 1: material"):
        dcopf.CableCandidate(catalogue=path)
