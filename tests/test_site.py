"""The extensions that build the manual. `make docs` builds all of it, and runs the examples."""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import api
import dcopf
import gallery
import mathml
import members

DOCS = Path(__file__).parents[1] / "docs"


def documented():
    """The full name of each entry of the API reference, with the members that it lists."""
    for page in DOCS.glob("api/*.rst"):
        text = page.read_text(encoding="utf-8")
        for path, lines in re.findall(r"^\.\. api:: (\S+)\n((?:\n|   .*\n)*)", text, re.MULTILINE):
            names = api.listed_names(importlib.import_module(path), lines.splitlines())
            yield from ((f"{path}.{name}", shown) for name, shown in names.items())


def public_names(module):
    for name in module.__all__:
        item = getattr(module, name)
        yield from public_names(item) if inspect.ismodule(item) else [f"{module.__name__}.{name}"]


def test_the_api_reference_has_each_public_name_once():
    assert sorted(name for name, _ in documented()) == sorted(public_names(dcopf))


def test_it_has_each_member_of_a_device_that_the_manual_calls_public():
    manual = (DOCS / "adding-a-device.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`(?:model\.)?(\w+)[`(]", manual))
    listed = dict(documented())
    for owner in (dcopf.extension.Device, dcopf.extension.DeviceModel):
        methods = named.intersection(members.own_members(owner))
        assert methods - set(listed[f"dcopf.extension.{owner.__name__}"]) == set()


@pytest.mark.parametrize(
    ("record", "key", "text"),
    [
        (dcopf.Battery, "capacity_kwh", "float"),
        (dcopf.Battery, "max_charge_kw", "series"),
        (dcopf.Battery, "soc_final", 'float | "free" | FinalCharge | None'),
        (dcopf.Battery, "ageing", "Ageing | None"),
        (dcopf.PV, "available_kw", "series | None"),
        (dcopf.Planning, "battery", "list[BatteryCandidate]"),
    ],
)
def test_types_are_readable(record, key, text):
    assert members.type_text(record.model_fields[key].annotation) == text


@pytest.mark.parametrize(
    "latex", [r"\frak{a} \nosuch", r"\frac{a}", "x^", "{a", "a}", r"\left( a", r"\begin{cases} a"]
)
def test_faulty_latex_is_refused(latex):
    with pytest.raises(ValueError):
        mathml.typeset(latex)


def test_an_equation_wraps_only_outside_of_its_groups():
    parts = mathml.side_by_side(r"a = 1, \qquad \left( b \qquad c \right) \qquad {d \qquad e}")
    assert [part.strip() for part in parts] == [
        "a = 1,",
        r"\left( b \qquad c \right)",
        r"{d \qquad e}",
    ]


def test_notebooks_are_kept_without_outputs():
    notebooks = list(gallery.EXAMPLES.glob("*.ipynb"))
    assert notebooks
    for notebook in notebooks:
        for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
            assert not cell.get("outputs")
            assert cell.get("execution_count") is None


def test_a_small_site_is_typeset_offline_and_its_faults_fail_the_build(tmp_path):
    shutil.copytree(DOCS / "extensions", tmp_path / "extensions")
    shutil.copytree(DOCS / "static", tmp_path / "static")
    settings = (DOCS / "conf.py").read_text(encoding="utf-8")
    (tmp_path / "conf.py").write_text(settings + 'extensions.remove("gallery")\n', encoding="utf-8")
    (tmp_path / "index.md").write_text(
        "# Manual\n\n## Start\n\n- [First](first.md)\n- [API](api/index.md)\n"
    )
    (tmp_path / "api").mkdir()
    (tmp_path / "api" / "index.md").write_text("# API\n\n- [Own](own.rst)\n\n## Series\n")
    (tmp_path / "api" / "own.rst").write_text(
        "Own\n===\n\n.. api:: dcopf.extension\n\n   PriceSeries\n"
    )
    (tmp_path / "first.md").write_text(
        '# First\n\n```csv title="my_meter.csv"\na,b\n```\n\n'
        "Constraint `a.b`: a limit.\n\n$$\nx \\le 1\n$$\n\n"
        "$\\nosuch$, [no page](none.md) and [no heading](index.md#nowhere)\n"
    )
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", ".", "site"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1
    warnings = [line for line in done.stderr.splitlines() if "WARNING" in line]
    assert len(warnings) == 3, done.stderr
    assert all(fault in done.stderr for fault in ("nosuch", "none.md", "nowhere"))
    page = (tmp_path / "site" / "first.html").read_text(encoding="utf-8")
    assert re.search(r"code-block-caption.*my_meter\.csv", page)
    assert re.search(r"named-equation constraint.*a\.b.*<math", page, re.DOTALL)
    entry = (tmp_path / "site" / "api" / "own.html").read_text(encoding="utf-8")
    assert re.search(r'href="index.html#series">(<span[^>]*>)*series<', entry)
    assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', page)
