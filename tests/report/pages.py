"""Small results of every kind, and ways to read their reports."""

import base64
import gzip
import html
import json
import re

import dcopf
from tests import dynamic_cases
from tests.small_cases import battery, case, generator, grid, load, one_line, pv

NAMES = {
    "grid": '</script><script>document.title="broken"</script>',
    "battery": "<b>$\\bad{$</b> %{y}",
    "load": '<a href="x">電池</a> &amp;',
    "bus": "<i>b</i>",
    "case": "<img src=x> {{ 7*7 }}",
}


def odd_site():
    """Each name would run, be formatted or be replaced if it were taken for more than text."""
    bus, emits = NAMES["bus"], {"emissions_kg_per_kwh": [0.9, 0.2]}
    line = dcopf.Line(from_bus="a", to_bus=bus, r_ohm=0.1, max_current_a=50)
    sun = {"name": "<u>sun</u>", "output_per_kw": 0.5, "max_kw": 1, "investment_per_kw": 10}
    return case(
        grid([0.1, 0.3], name=NAMES["grid"], **emits),
        battery(name=NAMES["battery"], bus=bus),
        load([0.5, 1], name=NAMES["load"], bus=bus),
        steps=2,
        step_minutes=720,
        network=one_line(0.1).replace(lines=[line]),
        plan={"years": 5, "discount_rate": 0, "pv": [sun | {"buses": [bus]}]},
        name=NAMES["case"],
        description=NAMES["case"],
        currency="<b>€",
    )


def _prices():
    return dcopf.Scenarios({f"{NAMES['grid']}.buy_price": [[0.1, 0.3], [0.3, 0.1]]})


def _stability():
    network = dynamic_cases.network([("gate", NAMES["bus"], 0.1, 1)], {NAMES["bus"]: 1000})
    devices = dynamic_cases.utility(), dynamic_cases.load(NAMES["bus"], [10, 30])
    return dcopf.stability(dcopf.solve(case(*devices, steps=2, network=network)))


def _droop():
    devices = grid(name=NAMES["grid"]), generator(1), pv(0.5), load([1, 2])
    return dcopf.optimise_droop(case(*devices, network=one_line(0.1), steps=2))


KINDS = {
    "dispatch": lambda: dcopf.solve(odd_site()),
    "power flow": lambda: dcopf.power_flow(odd_site()),
    "rolling": lambda: dcopf.solve_rolling(odd_site(), 2, 1),
    "scenarios": lambda: dcopf.solve_scenarios(odd_site(), _prices(), workers=1),
    "two stages": lambda: dcopf.solve_two_stage(odd_site(), _prices()),
    "plan": lambda: dcopf.plan(odd_site()),
    "front": lambda: dcopf.studies.emissions_front(odd_site(), 2),
    "contingencies": lambda: dcopf.analyse_contingencies(
        dcopf.solve(odd_site()), dcopf.Security(contingencies=["*"])
    ),
    "stability": _stability,
    "droop": _droop,
    "bipolar": lambda: dcopf.solve(dcopf.load_case("six_bus_bipolar")),
    "one step": lambda: dcopf.power_flow(dcopf.load_case("bipolar_21")),
    "converters and vehicles": lambda: dcopf.solve(dcopf.load_case("two_voltage_levels")),
}


class Page:
    """A report as it is written, before any script has run."""

    def __init__(self, result, folder):
        self.path = folder / "report.html"
        result.report(self.path)
        self.markup, _, scripts = self.path.read_text(encoding="utf-8").partition("<script")
        self.data = json.loads(gzip.decompress(base64.b64decode(re.search(">(.*?)<", scripts)[1])))
        body = self.markup.partition("<body>")[2]
        self.text = html.unescape(" ".join(re.sub("<.*?>", " ", body).split()))
        titles = map(html.unescape, re.findall('class="plot" role="img" aria-label="(.*?)"', body))
        self.figures = dict(zip(titles, self.data["figures"], strict=True))

    def traces(self, title):
        """By name. Of two with one name, the later is the one in the legend."""
        return {trace.get("name"): trace for trace in self.figures[title]["traces"]}
