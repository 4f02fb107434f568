import re
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import dcopf
from zia import day_figures, model_figures, tables

SCRIPTS = Path(__file__).parents[1] / "scripts"
STUDIES = [
    "losses",
    "sensitivities",
    "least_loss",
    "voltage_levels",
    "hosting_capacity",
    "ignore_network",
]


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.mostly_slow
def test_a_study_writes_its_files(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--out", str(tmp_path)])
    runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")
    assert any(file.read_text().count("\n") > 2 for file in tmp_path.glob("*.csv"))


def test_the_picture_of_the_readme_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["readme_picture", "--out", str(tmp_path)])
    runpy.run_path(str(SCRIPTS / "readme_picture.py"), run_name="__main__")
    (picture,) = tmp_path.glob("*.png")
    assert f"(docs/{picture.name})" in (SCRIPTS.parent / "README.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_one_day_of_the_paper():
    """The other three take minutes more, and are left to the script."""
    runs = tables.solve_all(("brest_summer",))
    cells = tables.shifting_tables(runs)
    assert (len(runs), len(cells), set(cells["table"])) == (20, 18, {3, 4})
    assert (cells["cost_pu"] - cells["paper_pu"]).abs().mean() < 0.025
    assert cells.query("calibrated")["paper_pu"].tolist() == [0.858]
    for _, table in cells.groupby("table"):
        cost_pu = table.pivot(index="share", columns="shift_hours", values="cost_pu")
        assert max(cost_pu.diff(axis=axis).max().max() for axis in (0, 1)) <= table["gap"].max()

    name, figure = next(day_figures.figures(runs))
    assert (name, figure.get_suptitle()) == ("12_brest_summer", "Brest in summer, without shifting")


def test_the_figures_of_the_models():
    base = {name: dcopf.solve(tables.day(name)) for name in tables.DAYS}
    numbers = [int(name[:2]) for name, _ in model_figures.figures(base, tables.pv_table())]
    assert numbers == [2, 3, 4, 6, 7, 8, 9, 10, 11]


def test_annual_energy_without_heat_is_the_irradiation_times_the_rating():
    months = pd.DataFrame(
        {"poa_kwh_m2_day": [4.0] * 12, "t_mean_c": 9, "t_min_mean_c": 5, "t_max_mean_c": 13}
    )
    array = tables.day("brest_summer").device("pv").array.replace(power_loss_per_c=0)
    assert tables.annual_energy_kwh(array, months, "brest") == pytest.approx(15 * 4 * 365)


def test_the_cold_of_table_2_costs_0_43_percent():
    """The figure came with the stand-in data. A solve may lie 0.01 % above its optimum."""
    total_pu = tables.temperature_table()["total_pu"]
    assert total_pu["dammam"] == 1
    assert total_pu["brest"] == pytest.approx(1.0043, abs=1.5e-4)


@pytest.mark.parametrize(
    ("paper", "options", "table"),
    [
        ("silva", ["--points", "2"], "simulations.csv"),
        ("mohammadjafari", ["--columns", "1"], "table_2.csv"),
        ("battistelli", [], "cases.csv"),
        ("battistelli_scenarios", ["--samples", "9", "--keep", "3", "--workers", "1"], "cases.csv"),
    ],
)
@pytest.mark.mostly_slow
def test_the_script_of_a_paper_writes_its_files(paper, options, table, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [paper, "--out", str(tmp_path), *options])
    runpy.run_path(str(SCRIPTS / f"reproduce_{paper}.py"), run_name="__main__")
    assert pd.read_csv(tmp_path / table).notna().all(axis=None)
    assert list(tmp_path.glob("*.png"))


def test_a_study_of_the_thesis(tmp_path, monkeypatch):
    options = ["--section", "3.3", "--section", "5.1", "--days", "1"]
    monkeypatch.setattr(sys, "argv", ["alsaidan", "--out", str(tmp_path), *options])
    runpy.run_path(str(SCRIPTS / "reproduce_alsaidan.py"), run_name="__main__")
    table = pd.read_csv(tmp_path / "section_5_1.csv", index_col="study")
    assert table.loc["life ignored", "annual_cost"] <= table.loc["13 per kW", "annual_cost"] * 1.001


def test_scripts_use_only_public_names():
    public = {
        "dcopf",
        *(f"dcopf.{name}" for name in ("economics", "extension", "plots", "studies")),
    }
    for path in SCRIPTS.rglob("*.py"):
        used = re.findall(
            r"^\s*(?:from|import) (dcopf[\w.]*)", path.read_text(encoding="utf-8"), re.M
        )
        assert set(used) <= public, path.name
