"""Every kind of result answers to the same five names, and can be drawn by itself."""

import json

import openpyxl
import pytest
from matplotlib.figure import Figure

import dcopf
from dcopf import plots
from tests.small_cases import battery, case, grid, load, one_line

NAME = "=<b>shop</b>"


def site():
    devices = grid([0.1, 0.3], emissions_kg_per_kwh=[0.9, 0.2]), battery(), load(0.5, name=NAME)
    plan = {
        "years": 5,
        "discount_rate": 0,
        "pv": [{"name": "sun", "output_per_kw": 0.1, "max_kw": 1}],
    }
    given = case(*devices, steps=2, step_minutes=720, network=one_line(0.1), plan=plan, name=NAME)
    given = given.replace(time=given.time.replace(start="2025-06-01", timezone="Europe/Paris"))
    return given.with_constraint(NAME, dcopf.quantity("grid.import_kw") <= 9)


def two_days():
    return dcopf.Scenarios({"grid.buy_price": [[0.1, 0.3], [0.3, 0.1]]})


KINDS = {
    "dispatch": (dcopf.solve, plots.dispatch),
    "power flow": (dcopf.power_flow, plots.one_line),
    "rolling": (lambda given: dcopf.solve_rolling(given, 2, 1), plots.state_of_charge),
    "scenarios": (
        lambda given: dcopf.solve_scenarios(given, two_days(), workers=1),
        plots.cost_distribution,
    ),
    "two stages": (lambda given: dcopf.solve_two_stage(given, two_days()), plots.cost_distribution),
    "plan": (dcopf.plan, plots.plan_costs),
    "front": (lambda given: dcopf.studies.emissions_front(given, 2), plots.emissions_front),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_result(kind, tmp_path):
    analysis, plot = KINDS[kind]
    result, ax = analysis(site()), Figure().add_subplot()
    assert result.case.name == NAME
    assert result.summary().split(maxsplit=2)[:2] == ["Case", NAME]
    assert "&lt;b&gt;shop" in result._repr_html_()
    assert plot(result, ax=ax).has_data()

    result.save(tmp_path, excel=True)
    result.report(tmp_path / "again.html")
    page = (tmp_path / "again.html").read_text(encoding="utf-8").partition("<script")[0]
    assert "<figure" in page
    assert "<b>" not in page
    book = openpyxl.load_workbook(tmp_path / "result_tables.xlsx")
    assert {path.stem for path in tmp_path.glob("*.csv")} <= set(book.sheetnames)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == NAME} == {"s"}

    result.save(tmp_path, report=False)
    assert not {"report.html", "result_tables.xlsx"} & {path.name for path in tmp_path.iterdir()}


def test_a_workbook_holds_numbers_as_numbers(tmp_path):
    (result := dcopf.solve(site())).to_excel(tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    header, first, _ = book["power_kw"].values
    assert header == ("time", *result.power_kw.columns)
    assert first == ("2025-06-01 00:00:00+02:00", *map(pytest.approx, result.power_kw.iloc[0]))
    assert dict(book["figures"].values)["total_cost"] == pytest.approx(result.total_cost)


def test_a_wide_table_goes_on_in_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr("dcopf.data.files.workbook._MOST_COLUMNS", 2)
    dcopf.solve(site()).to_excel(tmp_path / "day.xlsx")
    assert next(openpyxl.load_workbook(tmp_path / "day.xlsx")["power_kw 2"].values) == (
        "time",
        NAME,
    )


def test_a_loaded_result_can_be_drawn_and_reported(tmp_path):
    dcopf.save_result(dcopf.solve(site()), tmp_path)
    loaded = dcopf.load_result(tmp_path)
    assert (loaded.case, loaded.case.name) == (site(), NAME)
    assert plots.voltages(loaded, Figure().add_subplot()).has_data()


def test_one_with_no_case_says_what_a_plot_needs(tmp_path):
    dcopf.save_result(dcopf.solve(site()), tmp_path)
    (tmp_path / "solved_case.toml").unlink()
    loaded = dcopf.load_result(tmp_path)
    with pytest.raises(dcopf.InputError, match=r"call dispatch\(case, result\)"):
        plots.dispatch(loaded)
    assert plots.dispatch(case=site(), result=loaded, ax=Figure().add_subplot()).has_data()
    loaded.save(tmp_path / "again")
    assert json.loads((tmp_path / "again" / "summary.json").read_text())["case"] == NAME


def test_the_power_flow_of_a_bare_network_has_no_case(tmp_path):
    flow = dcopf.network_flow(one_line(1), {"b": -0.9}, {"a": 1})
    flow.save(tmp_path, excel=True)
    assert (flow.case, "at most 0.1 kW" in flow.summary()) == (None, True)


def test_a_power_flow_does_not_overwrite_a_schedule(tmp_path):
    dcopf.save_result(dcopf.solve(site()), tmp_path)
    with pytest.raises(dcopf.InputError, match="holds a schedule"):
        dcopf.power_flow(site()).save(tmp_path)


def test_a_power_flow_names_the_results_that_it_would_overwrite(tmp_path):
    dcopf.analyse_contingencies(dcopf.solve(site())).save(tmp_path)
    flow = dcopf.power_flow(site())
    with pytest.raises(dcopf.InputError, match="holds results of `dcopf contingencies`"):
        flow.save(tmp_path)
    (tmp_path / "summary.json").write_text("[1")
    with pytest.raises(dcopf.InputError, match=r"holds the summary\.json of another run"):
        flow.save(tmp_path)
