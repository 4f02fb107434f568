"""List the public names, parameters and flags of the dcopf that is imported.

At a release, `python -m tests.released.public_api > tests/released/api_COMMIT.json` keeps that
list.
"""

import dataclasses
import inspect
import json
import sys

import typer.main
from pydantic import BaseModel

import dcopf
from dcopf.cli.app import app

PACKAGES = ("economics", "extension", "plots", "studies")
RESULTS = ("Result", "Audit", "Outcomes", "TwoStage", "Scenarios", "Plan", "PowerFlow", "Case")
MEMBERS = {
    "Network": "bus_names line_names",
    "Line": "resistance_ohm",
    "Time": "step_hours values",
    "InputError": "within",
    "extension.Device": "role day_ahead conflicts ratings_kw formulate audit costs",
    "extension.DeviceModel": "builder step_hours supply_kw intake_kw power state square voltage "
    "square_voltage pay pay_per_kwh pay_per_kw2h",
    "extension.Expression": "delayed",
    "extension.Site": "time devices",
}
"""Of the other classes, the members that the manual calls public, besides their fields."""
_MADE_BY_DCOPF = ("extension.DeviceModel", "extension.Site")


def parameters(function):
    """Each as its name, its kind and its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(path, owner):
    """With the parameters of each that is a method."""
    names = MEMBERS.get(path, "").split()
    if path in RESULTS:
        names += [name for name in dir(owner) if not name.startswith("_")]
    if issubclass(owner, BaseModel):
        names.append("replace")
    found = {name: getattr(owner, name, None) for name in names if has_member(owner, name)}
    return {name: parameters(m) if inspect.isfunction(m) else None for name, m in found.items()}


def has_member(owner, name):
    return hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ())


def fields(owner):
    if issubclass(owner, BaseModel):
        return [
            [name, f"key {key.alias or name}", None if key.is_required() else repr(key.default)]
            for name, key in owner.model_fields.items()
        ]
    is_plain = dataclasses.is_dataclass(owner) or issubclass(owner, tuple)
    return parameters(owner) if is_plain else []


def described(path, item):
    if inspect.isfunction(item):
        return {"parameters": parameters(item)}
    if not inspect.isclass(item):
        return {}
    return {
        "parameters": [] if path in _MADE_BY_DCOPF else fields(item),
        "members": members(path, item),
    }


def python_names():
    items = {name: getattr(dcopf, name) for name in dcopf.__all__}
    for package in PACKAGES:
        module = getattr(dcopf, package)
        items |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    return {path: described(path, item) for path, item in items.items()}


def flags():
    return {
        name: {
            flag: repr(p.default) for p in command.params for flag in (*p.opts, *p.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    lines = (
        f"{json.dumps(k)}: {json.dumps(v)}"
        for k, v in (python_names() | {"dcopf": flags()}).items()
    )
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
