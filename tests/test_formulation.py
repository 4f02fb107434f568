"""The pages of the formulation name the constraints, variables and costs that the code builds."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

import dcopf

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs" / "formulation").glob("*.md"))
ANY = "<>"

# The functions that add a constraint, each with the position of its name among the arguments.
ADDERS = {
    "constrain": 0,
    "constrain_sum": 0,
    "cut": 0,
    "rows": 0,
    "limit_sums": 0,
    "link": 0,
    "limit_year": 1,
    "monthly_sums": 1,
    "zero_unless_idle": 1,
}
PAYERS = {"pay": 0, "pay_per_day": 0, "pay_per_kwh": 0, "pay_per_kw2h": 0}
# What a variable stands for, where a file passes it as a name.
NAMES_IN_VARIABLES = {
    ("reductions.py", "constraint"): ["max_hours", "max_hours_per_day"],
    ("sizing.py", "name"): ["budget", "budget_per_year"],
    ("taper.py", "name"): [f"{ANY}_taper"],
}
# The export names complementarity constraints and quadratic equations after a variable.
OF_A_VARIABLE = re.compile(r"(.+)_(?:one_direction|definition)")


def documented(word):
    """The names before the colon of each paragraph that begins with this word."""
    text = "\n\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    leads = re.findall(rf"\n\n{word}s?\s(`[^:]+`):", text)
    return {re.sub(r"<\w+>", ANY, name) for lead in leads for name in re.findall("`(.+?)`", lead)}


def without_owner(name):
    return name.rpartition(".")[2] or ANY


@cache
def source():
    # Importers have a `rows` of their own, and add no constraints.
    paths = (path for path in (ROOT / "dcopf").rglob("*.py") if "importers" not in path.parts)
    return {path: path.read_text(encoding="utf-8") for path in paths}


@cache
def source_strings():
    return {word for text in source().values() for word in re.findall(r'["}](\w+)"', text)}


def modules_that_call(functions):
    call = re.compile(rf"\b({'|'.join(functions)})\(")
    return {path: ast.parse(text) for path, text in source().items() if call.search(text)}


def name_arguments(node, functions, passed_on=None):
    """Those of each call, except where one of the functions only passes on its own argument."""
    if isinstance(node, ast.FunctionDef):
        passed_on = "name" if node.name in functions else None
    if isinstance(node, ast.Call) and node.args:
        called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        if called in functions and ast.unparse(name := node.args[functions[called]]) != passed_on:
            yield name
    for child in ast.iter_child_nodes(node):
        yield from name_arguments(child, functions, passed_on)


def spellings(argument, path):
    if isinstance(argument, ast.Constant):
        return [argument.value]
    if isinstance(argument, ast.FormattedValue):
        return NAMES_IN_VARIABLES.get((path.name, ast.unparse(argument.value)), [ANY])
    if isinstance(argument, ast.JoinedStr):
        return ["".join(spellings(part, path)[0] for part in argument.values)]
    key = path.name, ast.unparse(argument)
    assert key in NAMES_IN_VARIABLES, f"{path}:{argument.lineno}: add it to NAMES_IN_VARIABLES"
    return NAMES_IN_VARIABLES[key]


@cache
def constraints_in_source():
    return {
        without_owner(name)
        for path, tree in modules_that_call(ADDERS).items()
        for argument in name_arguments(tree, ADDERS)
        for name in spellings(argument, path)
    }


def test_every_constraint_of_the_source_is_on_a_page():
    assert constraints_in_source() - set(map(without_owner, documented("Constraint"))) == set()


def test_every_constraint_on_a_page_is_in_the_source():
    others = set(map(without_owner, documented("Constraint"))) - constraints_in_source()
    variables = {*source_strings(), ANY}
    matches = {name: OF_A_VARIABLE.fullmatch(name) for name in others}
    assert [name for name, own in matches.items() if not (own and own[1] in variables)] == []


def test_the_names_that_the_source_holds_in_variables_are_current():
    for names in NAMES_IN_VARIABLES.values():
        assert {name.removeprefix(ANY) for name in names} <= source_strings()


def test_the_costs_on_the_pages_are_those_of_the_source():
    paid = {
        argument.value
        for tree in modules_that_call(PAYERS).values()
        for argument in name_arguments(tree, PAYERS)
        if isinstance(argument, ast.Constant)
    }
    assert "battery_wear" in paid
    assert paid - documented("Cost") == set()
    assert documented("Cost") - source_strings() == set()


def site_with_every_device():
    """Each device is called by its kind, as on the pages."""
    tiers = [{"above_kwh": 5, "extra_per_kwh": price} for price in (0.1, -0.02)]
    trade = {"bus": "a", "max_import_kw": 50, "max_export_kw": 20, "buy_price": 0.2}
    cut = {"cost_per_kwh": 0.5, "max_share": 0.1}
    devices = [
        dcopf.Grid(name="grid", **trade, ramp_kw_per_hour=30, net_metering=True, tiers=tiers),
        dcopf.Neighbour(name="neighbour", **trade),
        dcopf.PV(name="pv", bus="b", available_kw=5, losses={"quadratic_per_kw": 0.001}),
        dcopf.Wind(name="wind", bus="b", available_kw=5),
        dcopf.Generator(
            name="generator",
            bus="b",
            max_kw=9,
            cost_per_kwh=0.4,
            ramp_kw_per_hour=5,
            commitment={},
            control={"voltage_pu": 1, "droop_pu_per_kw": 0.002, "enforced": True},
        ),
        dcopf.Battery(
            name="battery",
            bus="b",
            capacity_kwh=20,
            max_charge_kw=5,
            max_discharge_kw=5,
            efficiency_chain={"round_trip": 0.9},
            soc_min=0.1,
            soc_max=0.9,
            soc_initial="free",
            max_cycles_per_day=1,
            charge_from_grid=False,
            charge_taper_kw=[[0.5, 5], [0.6, 2], [0.9, 1]],
        ),
        dcopf.EV(
            name="ev",
            bus="b",
            arrival=0,
            departure=3,
            energy_needed_kwh=4,
            max_charge_kw=4,
            min_charge_kw=1,
            max_discharge_kw=2,
        ),
        dcopf.Load(
            name="load",
            bus="b",
            demand_kw=12,
            constant_resistance_share=0.2,
            value_of_lost_load=2,
            curtailment=cut,
            interruption=cut | {"max_hours": 1},
            contract={"offered_kw": 1, "cost_per_kw2h": 0.1, "penalty_factor": 2},
            shift={"max_share": 0.2, "window_hours": 1},
        ),
        dcopf.Block(name="block", bus="b", power_kw=2, duration_hours=2),
        dcopf.Converter(name="converter", bus="a", to_bus="b", max_kw=5, efficiency=0.95),
    ]
    line = dcopf.Line(from_bus="a", to_bus="b", r_ohm=0.1)
    return dcopf.Case(
        time=dcopf.Time(step_minutes=60, steps=4),
        network=dcopf.Network(nominal_voltage_v=380, lines=[line]),
        devices=devices,
        reserve=dcopf.Reserve(required_kw=1),
    )


def ring(kind, line_keys, load_keys):
    lines = [dcopf.Line(from_bus=a, to_bus=b, **line_keys) for a, b in ("ab", "bc", "ca")]
    devices = [
        dcopf.Grid(name="grid", bus="a", max_import_kw=50, max_export_kw=0, buy_price=0.2),
        dcopf.Load(name="load", bus="b", demand_kw=10, **load_keys),
    ]
    network = dcopf.Network(kind=kind, nominal_voltage_v=400, lines=lines)
    return dcopf.Case(time=dcopf.Time(step_minutes=60, steps=1), network=network, devices=devices)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The names of the constraints and of the variables in three programs, without indices."""
    path, constraints, variables = tmp_path_factory.mktemp("export") / "case.lp", set(), set()
    contract = {"offered_kw": 1, "cost_per_kw2h": 0}
    for case in (
        site_with_every_device(),
        ring("bipolar", {"r_conductor_ohm": 0.1}, {"pole": "positive", "contract": contract}),
        ring("ac", {"r_ohm": 0.1, "x_ohm": 0.05}, {"demand_kvar": 3}),
    ):
        dcopf.export_program(case, path)
        text = path.read_text(encoding="utf-8")
        constraints.update(re.findall(r"^ ([\w.]+)\(\S+:", text, re.MULTILINE))
        variables.update(re.findall(r"<= ([\w.]+)\(", text))
    return constraints, variables


def pattern_of(name):
    """`device` stands for any owner, and so for a bus of the network too."""
    return re.sub(r"^device\\\.", r".+\\.", re.escape(name)).replace(ANY, r"\w+")


def test_the_export_writes_constraints_with_the_owners_that_the_pages_give(exported):
    constraints, _ = exported
    pattern = re.compile("|".join(map(pattern_of, documented("Constraint"))))
    assert {"battery.energy_balance", "network.reactive_balance"} <= constraints
    assert sorted(name for name in constraints if not pattern.fullmatch(name)) == []


def test_the_export_writes_every_variable_on_the_pages(exported):
    _, variables = exported
    names = documented("Variable")
    assert "battery.energy_kwh" in names
    assert [n for n in names if not any(re.fullmatch(pattern_of(n), v) for v in variables)] == []
