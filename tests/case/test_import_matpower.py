import random
import re

import numpy as np
import pytest

import dcopf
from tests.command import dcopf as command

AC = """function mpc = pair
mpc.baseMVA = 1;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 1 1 1.1 0.8;
 2 1 0.095 0 0 0 1 1 0 1 1 1.1 0.8;
];
mpc.gen = [ 1 0 0 1 -1 1 1 1 1 0; ];
mpc.branch = [ 1 2 0.5 0 0 0 0 0 0 0 1 -60 60; ];
mpc.gencost = [ 2 0 0 2 200 0; ];
"""
LOSSLESS = AC + "mpc.branch(1, BR_R) = 0; mpc.bus(2, PD) = 3; mpc.gen(1, PMAX) = 10;\n"
DC = """mpc.dcpol = 1;
mpc.busdc = [
 1 1 0 1 1 1.1 0.9 0;
 2 1 0 1 1 1.1 0.9 0;
];
mpc.convdc = [
 1 1 2 1 0 0 0 1;
 2 2 1 1 0.05 0 0 1;
];
mpc.branchdc = [ 1 2 0.05 0 0 1 1 1 1; ];
"""
# The figures of the three-terminal grid that comes with MatACDC (Beerten, KU Leuven). Its droop
# set-points are the published power flow of these converters with bus 2 as the slack.
STATION = "1 0.0015 0.1121 0.0887 0.0001 0.16428 345 1.1 0.9 1.2 1 1.103 0.887 2.885 4.371"
MATACDC = f"""function [baseMVAac, baseMVAdc, pol, busdc, convdc, branchdc] = three
baseMVAac = 100;
baseMVAdc = 100;
pol = 2;
busdc = [1 2 1 0 1 345 1.1 0.9 0; 2 3 1 0 1 345 1.1 0.9 0; 3 5 1 0 1 345 1.1 0.9 0];
convdc = [
  1 1 1 -60 -40 {STATION} 0.005 -58.6274 1.0079 0;
  2 2 2 0 0 {STATION} 0.007 21.9013 1 0;
  3 1 1 35 5 {STATION} 0.005 36.1856 0.9978 0;
];
branchdc = [1 2 0.052 0 0 100 100 100 1; 2 3 0.052 0 0 100 100 100 1; 1 3 0.073 0 0 100 100 100 1];
"""
NAMED = """mpc.baseMVA = 10;
mpc.dcpol = 2;
%column_names% basekVdc busdc_i Pdc Vdcmin Vdcmax
mpc.dcbus = { 10 1 0 0.9 1.1; 10 2 2 0.9 1.1; 1 3 0 0.9 1.1; 1 4 0 0.9 1.1 };
%column_names% busdc_i type_dc Vdcset Pacmax Pacmin LossA status cost
mpc.dcconv = [1 2 1.02 5 -4 0.01 1 3; 2 1 1 5 -5 0 0 0];
%column_names% tbusdc fbusdc status r rateA
mpc.dcbranch = [2 1 1 0.2 4; 1 2 0 0.2 4; 4 3 1 0.2 0];
"""


@pytest.fixture
def read(tmp_path):
    def imported(text):
        (tmp_path / "pair.m").write_text(text)
        return dcopf.from_matpower(tmp_path / "pair.m")

    return imported


def cost_of(imported):
    result = dcopf.solve(imported.case)
    assert result.status == "optimal"
    return result.total_cost


def test_a_dc_grid_is_imported_and_the_ac_side_listed(read):
    imported = read(AC + DC)
    network = imported.case.network
    assert (network.nominal_voltage_v, [line.r_ohm for line in network.lines]) == (1000, [0.05])
    assert {"mpc.bus (2)", "mpc.gen (1)", "mpc.branch (1)"} <= set(imported.dropped)
    far_pu = dcopf.power_flow(imported.case).voltage_pu.loc[0, "2"]
    assert far_pu * (1 - far_pu) / 0.05 == pytest.approx(0.05)


@pytest.mark.parametrize("foot", ["", "mpc.branchdc(1, 6) = 0;"])
def test_unlimited_connections_with_no_load_pass_the_audit(read, foot):
    assert cost_of(read(AC + DC + foot)) == pytest.approx(0, abs=1e-6)


def test_dc_tables_with_no_line_in_service_are_listed(read):
    imported = read(AC + DC + "mpc.branchdc(1, 9) = 0;")
    assert [line.r_ohm for line in imported.case.network.lines] == [0.5]
    assert {"mpc.busdc (2)", "mpc.convdc (2)", "mpc.branchdc (1)"} <= set(imported.dropped)


