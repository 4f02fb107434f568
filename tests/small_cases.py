"""Building blocks for cases that are small enough to work out by hand."""

from pathlib import Path

import pytest

import dcopf

REFERENCE = Path(__file__).parent / "reference"


def near(expected):
    return pytest.approx(expected, abs=2e-5)


def refusal(*devices, **parts):
    with pytest.raises(dcopf.InputError) as caught:
        case(*devices, **parts)
    return str(caught.value)


def reference(name):
    return dcopf.load_case(REFERENCE / f"{name}.toml")


def case(*devices, steps=1, step_minutes=60, **parts):
    time = dcopf.Time(step_minutes=step_minutes, steps=steps)
    return dcopf.Case(time=time, devices=devices, **parts)


def solved(*devices, **parts):
    result = dcopf.solve(case(*devices, **parts), gap=1e-6)
    assert result.status == "optimal"
    return result


def one_line(r_ohm, **line):
    """From bus a to bus b, at 100 V."""
    lines = [dcopf.Line(from_bus="a", to_bus="b", r_ohm=r_ohm, **line)]
    return dcopf.Network(nominal_voltage_v=100, v_min_pu=0.8, v_max_pu=1.1, lines=lines)


def grid(buy_price=0.1, **fields):
    usual = {"name": "grid", "bus": "a", "max_import_kw": 100, "max_export_kw": 100}
    return dcopf.Grid(buy_price=buy_price, **usual | fields)


def load(demand_kw, **fields):
    return dcopf.Load(demand_kw=demand_kw, **{"name": "load", "bus": "b"} | fields)


def pv(available_kw, **fields):
    return dcopf.PV(available_kw=available_kw, **{"name": "pv", "bus": "b"} | fields)


def generator(cost_per_kwh, **fields):
    usual = {"name": "generator", "bus": "a", "max_kw": 10}
    return dcopf.Generator(cost_per_kwh=cost_per_kwh, **usual | fields)


def battery(**fields):
    usual = {
        "name": "battery",
        "bus": "b",
        "capacity_kwh": 10,
        "max_charge_kw": 5,
        "max_discharge_kw": 5,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
        "soc_min": 0,
        "soc_max": 1,
        "soc_initial": 0,
    }
    return dcopf.Battery(**usual | fields)
