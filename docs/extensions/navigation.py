"""Make the side bar from the links of each `index.md`, which thus stays plain Markdown.

A page is listed if a link to it opens a list item or a table's row in the index of its folder.
The headings of the front page become the groups of the side bar.
"""

import re

from sphinx.application import Sphinx

_ENTRY = re.compile(r"^(?:[-|]|\d+\.) \[([^\]]+)\]\((\w[\w/-]*)\.(?:md|rst)\)", re.MULTILINE)


def _add_toctrees(app: Sphinx, page: str, source: list[str]) -> None:
    if app.env.doc2path(page).name != "index.md":
        return
    toctrees = []
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE):
        if entries := _ENTRY.findall(section):
            caption = [f":caption: {section.splitlines()[0]}"] if page == "index" else []
            lines = [f"{title} <{target}>" for title, target in entries]
            toctrees.append("\n".join(["```{toctree}", ":hidden:", *caption, *lines, "```\n"]))
    # Straight under the title, or the pages would be listed as parts of the last section.
    title, _, rest = source[0].partition("\n")
    source[0] = "\n".join([title, *toctrees, rest])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_toctrees)