@pytest.mark.parametrize(
    "foot",
    [
        "",
        "convdc(:, 2) = 3;",
        "baseMVAdc = 50; branchdc(:, 3) = branchdc(:, 3) / 2;",
    ],
)
def test_matacdcs_own_power_flow(read, foot):
    flow = dcopf.power_flow(read(MATACDC + foot).case)
    assert np.ravel(flow.voltage_pu) == pytest.approx([1.0079, 1, 0.9978], abs=1e-4)
    assert np.ravel(flow.power_kw) == pytest.approx([58627, -21901, -36186], abs=100)


def test_two_poles_are_one_loop_and_columns_go_by_their_names(read):
    imported = read(NAMED)
    case, converter = imported.case, imported.case.device("converter1")
    # A pole has 2 Ω and carries 1 MW: 100 A at 10 kV, and a loss of 20 kW.
    assert cost_of(imported) == pytest.approx(0.1 * (2000 + 2 * 20 + 10), rel=1e-5)
    assert [line.r_ohm for line in case.network.lines] == pytest.approx([4, 0.04])
    assert case.network.lines[0].max_current_a == 200
    assert [(bus.bus, bus.nominal_voltage_v) for bus in case.network.buses] == [
        ("3", 2000),
        ("4", 2000),
    ]
    assert (converter.max_import_kw, converter.max_export_kw) == (5000, 4000)
    assert set(imported.dropped) == {
        "values of mpc.dcconv.cost (1)",
        "rows of mpc.dcconv that are out of service (1)",
        "rows of mpc.dcbranch that are out of service (1)",
    }


def test_a_generator_on_the_dc_side(read):
    imported = read(NAMED + "mpc.gendc = [2 0 1 10 1 2 2 2 0 3 20 5];")
    assert cost_of(imported) == pytest.approx(5 + 40 + 12 + 0.1 * 10, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMED + "mpc.dcpol = 3;", "mpc.dcpol must be 1 or 2"),
        (NAMED + "mpc.busdc = [1 2];", "both mpc.busdc and mpc.dcbus"),
        (NAMED.replace(" Pdc", ""), "has 5 columns, but its %column_names% line names 4"),
        (NAMED + "mpc.dcbranch(1, 1) = 9;", "mpc.dcbranch, row 1: there is no DC bus 9"),
        (NAMED + "mpc.dcbranch(1, 1) = 3;", "differ in basekVdc"),
        (AC + "mpc.bus(2, PD) = NaN;", "mpc.bus, row 2: PD is missing"),
        (AC + "mpc.bus(2, 1) = 1;", "bus 1 is given twice"),
        (AC[:-6], "a bracket is not closed"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(dcopf.InputError, match=rf"pair\.m: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("row", "cost"),
    [
        ("1 0 0 2 0 100 10 0", 70),
        ("1 0 0 2 1 50 5 90", 70),
        ("1 0 0 4 0 5 1 15 2 35 10 275", 65),
        ("1 0 0 3 -2 -30 -1 -25 10 85", 15),
        ("2 0 0 3 2 10 7", 55),
        ("2 0 0 2 10 -7", 23),
    ],
)
@pytest.mark.parametrize("least_mw", [-2, 0, 1.5])
def test_costs_keep_their_value(read, row, cost, least_mw):
    imported = read(LOSSLESS + f"mpc.gencost = [{row}]; mpc.gen(1, PMIN) = {least_mw};")
    assert cost_of(imported) == pytest.approx(cost, rel=1e-5)
    assert not [what for what in imported.dropped if "cost" in what]


def test_a_dispatchable_load(read):
    units = "mpc.gen = [1 0 0 0 0 1 1 1 10 0; 2 0 0 0 0 1 1 1 0 -2];"
    imported = read(LOSSLESS + units + "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 25 0];")
    assert cost_of(imported) == pytest.approx(5 * 10 - 2 * 25, rel=1e-5)


@pytest.mark.parametrize(
    ("foot", "listed"),
    [
        ("mpc.gencost = [1 9 0 2 0 0 1 5];", "start-up and shutdown costs (1)"),
        ("mpc.gencost = [2 0 9 2 1 0];", "start-up and shutdown costs (1)"),
        ("mpc.gencost = [2 0 0 4 1 0 1 0];", "cubic and higher costs (1)"),
        ("mpc.gencost = [2 0 0 2 1 0; 2 0 0 2 1 0];", "costs of reactive power (1)"),
        ("mpc.gencost = [1 0 0 3 0 0 1 9 2 10];", "downward bends in piecewise costs"),
        ("mpc.gencost = [7 0 0 2 1 0];", "rows of mpc.gencost that hold no valid cost (1)"),
        ("mpc.storage = [2 1 1; 1 1 1];", "mpc.storage (2)"),
        ("mpc.reserves.req = 5;", "mpc.reserves (1)"),
        ("mpc.A = sparse(1, 2, 1);", "mpc.A (1)"),
        ("mpc.branch(1, RATE_C) = 5;", "short-term and emergency ratings of branches (1)"),
        ("add_wind_farms;", "whatever the script add_wind_farms does (1)"),
    ],
)
def test_what_is_not_imported_is_listed(read, foot, listed):
    (new,) = set(read(AC + foot).dropped) - set(read(AC).dropped)
    assert new.startswith(listed)


def test_an_upper_voltage_limit_stands_without_a_lower_one(read):
    imported = read(AC + "mpc.bus(:, [VMAX VMIN]) = [1.02 0; 1.02 0];")
    assert imported.case.network.v_max_pu == 1.02
    assert "voltage limits of 0.9 and 1.1 pu where none are given" in imported.assumed


def test_a_shunt_is_a_constant_resistance(read):
    shunt = read(AC + "mpc.bus(2, GS) = 0.01;").case.device("shunt2")
    assert (shunt.demand_kw, shunt.constant_resistance_share) == (10, 1)


def test_a_file_of_format_1(read):
    text = AC.replace("mpc =", "[baseMVA, bus, gen, branch, areas, gencost] =").replace("mpc.", "")
    assert read(text).case == read(AC).case


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2^3^2", 64),
        ("2^(3^2)", 512),
        ("2.^3.^2", 64),
        ("9 + -2^2", 5),
        ("2^-1 * 4", 2),
        ("8 / 2 / 2 - 1 - 0.5", 0.5),
        ("mpc.bus(end, VMIN) * 1e1", 8),
        ("sqrt(16) * .5", 2),
    ],
)
def test_arithmetic_is_matlabs(read, expression, value):
    case = read(AC + f"mpc.bus(2:end, PD) = {expression};").case
    assert case.device("load2").demand_kw == pytest.approx(1000 * value)


