"""What a report says, read from its file."""

import re
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest

import dcopf
from tests.command import dcopf as command
from tests.random_cases import random_case
from tests.report.pages import KINDS, Page
from tests.small_cases import battery, case, grid, load, one_line, pv


def shop(**parts):
    """A battery of 2 kWh buys at 0.1 what would cost 0.3. Of 4 kWh of sun, 1 has no use."""
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    devices = (
        grid([0.1, 0.3, 0.2], max_export_kw=0),
        battery(capacity_kwh=2, **lossless),
        pv([0, 0, 4]),
        load([1, 4, 3]),
    )
    return case(*devices, steps=3, currency="EUR", **parts)


def year(step_minutes=60, **time):
    hours = np.arange(0, 8760, step_minutes / 60)
    time = dcopf.Time(step_minutes=step_minutes, steps=len(hours), **time)
    demand_kw = 1 + np.random.default_rng(0).random(len(hours))
    devices = grid(dcopf.TimeOfUse({"06:00": 0.3, "22:00": 0.1})), load(demand_kw), pv(0.1)
    return dcopf.Case(time=time, devices=devices, network=one_line(0.1))


def test_the_answer_comes_first_and_the_proof_last(tmp_path):
    text = Page(dcopf.solve(shop()), tmp_path).text
    in_order = [
        "This schedule costs 0.90 EUR over 3 h",  # 3 kWh at 0.1, and 2 at 0.3
        "the site would cost 1.30 EUR",
        "Saving 0.40 EUR 31 %",
        "Self-sufficiency 38 %",  # 3 of 8 kWh
        "Curtailment 1 kWh 25 %",
        "grid purchases 5.0 50.0",
        "battery: capacity battery 3 h 10 % 0.04 EUR",  # 0.2 kWh more, each saving 0.2
        "Supply is stacked above zero",
        "Each solve knows its own prices",
        "none costs less than 0.",
        "Largest residuals of the audit",
    ]
    places = [text.index(part) for part in in_order]
    assert places == sorted(places)


def test_a_site_that_needs_its_battery_says_so(tmp_path):
    given = shop().with_values({"grid.islanded": [0, 0, 1], "pv.available_kw": 2})
    assert "could not keep all its limits" in Page(dcopf.solve(given), tmp_path).text


def test_a_saving_that_spends_the_first_charge_says_so(tmp_path):
    given = shop().with_values({"battery.soc_initial": 1, "battery.soc_final": 0})
    assert "ends with 2 kWh less than it began with" in Page(dcopf.solve(given), tmp_path).text


def test_what_nobody_pays_is_not_called_income(tmp_path):
    result = dcopf.solve(dcopf.load_case("mohammadjafari").during(12, 2), gap=0.01)
    unpaid = result.costs.filter(["interruptibility", "contract_weighting"]).sum()
    text = Page(result, tmp_path).text
    assert unpaid < 0
    assert f"This schedule costs {result.total_cost - unpaid:,.0f} USD" in text
    assert "Nobody pays the interruptibility" in text


def test_the_losses_include_those_of_the_grid_converter(tmp_path):
    page = Page(dcopf.solve(case(grid(efficiency=0.8), load([4, 8]), steps=2)), tmp_path)
    assert page.traces("Losses")["grid"]["y"] == pytest.approx([1, 2])


def test_a_bipolar_line_shows_the_net_power_of_poles_that_flow_against_each_other(tmp_path):
    line = dcopf.Line(from_bus="a", to_bus="b", r_conductor_ohm=0.1)
    network = one_line(1).replace(kind="bipolar", lines=[line])
    devices = load(2, pole="positive"), pv(1, pole="negative", dispatch="must_take")
    result = dcopf.solve(case(grid(voltage_pu=1), *devices, network=network))
    diagram = Page(result, tmp_path).figures["Flows and voltages"]["network"]
    assert diagram["flows"] == [[pytest.approx(result.power_kw.loc[0, "grid"], abs=1e-4)]]


def test_a_long_step_is_labelled_with_both_its_days(tmp_path):
    page = Page(dcopf.solve(case(grid(), load(1), steps=2, step_minutes=2160)), tmp_path)
    assert page.data["timeline"]["labels"][1] == "day 2, 12:00 to day 4, 00:00"


