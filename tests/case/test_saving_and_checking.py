from pathlib import Path

import pandas as pd
import pytest

import dcopf
from tests.command import dcopf as command
from tests.random_resources import rich_case
from tests.small_cases import REFERENCE, battery, case, grid, load, one_line, pv

FILES = [*dcopf.bundled_cases(), *sorted(REFERENCE.glob("*.toml"))]
FILES.append(Path(__file__).parents[1] / "released" / "format_1" / "case.toml")


def unusual_case():
    stamps = pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin")
    shift = dcopf.Shift(max_share=0.1, offsets_hours=[-1, 2])
    devices = [load(pd.Series([1, 2, 3], stamps), name='"é"\\', shift=shift), grid(), load(1)]
    line = dcopf.Line(
        from_bus="a", to_bus="b", length_m=9, cross_section_mm2=4, material="aluminium"
    )
    network = dcopf.Network(
        nominal_voltage_v=380, lines=[line], buses=[{"bus": "b", "v_min_pu": 1}]
    )
    given = case(*devices, steps=3, network=network, description="one\n\ntwo = 2")
    return dcopf.with_droop(given, dcopf.solve(given))


@pytest.mark.parametrize("which", [*FILES, *range(10), unusual_case])
@pytest.mark.mostly_slow
def test_a_case_loads_back_equal(which, tmp_path):
    make = rich_case if isinstance(which, int) else dcopf.load_case
    given = which() if callable(which) else make(which)
    dcopf.save_case(given, tmp_path / "case.toml")
    loaded = dcopf.load_case(tmp_path / "case.toml")
    assert (loaded, loaded.description) == (given, given.description)
    assert loaded != given.with_values({f"{given.devices[0].name}.losses.standby_kw": 0.123})


@pytest.mark.parametrize("file", FILES)
def test_sound_cases_get_no_warning(file):
    assert dcopf.check_case(file).warnings == ()


@pytest.mark.parametrize(
    ("slipped", "message"),
    [
        (case(grid(85), load(1)), "buy_price: .* per MWh"),
        (case(grid(), load(4500)), "load 'load': its peak is 4500 kW.* in W"),
        (case(grid(), pv(9000)), "pv 'pv': its peak is 9000 kW"),
        (case(grid(), battery(capacity_kwh=10_000)), "capacity_kwh: .* Wh"),
        (case(grid(), load(1), network=one_line(50)), "bus b cannot carry its load"),
        (case(grid(), network=one_line(1).replace(nominal_voltage_v=0.38)), "in volts"),
    ],
)
def test_likely_slips_of_units(slipped, message):
    assert pd.Series(dcopf.check_case(slipped).warnings).str.contains(message).tolist() == [True]


def test_check_shows_how_each_file_was_read(tmp_path):
    (tmp_path / "m.csv").write_text("Zeit;Last [W]\n14.03.2026 00:00;500\n14.03.2026 00:30;-\n")
    text = "format = 1\n[time]\nstep_minutes = 60\nsteps = 1\n"
    text += 'series = { file = "m.csv", fill = "zero" }\n'
    (tmp_path / "c.toml").write_text(text + '[[load]]\nname = "x"\ndemand_kw = "last"\n')
    done = command("check", tmp_path / "c.toml")  # it is infeasible, and is not solved
    assert done.returncode == 0
    shown = ["m.csv (utf-8, semicolons)", "rows    2", "2026-03-14 00:00 to 2026-03-14 00:30"]
    shown += ["30 min", "W (named in the file)", "0.25 to 0.25 kW", "filled by 'zero'"]
    assert [text for text in shown if text not in done.stdout] == []


@pytest.mark.parametrize(("first", "is_doubted"), [("00:00", False), ("06:00", True)])
def test_stamps_that_look_like_ends_are_doubted(tmp_path, first, is_doubted):
    stamps = pd.date_range(f"2026-03-14 {first}", periods=4, freq="6h")
    pd.Series(1, stamps, name="load").to_csv(tmp_path / "m.csv")
    text = 'format = 1\n[time]\nstep_minutes = 360\nsteps = 4\nseries = "m.csv"\n'
    (tmp_path / "c.toml").write_text(text + '[[load]]\nname = "x"\ndemand_kw = "load"\n')
    warnings = dcopf.check_case(tmp_path / "c.toml").warnings
    assert ('set stamps = "end"' in " ".join(warnings)) == is_doubted