@pytest.mark.parametrize(
    "foot",
    [
        "mpc.bus(0, PD) = 1;",
        "mpc.bus(1.5, PD) = 1;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / mpc.bus(:, VM);",
        "mpc.bus(:, 3:4) = mpc.bus(:, 3:4) * [1 2; 3 4];",
        "mpc.bus(:, 3:4) = [1 2];",
        "mpc.bus(2, :) = [];",
        "mpc.bus(2, PD) += 1;",
        "k = 2; k *= 2; mpc.bus(2, PD) = k;",
        "k = 2; [k, j] = size(x); mpc.bus(2, PD) = k;",
        "[mpc.bus, mpc.gen] = deal(a, b);",
        "eval('mpc.bus(2, 3) = 1');",
    ],
)
def test_what_matlab_would_read_otherwise_is_refused(read, foot):
    with pytest.raises(dcopf.InputError, match="cannot follow"):
        read(AC + foot)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("net.json", b'{"_class": "pandapowerNet", "_object": {}}', "dcopf.from_pandapower"),
        ("lines.csv", b"from,to,r_ohm\ngate,hall,0.2\n", 'lines = "lines.csv"'),
    ],
)
def test_the_command_refuses_other_formats(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    done = command("import", name, "--out", "out.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert f"{name} is no MATPOWER file" in done.stderr
    assert advice in done.stderr
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b'{"bus": {}}', "from_pandapower"),
        (b"MATLAB 5.0 MAT-file\0\0", "savecase"),
        (b"PK\x03\x04\0", "to_json"),
        (b"\x80\x04\0", "pickle"),
        (b"# Assumed.\nvon;nach;R\n1;2;0,5\n", "lines = "),
        (b"[network]\nlines = []\n", "a case already"),
        (b"0, 100.0, 33\n0 / END OF BUS DATA\n", "psse2mpc"),
        (b"", "formats that can be imported"),
    ],
)
def test_other_formats_get_their_own_advice(tmp_path, content, advice):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(dcopf.InputError, match=f"no MATPOWER file.*{advice}"):
        dcopf.from_matpower(tmp_path / "file")


@pytest.mark.parametrize("rounds", [100, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("text", [LOSSLESS, AC + DC, MATACDC, NAMED], ids=range(4))
def test_a_damaged_file_is_imported_or_refused(read, text, rounds):
    rng, refused = random.Random(rounds), 0
    junk = ["", "0", "-1", "3", "0.5", "NaN", "Inf", "-Inf", "1e300", "1e-300", *"[]{}();:='%^x\n"]
    for _ in range(rounds):
        words = re.findall(r"[\w.]+|\s+|.", text)
        for _ in range(2):
            words[rng.choice([n for n, word in enumerate(words) if word != " "])] = rng.choice(junk)
        try:
            read("".join(words))
        except dcopf.InputError as error:
            assert "pair.m" in str(error)
            refused += 1
    assert 0 < refused < rounds
