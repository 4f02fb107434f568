"""Show the name of the file above a fenced block that has `title="name"`."""

import re

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

_TITLED = re.compile(r'^```(\w+) title="(.*?)"\n', re.MULTILINE)


def _add_captions(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _TITLED.sub(r'```{code-block} \1\n:caption: "`\2`"\n', source[0])


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_captions)
