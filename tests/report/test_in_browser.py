"""Each kind of report in headless Chromium, with no network. `make test-browser` runs these."""

import os
import shutil

import pandas as pd
import pytest

import dcopf
from tests.report.pages import KINDS, NAMES
from tests.report.test_content import year

pytestmark = pytest.mark.browser
_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _PROGRAMS)), None)
    assert program, "install Chromium, or give its path in the variable CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def open_report(browser, tmp_path):
    """The test fails on any error of a script, any message, and any request but for the file."""
    context, faults, path = browser.new_context(offline=True), [], tmp_path / "report.html"

    def opened(result):
        result.report(path)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on(
            "request",
            lambda own: own.url.startswith(("data:", path.as_uri())) or faults.append(own.url),
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield opened
    context.close()
    assert faults == []


def figure(page, title):
    plot = page.locator(f'.plot[aria-label="{title}"]')
    plot.scroll_into_view_if_needed()
    return plot


def texts(plot):
    return plot.locator("svg text").all_text_contents()


def point_at(plot, share):
    """The pixel at this share of the time axis, half way up."""
    box = plot.locator(".nsewdrag").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def hours_shown(plot):
    ends = plot.evaluate("plot => plot.layout.xaxis.range")
    begin, end = (pd.Timestamp(own, unit=None if isinstance(own, str) else "ms") for own in ends)
    return (end - begin).total_seconds() / 3600


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_draws_all_its_figures(kind, open_report):
    page = open_report(KINDS[kind]())
    plots = page.locator("figure > .plot")
    assert plots.count() > 0
    for plot in plots.all():
        assert plot.locator(".trace path, .hm image").count() > 0
    for slider in page.locator("label:not([hidden]) > input[type=range]").all():
        shown = []
        for key in ("Home", "End"):
            slider.press(key)
            shown.append(page.locator("output").text_content())
        assert shown[0] != shown[1]
    assert (
        page.locator("svg a, img, body > :not(header, section, footer, script, svg, div)").count()
        == 0
    )
    assert page.title() != "broken"


def test_names_stay_text(open_report):
    page = open_report(KINDS["dispatch"]())
    assert page.locator("h1").text_content() == NAMES["case"]
    power = figure(page, "Power")
    assert NAMES["battery"] in texts(power)
    page.mouse.move(*point_at(power, 0.2))
    power.locator(".hoverlayer .legend").wait_for()
    assert f"{NAMES['battery']} : " in power.locator(".hoverlayer").text_content()
    assert "<b>€ per kWh" in texts(figure(page, "Prices"))
    labels = "".join(texts(figure(page, "Flows and voltages")))
    assert all(NAMES[own] in labels for own in ("bus", "battery"))


def test_the_slider_turns_the_flows_round(open_report):
    result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    page = open_report(result)
    diagram, slider = figure(page, "Flows and voltages"), page.locator("input[type=range]")
    for step, direction in ((19, "from 1 to 3"), (21, "from 3 to 1")):
        slider.fill(str(step))
        assert page.locator("output").text_content() == f"{step}:00 to {step + 1}:00"
        battery_kw = f"{result.power_kw['battery'][step]:+.3g}".replace("-", "\N{MINUS SIGN}")
        assert f"battery {battery_kw} kW" in "".join(texts(diagram))
        assert direction in diagram.evaluate("plot => plot.data.map(own => own.hovertext).join()")


def test_the_pointer_shows_the_step_that_it_is_in_and_charts_zoom_together(open_report):
    result = dcopf.solve(dcopf.load_case("six_bus_outage"))
    page = open_report(result)
    power = figure(page, "Power")
    page.mouse.move(*point_at(power, 19.9 / 24))
    power.locator(".hoverlayer .legend").wait_for()
    shown = power.locator(".hoverlayer").text_content()
    assert "19:00 to 20:00" in shown
    assert f"utility : {result.power_kw['utility'][19]:.4g} kW" in shown

    page.mouse.move(*point_at(power, 0.5))
    page.mouse.down()
    page.mouse.move(*point_at(power, 0.75), steps=4)
    page.mouse.up()
    assert hours_shown(figure(page, "Bus voltages")) == pytest.approx(6, abs=0.1)
    figure(page, "Power")
    page.mouse.dblclick(*point_at(power, 0.5), delay=20)
    assert hours_shown(figure(page, "Bus voltages")) == pytest.approx(24, abs=0.1)


def test_a_year_opens_at_a_week(open_report):
    page = open_report(dcopf.solve(year(start="2026-01-01", timezone="Europe/Paris")))
    losses = figure(page, "Losses")
    assert figure(page, "Load").locator(".hm image").count() == 1
    assert hours_shown(losses) == pytest.approx(168, abs=1)
    page.get_by_role("button", name="Day", exact=True).click()
    assert hours_shown(losses) == pytest.approx(24, abs=1)
