import re
import shlex
from pathlib import Path

import pytest

import case_keys
import dcopf
from dcopf.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each with its language, and the name of the file that it shows, if any."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text, re.DOTALL | re.MULTILINE)


def has_examples(page):
    return any(language == "python" for language, _, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys, own_kinds):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in (line for line in text.splitlines() if line.startswith("dcopf ")):
                assert not app(shlex.split(line, comments=True)[1:], standalone_mode=False)
    assert capsys.readouterr().out


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_page_of_keys_is_current():
    assert case_keys.PAGE.read_text(encoding="utf-8") == case_keys.page()


def test_the_manual_lists_the_public_api():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in dcopf.__all__ if f"`{name}`" not in manual] == []
    own = (ROOT / "docs" / "adding-a-device.md").read_text(encoding="utf-8")
    assert [name for name in dcopf.extension.__all__ if f"`{name}`" not in own] == []
