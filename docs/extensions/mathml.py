"""Typeset LaTeX as MathML while the site is built, so that a page needs no script to show it."""

from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)


def typeset(latex: str, display: str) -> str:
    mathml = convert(latex, display=display)
    for text in ElementTree.fromstring(mathml).itertext():
        if "\\" in text:
            raise ValueError(f"unknown command {text}")
    return mathml


def _visit(translator: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = typeset(node.astext(), "block" if is_block else "inline")
    except Exception as error:
        _log.warning("cannot typeset %s: %r", node.astext(), error, location=node)
    else:
        translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
