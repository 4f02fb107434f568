"""Each release's public names, parameters, flags and programs still work."""

import json
import re
from pathlib import Path

import pytest

from tests.released import public_api

FOLDER = Path(__file__).parent
LISTS = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("api_*.json"))]


def breaks(then, now):
    """The calls that the parameters of a release allowed, and today's do not."""
    by_name = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(then):
        if name not in by_name or by_name[name][0] != kind:
            yield f"{name} is gone"
        elif default not in (None, by_name[name][1]):
            yield f"{name} has another default"
        elif kind.startswith("POSITIONAL") and now[position][0] != name:
            yield f"{name} has moved"
    known = {name for name, _, _ in then}
    for name, kind, default in now:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_the_comparison_finds_each_kind_of_break():
    first, second = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert list(breaks([first, second], [first, second, ["c", "KEYWORD_ONLY", "2"]])) == []
    assert list(breaks([first, second], [second, first])) == ["a has moved", "b has moved"]
    assert list(breaks([second], [["b", second[1], "2"]])) == ["b has another default"]
    assert list(breaks([second], [first])) == ["b is gone", "a is new and required"]


@pytest.mark.parametrize("released", LISTS)
def test_python_names_and_parameters(released):
    today, found = public_api.python_names(), []
    for path, then in released.items():
        if path == "dcopf":
            continue
        now = today[path]
        found += [
            f"{path}: {b}" for b in breaks(then.get("parameters", []), now.get("parameters", []))
        ]
        for name, parameters in then.get("members", {}).items():
            found += [
                f"{path}.{name}: {b}" for b in breaks(parameters or [], now["members"][name] or [])
            ]
    assert found == []


@pytest.mark.parametrize("released", LISTS)
def test_commands_and_flags(released):
    today = public_api.flags()
    for command, flags in released["dcopf"].items():
        assert {flag: today[command].get(flag) for flag in flags} == flags


def programs():
    for path in sorted(FOLDER.glob("examples_*.txt")):
        _, *parts = re.split(r"^### (.*)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
        yield from (
            pytest.param(text, id=page) for page, text in zip(parts[::2], parts[1::2], strict=True)
        )


@pytest.mark.parametrize("program", list(programs()))
def test_the_examples_of_its_manual_still_run(program, tmp_path, monkeypatch, capsys, own_kinds):
    monkeypatch.chdir(tmp_path)
    exec(program, {"__name__": "example"})
    assert capsys.readouterr().out
