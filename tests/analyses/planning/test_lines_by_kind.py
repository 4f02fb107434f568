"""New lines and cables on AC and bipolar networks, against trying every design."""

import itertools

import numpy as np
import pytest

import dcopf
from tests.small_cases import case, grid, load, pv

PROJECT = {"years": 10, "discount_rate": 0}
CATALOGUE = [
    {"cross_section_mm2": 6, "max_current_a": 25, "investment_per_m": 4},
    {"cross_section_mm2": 16, "max_current_a": 60, "investment_per_m": 14},
]


def line(kind, ends, random, **keys):
    length_m = random.uniform(60, 160)
    own = {"x_ohm": length_m * random.uniform(1e-4, 3e-3)} if kind == "ac" else {}
    sizes = {"length_m": length_m, "cross_section_mm2": 4, "max_current_a": random.uniform(12, 30)}
    return {"from": ends[0], "to": ends[1], **sizes, **own, **keys}


def street(kind, random, **plan):
    devices = [grid(random.uniform(0.1, 0.4, 2), voltage_pu=1, sell_price=0.05)]
    for bus in "bcd":
        kw = random.uniform(1, 6, 2)
        own = (
            {"demand_kvar": kw * random.uniform(0.1, 0.8)}
            if kind == "ac"
            else {"pole": str(random.choice(["positive", "negative"]))}
        )
        devices.append(load(kw, name=bus, bus=bus, value_of_lost_load=1, **own))
    devices.append(pv([0, 4], bus="c", **({} if kind == "ac" else {"pole": "across"})))
    lines = [line(kind, ends, random) for ends in ("ab", "bc", "bd")]
    network = dcopf.Network(kind=kind, nominal_voltage_v=400, lines=lines)
    return case(*devices, steps=2, step_minutes=720, network=network, plan=PROJECT | plan)


def yearly_cost(site, lines):
    return 365 * dcopf.solve(site.with_values({"network.lines": lines}), gap=1e-3).total_cost


def check_against(site, costs):
    found = dcopf.plan(site, gap=1e-4)
    assert found.annual_cost == pytest.approx(min(costs), rel=3e-4)
    assert found.lower_bound <= min(costs) * (1 + 1e-6)
    return found


def check_new_lines(kind, seed, places):
    random = np.random.default_rng(seed)
    offers = [line(kind, ends, random) for ends in places]
    prices = random.uniform(20, 400, len(offers))
    offered = [own | {"cost_per_year": price} for own, price in zip(offers, prices, strict=True)]
    site = street(kind, random, line=offered)
    costs = [
        prices @ built
        + yearly_cost(site, [*site.network.lines, *itertools.compress(offers, built)])
        for built in itertools.product([0, 1], repeat=len(offers))
    ]
    return check_against(site, costs)


def check_cables(kind, seed):
    cable = {"catalogue": CATALOGUE, "lines": ["a->b", "b->c"]}
    site, costs = street(kind, np.random.default_rng(seed), cable=[cable]), []
    for cables in itertools.product([*CATALOGUE, {}], repeat=2):
        lines, paid = list(site.network.lines), 0
        for at, own in enumerate(map(dict, cables)):
            paid += own.pop("investment_per_m", 0) * lines[at].length_m
            lines[at] = lines[at].replace(**own)
        costs.append(paid / 10 + yearly_cost(site, lines))
    return check_against(site, costs)


@pytest.mark.parametrize("kind", ["ac", "bipolar"])
@pytest.mark.parametrize(("seed", "places"), [(0, ["ba", "bc"]), (1, ["ab", "ac"])])
def test_the_new_lines_are_the_best_of_all_choices(kind, seed, places):
    assert len(check_new_lines(kind, seed, places).built)


@pytest.mark.parametrize("kind", ["ac", "bipolar"])
def test_the_cables_are_the_best_of_all_choices(kind):
    assert len(check_cables(kind, 0).built)


def two_buses(kind, devices, plan, **keys):
    lines = [{"from": "a", "to": "b", **keys}]
    network = dcopf.Network(kind=kind, nominal_voltage_v=400, lines=lines)
    return case(grid(0.2, voltage_pu=1), *devices, network=network, plan=PROJECT | plan)


def test_parallel_ac_lines_share_the_current_by_their_impedances():
    """The currents stand as 0.3 + 0.4j to 0.1, and the cone relaxation alone proves it."""
    site = two_buses("ac", [load(20, demand_kvar=15)], {}, r_ohm=0.1, x_ohm=0)
    second = {"from": "b", "to": "a", "r_ohm": 0.3, "x_ohm": 0.4}
    result = dcopf.solve(site.with_values({"network.lines": [*site.network.lines, second]}))
    first_a, second_a = result.current_a.loc[0].abs()
    assert first_a == pytest.approx(5 * second_a)
    assert result.status == "optimal"


def test_an_ac_cable_is_compared_by_the_resistance_of_a_phase():
    """The line has 0.15 Ω. Of 100 m, 16 mm² have 0.108 Ω in each phase, and twice that in DC."""
    plan = {"cable": [{"catalogue": CATALOGUE}]}
    keys = {"length_m": 100, "r_ohm": 0.15, "x_ohm": 0.02}
    found = dcopf.plan(two_buses("ac", [load(30)], plan, **keys))
    assert found.case.network.lines[0].phase_ohm == pytest.approx(0.1077563 + 0.02j)


def test_a_bipolar_cable_replaces_the_neutral_too():
    keys = {"length_m": 50, "r_conductor_ohm": 0.2, "r_neutral_ohm": 2, "max_neutral_current_a": 5}
    plan = {"cable": [{"catalogue": CATALOGUE[1:]}]}
    found = dcopf.plan(two_buses("bipolar", [load(8, pole="positive")], plan, **keys))
    r_ohm = 2 * 0.017241 * 50 / 16
    current_a = (400 - np.sqrt(400**2 - 4 * r_ohm * 8000)) / (2 * r_ohm)
    assert found.annual_cost == pytest.approx(70 + 8760 * 0.2 * 0.4 * current_a, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "bus", "offer", "words"),
    [
        ("ac", {"kind": "dc"}, {"to": "c", "r_ohm": 1}, "differ in kind or in voltage"),
        ("ac", {"kind": "ac"}, {"to": "c", "r_ohm": 1, "x_ohm": 1}, "has no line yet"),
        ("ac", {"kind": "dc"}, {"to": "b", "r_ohm": 1}, "line a->b: x_ohm: is missing"),
        ("ac", {"kind": "dc"}, {"to": "b", "r_ohm": 0, "x_ohm": 0}, "closes a loop"),
        ("bipolar", {"kind": "bipolar"}, {"to": "c", "r_conductor_ohm": 1}, "bus 'c' is grounded"),
    ],
)
def test_a_line_that_does_not_fit_is_refused_by_name(kind, bus, offer, words):
    keys = {"r_ohm": 0, "x_ohm": 0} if kind == "ac" else {"r_conductor_ohm": 1}
    site = two_buses(kind, [], {}, **keys)
    site = site.with_values({"network.buses": [{"bus": "c", "nominal_voltage_v": 400, **bus}]})
    with pytest.raises(dcopf.InputError, match=words):
        dcopf.plan(site.with_values({"plan.line": [{"from": "a", **offer}]}))
