import re
import shlex
from collections import Counter
from pathlib import Path

import pytest

import case_keys
import dcopf
from dcopf.cli.app import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
GALLERY = DOCS / "gallery" / "index.rst"  # `make docs` writes it
FENCE = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)


def page_name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks(page):
    """Each with its language, and the name of the file that it shows, if any."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text, re.DOTALL | re.MULTILINE)


def has_examples(page):
    return any(language == "python" for language, _, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=page_name)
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


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub and MyST make them from the headings. A repeated one gets a number."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.+)", prose(page), re.MULTILINE):
        words = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", heading.lower())
        anchor = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    text = re.sub(r"\$\$.*?\$\$|`[^`]*`", "", prose(page), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?://)([^)]+)\)", text):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        is_there = target.exists() or target == GALLERY.resolve()
        if not is_there or (anchor and anchor not in anchors(target)):
            yield link


def test_links_lead_to_a_file_and_its_heading():
    assert [(page_name(page), link) for page in PAGES for link in broken_links(page)] == []


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "keys.md").write_text("# Keys\n## `[plan]`, a table\n## Keys\n```sh\n# run\n```\n")
    good = ["#own", "../keys.md#plan-a-table", "../keys.md#keys-1", "https://example.org/a#b"]
    bad = ["keys.md", "#keys", "../keys.md#plan", "../keys.md#run"]
    page = tmp_path / "part" / "page.md"
    page.write_text("# Own\n" + " ".join(f"[text]({link})" for link in good + bad))
    assert list(broken_links(page)) == bad


def test_the_page_of_keys_is_current():
    assert case_keys.PAGE.read_text(encoding="utf-8") == case_keys.page()


def test_the_manual_lists_the_public_api():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in dcopf.__all__ if f"`{name}`" not in manual] == []
    own = (ROOT / "docs" / "adding-a-device.md").read_text(encoding="utf-8")
    assert [name for name in dcopf.extension.__all__ if f"`{name}`" not in own] == []
