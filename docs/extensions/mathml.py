"""Typeset LaTeX as MathML while the site is built, so that a page needs no script to show it."""

import re
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)
_CHILDREN = {"mfrac": 2, "mroot": 2, "msub": 2, "msup": 2, "msubsup": 3, "munder": 2, "mover": 2}
_NAME_LINE = re.compile(r"(Constraint|Variable|Cost)s? ")


def typeset(latex: str, display: str = "inline") -> str:
    """Raise a ValueError on faulty LaTeX, much of which latex2mathml would pass on as text."""
    if _open_groups(latex):
        raise ValueError("a brace, a \\left or a \\begin has no partner")
    if display == "block":  # between \left and \right, the limits would stand beside the sign
        latex = latex.replace(r"\sum_", r"\sum\limits_")
    try:
        mathml = convert(latex, display=display)
        root = ElementTree.fromstring(mathml)
    except Exception as error:  # its errors have no common base
        raise ValueError(repr(error)) from error
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        if "\\" in (element.text or ""):
            raise ValueError(f"unknown command in {element.text}")
        if len(element) != _CHILDREN.get(tag, len(element)):
            raise ValueError(f"an argument of {tag} is missing")
    return mathml


def _open_groups(latex: str) -> bool:
    tokens = re.findall(r"\\[a-zA-Z]+|\\.|[{}]", latex)
    pairs = [("{", "}"), (r"\left", r"\right"), (r"\begin", r"\end")]
    return any(tokens.count(opening) != tokens.count(closing) for opening, closing in pairs)


def side_by_side(latex: str) -> list[str]:
    """Split at each outer \\qquad. A browser breaks no formula, but it can wrap these parts."""
    parts = [""]
    for piece in latex.split(r"\qquad"):
        if _open_groups(parts[-1]):
            parts[-1] += r"\qquad" + piece
        else:
            parts.append(piece)
    return [part for part in parts if part.strip()]


def _visit(translator: HTML5Translator, node: nodes.Element) -> None:
    try:
        if isinstance(node, nodes.math_block):
            parts = (typeset(part, "block") for part in side_by_side(node.astext()))
            translator.body.append(f'<div class="equation">{"".join(parts)}</div>\n')
        else:
            translator.body.append(typeset(node.astext()))
    except ValueError as error:
        _log.warning("cannot typeset %s: %s", node.astext(), error, location=node)
    raise nodes.SkipNode


def _frame_named_equations(app: Sphinx, doctree: nodes.document) -> None:
    """Put an equation in one box with the line before it, if that gives its name in the code."""
    for equation in list(doctree.findall(nodes.math_block)):
        line = equation.previous_sibling()
        if isinstance(line, nodes.paragraph) and (kind := _NAME_LINE.fullmatch(line[0].astext())):
            box = nodes.container(classes=["named-equation", kind[1].lower()])
            line[0] = nodes.inline("", line[0].astext(), classes=["kind"])
            line.parent.remove(equation)
            line.parent.replace(line, box)
            box += [line, equation]


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
    app.connect("doctree-read", _frame_named_equations)
