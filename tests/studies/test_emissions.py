"""Emission factors, their cap, their price and their front. Values are worked out by hand."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import dcopf
from tests.command import dcopf as command
from tests.small_cases import case, generator, grid, load, near, refusal


def site(**parts):
    """Coal gives way to the grid at 0.25 a kg, and then the grid to biogas at 0.5."""
    return case(
        generator(0.1, name="coal", emissions_kg_per_kwh=1),
        grid(0.2, max_export_kw=0, emissions_kg_per_kwh=0.6),
        generator(0.5, name="biogas", max_kw=5, emissions_kg_per_kwh=0),
        load(10, value_of_lost_load=0.6),
        steps=2,
        step_minutes=30,
        **parts,
    )


def test_each_device_reports_its_own():
    unit = generator(0.1, commitment={}, emissions_kg_per_kwh=0.7, no_load_emissions_kg_per_hour=2)
    utility = grid([0.3, 0.05], efficiency=0.8, emissions_kg_per_kwh=[0.1, 0.4], max_export_kw=0)
    result = dcopf.solve(case(utility, unit, load(4), steps=2, step_minutes=30), gap=1e-6)
    assert result.details["generator"]["emissions_kg"][0] == near(1.4 + 1)
    assert result.details["grid"]["emissions_kg"].tolist() == near([0, 1])
    assert dcopf.solve(case(grid(), load(1))).emissions_kg is None


def test_the_audit_catches_another_factor():
    result = dcopf.solve(site())
    (failure,) = dcopf.audit(
        site().with_values({"coal.emissions_kg_per_kwh": 0.99}), result
    ).failures
    assert "emissions" in failure


def test_a_cap_and_its_shadow_price_as_a_price_do_the_same():
    capped = dcopf.solve(site(emissions={"max_kg": 8}), gap=1e-6)
    assert (capped.emissions_kg, capped.total_cost) == (near(8), near(1.5))
    assert capped.constraints.loc["emissions", "shadow_price"].item() == near(0.25)
    priced = dcopf.solve(site().with_values({"emissions.price_per_kg": 0.25}), gap=1e-6)
    assert priced.total_cost == near(1.5 + 8 * 0.25)


def test_the_front_sheds_no_load_to_be_clean():
    front = dcopf.studies.emissions_front(site(), 3, gap=1e-7)
    found = front.table[["emissions_kg", "total_cost", "shadow_price_per_kg"]].to_numpy()
    assert np.allclose(found[:, :2], [[10, 1], [6.5, 1.875], [3, 3.5]], atol=1e-4)
    assert found[:2, 2].tolist() == near([0, 0.25])
    ax = dcopf.plots.emissions_front(front, Figure().add_subplot())
    assert (ax.get_xlabel(), [text.get_text() for text in ax.texts]) == (
        "Emissions (kg)",
        ["0.25 per kg"],
    )


def test_a_site_with_no_choice_has_one_point():
    assert (
        len(dcopf.studies.emissions_front(case(grid(emissions_kg_per_kwh=1), load(1))).table) == 1
    )


def test_the_command_writes_the_front(tmp_path):
    dcopf.save_case(site(), tmp_path / "case.toml")
    done = command("front", tmp_path / "case.toml", "--points", 3, "--out", tmp_path / "out")
    assert "1.875" in done.stdout
    assert {"front.csv", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_a_cap_on_nothing_is_refused_and_a_missing_factor_is_warned_of():
    assert "no device emits" in refusal(grid(), load(1), emissions={"max_kg": 1})
    (warning,) = dcopf.check_case(
        site().with_values({"biogas.emissions_kg_per_kwh": None})
    ).warnings
    assert "'biogas': emissions_kg_per_kwh: is missing" in warning


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("intensity [gCO2eq/kWh]", 300),
        ("Carbon intensity gCO₂eq/kWh (direct)", 300),
        ("factor (kg/MWh)", 300),
        ("t CO2 per MWh", 0.3),
        ("CO2 lbs/MWh", 300 / 0.45359237),
        ("factor", 0.3),
    ],
)
def test_a_file_s_unit_is_read(header, value, tmp_path):
    (tmp_path / "mix.csv").write_text(f"{header}\n{value}\n", encoding="utf-8")
    column = dcopf.Column(file=str(tmp_path / "mix.csv"), column=header)
    assert dcopf.solve(case(grid(emissions_kg_per_kwh=column), load(1))).emissions_kg == near(0.3)


def test_a_limit_in_another_unit_is_not_taken_as_it_is(tmp_path):
    (tmp_path / "limit.csv").write_text("most [W]\n3000\n4000\n", encoding="utf-8")
    column, output = (
        dcopf.Column(file=str(tmp_path / "limit.csv"), column="most"),
        dcopf.quantity("coal.power_kw"),
    )
    with pytest.raises(dcopf.InputError, match="says W"):
        site().with_constraint("most", output <= column)
    result = dcopf.solve(site().with_constraint("most", output <= column.replace(scale=1e-3)))
    assert result.power_kw["coal"].tolist() == near([3, 4])
