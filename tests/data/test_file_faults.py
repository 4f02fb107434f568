"""Small files in the layouts of public downloads, with costs that are worked out by hand."""

import shutil
from pathlib import Path

import pytest

import dcopf
from tests.command import dcopf as run

FOLDER = Path(__file__).parents[1] / "faults" / "files"
OVER_04_OHM = 0.2 * 200 * (200 - (200**2 - 4 * 0.4 * 9500) ** 0.5) / (2 * 0.4) / 1000
COSTS = {
    "bad_end_outside_horizon": 0.1 + 0.2,
    "blocks_per_day": (3 + 5) * 0.2,
    "currency_in_cells": 0.1 + 0.3,
    "day_in_a_row": (1 + 2 + 3 + 4) * 0.2,
    "epw_from_pvgis": (15 - 1.33 - 2.32 - 3.19) * 0.2,
    "irradiance_unit_in_comment": (3 + 1) * 0.2,
    "iso_interval_slash": (1 + 2) * 0.2,
    "json_series": (1 + 2) * 0.2,
    "lines_cu_al": 2,
    "lines_per_km": OVER_04_OHM,
    "lines_with_reactance": 2,
    "month_day_hour/cut": (2 + 1) * 0.2,
    "nd_is_missing": (2 + 2) * 0.2,
    "no_header": (1.5 + 2.5 + 4) * 0.2,
    "phase_read_as_amperes": (1 + 2) * 0.2,
    "sunrise_taken_as_stamp": 48 * 0.2,
    "typical_year_2400": (1 + 2 + 3) * 0.2,
    "unit_column_in_dutch": 2 * 0.2,
    "units_row_with_dashes": (1 + 2) * 0.2,
    "units_row_with_dashes/network": 2,
    "utc_in_comment": (4 + 3) * 0.2,
}


def path(name):
    return FOLDER / f"{name if '/' in name else name + '/case'}.toml"


def cost(case_file):
    return dcopf.solve(dcopf.check_case(case_file).case).total_cost


def with_key(name, key, tmp_path):
    shutil.copytree(path(name).parent, tmp_path, dirs_exist_ok=True)
    text = path(name).read_text().replace('"data.csv",', f'"data.csv", {key},')
    (tmp_path / "mended.toml").write_text(text)
    return tmp_path / "mended.toml"


@pytest.mark.parametrize(("name", "expected"), COSTS.items())
def test_it_is_read_as_it_comes(name, expected):
    assert cost(path(name)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        ("same_header_twice", "position = 4", (1 + 2 + 3 + 4) * 0.2),
        ("standby_draw", "clip_min = 0", (5 + 3) * 0.2),
        ("two_registers_in_rows", 'where = { "Register" = "Taken" }', 6 * 0.2),
        ("two_registers_in_rows/advised", 'where = { "Register" = "Taken" }', 6 * 0.2),
        ("no_header/advised", "header = false and position = 1", (1.5 + 2.5 + 4) * 0.2),
    ],
)
def test_the_refusal_names_the_key_that_settles_it(name, key, expected, tmp_path):
    with pytest.raises(dcopf.InputError, match=key) as refusal:
        dcopf.load_case(path(name))
    assert "fill" not in str(refusal.value)
    assert cost(with_key(name, key.replace(" and", ","), tmp_path)) == pytest.approx(expected)


def test_a_counter(tmp_path):
    (warning,) = dcopf.check_case(path("counter_as_energy")).warnings
    assert "counter = true" in warning
    with pytest.warns(dcopf.DcopfWarning, match="counter = true"):
        dcopf.load_case(path("counter_as_energy"))
    assert cost(with_key("counter_as_energy", "counter = true", tmp_path)) == pytest.approx(3 * 0.2)
    assert not dcopf.check_case(with_key("counter_as_energy", "counter = false", tmp_path)).warnings


def test_january_is_not_laid_on_july():
    with pytest.raises(dcopf.InputError, match="do not cover the case"):
        dcopf.load_case(path("month_day_hour"))


def test_buses_that_differ_only_in_letter_case():
    assert "'hall' and 'Hall'" in run("solve", path("bus_in_other_case")).stderr


def test_check_says_how_ohms_per_km_count():
    assert "count twice: out and return" in run("check", path("lines_per_km")).stdout