def test_a_fault_in_the_report_does_not_lose_the_tables(tmp_path, monkeypatch):
    result = dcopf.solve(shop())
    monkeypatch.setattr("dcopf.report.pages.page_of", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.save(tmp_path)
    assert dcopf.load_result(tmp_path).total_cost == result.total_cost


def test_a_schedule_without_a_bound_is_not_called_optimal(tmp_path):
    text = Page(dcopf.solve(shop(), "ipopt"), tmp_path).text
    assert "not proven optimal" in text
    assert "Limits have no price" in text


def test_prices_have_their_own_chart_and_curtailment_is_drawn(tmp_path):
    page = Page(dcopf.solve(shop()), tmp_path)
    assert page.traces("Prices")["buying price"]["y"] == [0.1, 0.3, 0.2]
    power = page.traces("Power")
    assert list(power) == ["pv", "grid", "battery", "pv, curtailed", "load"]
    assert power["pv, curtailed"]["y"] == pytest.approx([0, 0, 1], abs=1e-3)
    assert power["battery"]["customdata"] == pytest.approx([-2, 2, 0], abs=1e-3)


def test_a_device_keeps_its_colour_and_a_vehicle_has_no_limits_of_a_battery(tmp_path):
    page = Page(KINDS["converters and vehicles"](), tmp_path)
    assert list(page.traces("State of charge")) == ["battery", "limits"]
    assert list(page.traces("State of charge of the vehicles")) == ["van"]
    shown = [
        (trace["name"], trace["line"]["color"])
        for figure in page.figures.values()
        for trace in figure.get("traces", ())
    ]
    buses = page.figures["Flows and voltages"]["network"]["buses"]
    shown += [(own["name"], own["colour"]) for bus in buses for own in bus["devices"]]
    colours = [[c for name, c in shown if name == own] for own in ("pv", "battery", "van")]
    assert [(len(own) >= 3, len(set(own))) for own in colours] == [(True, 1)] * 3
    assert len({own[0] for own in colours}) == 3


@pytest.mark.parametrize("name", ["six_bus_outage", "six_bus_bipolar", "two_voltage_levels"])
def test_the_flows_of_the_diagram_balance_at_each_bus(name, tmp_path):
    """A branch shows what enters it, so a bus is off by at most the losses of the step."""
    result = dcopf.solve(dcopf.load_case(name))
    network = Page(result, tmp_path).figures["Flows and voltages"]["network"]
    flows_kw, powers_kw = np.array(network["flows"]), np.array(network["powerKw"])
    for number, bus in enumerate(network["buses"]):
        leaving = [(own["from"] == number) - (own["to"] == number) for own in network["branches"]]
        given_kw = powers_kw[:, [own["column"] for own in bus["devices"]]].sum(axis=1)
        assert (np.abs(flows_kw @ leaving - given_kw) <= powers_kw.sum(axis=1) + 0.01).all()


@pytest.mark.parametrize("time", [{}, {"start": "2026-01-01", "timezone": "Europe/Paris"}])
def test_a_year_is_shown_by_months_and_hours(time, tmp_path):
    result = dcopf.solve(year(**time))
    page = Page(result, tmp_path)
    assert page.path.stat().st_size < 10e6
    assert page.traces("Energy by month")["pv"]["y"][:2] == pytest.approx([74.4, 67.2], abs=1e-2)
    (heat_map,) = page.figures["Buying price"]["traces"]
    prices = np.array(heat_map["z"], dtype=float)
    assert prices.shape == (24, 365)
    assert (set(prices[5]), set(prices[6]), set(prices[22])) == ({0.1}, {0.3}, {0.1})
    assert np.diff(page.data["timeline"]["edges"]).min() > 0  # also where the clocks go back


@pytest.mark.slow
def test_a_year_of_quarter_hours_on_many_buses_stays_small(tmp_path):
    given, rng = year(15), np.random.default_rng(1)
    lines = [dcopf.Line(from_bus="a", to_bus=n, r_ohm=0.1, max_current_a=99) for n in "bcdefgh"]
    loads = [load(rng.random(35040), name=f"at {bus}", bus=bus) for bus in "cdefgh"]
    roofs = [pv(rng.random(35040), name=f"on {bus}", bus=bus) for bus in "cd"]
    network = given.network.replace(lines=lines)
    page = Page(
        dcopf.solve(given.replace(network=network, devices=[*given.devices, *loads, *roofs])),
        tmp_path,
    )
    assert page.path.stat().st_size < 10e6
    assert "Values are hourly means" in page.text
    assert re.search(r"The slider holds [\d,]+ of 35,040 steps", page.text)


def test_a_plan_shows_its_cash_flow_and_its_peaks(tmp_path):
    """1 kW of PV costs 100 and gives 0.5 kW, which saves 438 a year."""
    sun = {"name": "sun", "output_per_kw": 0.5, "max_kw": 1, "investment_per_kw": 100}
    plan = {"years": 2, "discount_rate": 0, "pv": [sun | {"life_years": 2}]}
    found = dcopf.plan(case(grid(0.1), load([1, 3]), steps=2, step_minutes=720, plan=plan))
    assert found.monthly_peaks_kw.to_numpy() == pytest.approx(np.array([[3, 2.5]]), abs=1e-3)
    page = Page(found, tmp_path)
    peaks, flow = page.traces("Monthly peaks before and after"), page.traces("Cash flow")
    assert peaks["building nothing"]["y"] + peaks["the plan"]["y"] == pytest.approx([3, 2.5], 1e-3)
    assert flow["present value so far"]["y"] == pytest.approx([-100, 338, 776], abs=0.1)


def test_the_peaks_of_a_plan_are_those_of_calendar_months():
    time = dcopf.Time(step_minutes=1440, steps=40, start="2026-01-27")
    sun = {"name": "sun", "output_per_kw": 0, "max_kw": 1, "investment_per_kw": 100}
    plan = {"years": 2, "discount_rate": 0, "pv": [sun], "days": "all"}
    found = dcopf.plan(dcopf.Case(time=time, devices=[grid(), load(range(1, 41))], plan=plan))
    peaks_kw = {"2026-01": 5, "2026-02": 33, "2026-03": 40}
    assert found.monthly_peaks_kw["nothing"].to_dict() == pytest.approx(peaks_kw)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_valid_plotly_and_keeps_names_out_of_the_markup(kind, tmp_path):
    page = Page(KINDS[kind](), tmp_path)
    assert not re.search(r"<(b|i|u|img|a href=\"x)\b|https?:", page.markup)
    charts = [figure for figure in page.figures.values() if "traces" in figure]
    assert charts
    for chart in charts:
        go.Figure(chart["traces"], chart["layout"] | {"template": {}})  # it refuses a wrong key
        assert not re.search("<(?!b>|/b>|/?extra>)|<b>(?!%)", str(chart))


@pytest.mark.parametrize("seed", range(400, 406))
def test_any_result_gets_a_report(seed, tmp_path):
    given = random_case(seed, negative_prices=True).with_values({"load.value_of_lost_load": 3})
    page = Page(dcopf.solve(given, ["auto", "ipopt"][seed % 2]), tmp_path)
    assert "Power" in page.figures
    assert not re.search(r"\b(nan|inf)\b|not valid", page.text)


def test_a_tampered_result_gets_no_report(tmp_path):
    result = dcopf.solve(given := case(grid(), load(1)))
    with pytest.raises(dcopf.InputError, match="fails the audit"):
        dcopf.save_report(given, replace(result, total_cost=0), tmp_path / "report.html")


def test_the_first_example_shows_its_work_and_names_its_report(tmp_path):
    printed = command("solve", "six_bus_outage", "--out", tmp_path).stdout
    assert all(text in printed for text in ("Storage", "Shifted load", "Islanded", "report.html"))
    assert "assumed or calibrated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    printed = command("solve", "six_bus_brest_winter", "--out", tmp_path, "--no-report").stdout
    assert not (tmp_path / "report.html").exists()
    assert "report.html" not in printed
