"""Links between the pages, the docstrings and the examples.

Docstrings and examples link to a page in Markdown, as in `[droop](droop.md#the-curve)`, although
Sphinx reads them as reStructuredText. Public names in backticks link to the API reference.
"""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import ReferenceRole
from sphinx.util.nodes import make_refnode

_LINK = re.compile(r"\[([^\[\]]+)\]\((?:\.\./)?(?:docs/)?([\w/-]+)\.md(#[\w-]+)?\)")


def with_page_roles(text: str) -> str:
    def role(link: re.Match[str]) -> str:
        return f":page:`{link[1].replace('`', '')} <{link[2]}{link[3] or ''}>`"

    return _LINK.sub(role, text)


def page_target(target: str) -> dict[str, object]:
    """MyST resolves such a link like its own, and warns if the page or the heading is missing."""
    page, _, heading = target.partition("#")
    kind = {"refdomain": "doc", "reftype": "myst", "refexplicit": True}
    return {**kind, "reftarget": page, "reftargetid": heading or None}


class PageRole(ReferenceRole):
    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        link = addnodes.pending_xref(refdoc=self.env.docname, **page_target(self.target))
        self.set_source_info(link)
        link += nodes.inline("", self.title)
        return [link], []


def _link_public_names(app: Sphinx, doctree: nodes.document, page: str) -> None:
    documented = app.env.domains.python_domain.objects
    for literal in list(doctree.findall(nodes.literal)):
        text = literal.astext().partition("(")[0]
        entry = documented.get(text) or documented.get(f"dcopf.{text}")
        is_plain_word = text.isalpha() and text.islower()  # `plan` may be a key or a command
        if (
            entry
            and not is_plain_word
            and not isinstance(literal.parent, nodes.reference | nodes.title)
        ):
            link = make_refnode(app.builder, page, entry.docname, entry.node_id, literal.deepcopy())
            literal.replace_self(link)


def setup(app: Sphinx) -> None:
    app.add_role("page", PageRole())
    app.connect("doctree-resolved", _link_public_names)
