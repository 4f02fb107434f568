"""The directive `api`, which documents public names of a module from their docstrings.

    .. api:: dcopf

       load_case
       Time: step_hours values

Without names, it takes all of the module's `__all__`. The names after a colon are the public
members of that class. A record always shows its fields. Any other class with no colon shows its
fields and all of its members.
"""

import importlib
import inspect
import textwrap
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

from docutils import nodes
from pydantic import BaseModel
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon.docstring import NumpyDocstring
from sphinx.util.docutils import SphinxDirective

import members
from links import page_target, with_page_roles


def listed_names(module: ModuleType, lines: Iterable[str]) -> dict[str, list[str] | None]:
    """Each name, with the members that are listed after it."""
    entries = (line.strip().partition(":") for line in lines if line.strip())
    listed: dict[str, list[str] | None] = {}
    for name, colon, shown in entries:
        listed[name] = [*(listed.get(name) or []), *shown.split()] if colon else None
    return listed or dict.fromkeys(sorted(module.__all__, key=lambda n: (not n.islower(), n)))


class Api(SphinxDirective):
    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        module = importlib.import_module(self.arguments[0])
        listed = listed_names(module, self.content)
        blocks = [f".. py:currentmodule:: {module.__name__}", _overview(module, listed)]
        for name, shown in listed.items():
            item = getattr(module, name)
            if inspect.isfunction(item):
                blocks.append(f".. autofunction:: {name}")
            elif inspect.isclass(item):
                blocks.append(f".. autoclass:: {name}")
                blocks += [_indented(text) for text in self._members(item, shown)]
            else:
                blocks.append(self._data(module, name))
        return self.parse_text_to_nodes("\n\n".join(blocks))

    def _members(self, owner: type, shown: list[str] | None) -> Iterator[str]:
        fields = {field.name: field for field in members.fields(owner)}
        if issubclass(owner, BaseModel):
            required_first = sorted(fields, key=lambda name: fields[name].default is not None)
            shown = [*required_first, *(shown or [])]
        elif shown is None:
            shown = [*fields, *members.own_members(owner)]
        for name in dict.fromkeys(shown):
            member = inspect.getattr_static(owner, name, None)
            if name in fields:
                yield self._field(owner, fields[name])
            elif getter := members.getter(member):
                kind = members.type_text(getter.__annotations__.get("return"))
                text = inspect.getdoc(getattr(owner, name)) or ""
                yield self._entry(f"attribute:: {name}", text, type=kind)
            elif inspect.isfunction(member) or isinstance(member, classmethod):
                yield f".. automethod:: {name}"
            else:
                yield self._entry(f"attribute:: {name}", members.attribute_docstring(owner, name))

    def _field(self, owner: type, field: members.Field) -> str:
        text = members.attribute_docstring(owner, field.name)
        if field.file_key not in (None, field.name):
            text += f"\n\nIn a case file, this key is `{field.file_key}`."
        kind = members.type_text(field.annotation)
        return self._entry(f"attribute:: {field.name}", text, type=kind, value=field.default)

    def _data(self, module: ModuleType, name: str) -> str:
        item = getattr(module, name)
        is_type = hasattr(item, "__origin__")
        directive = f"type:: {name}" if is_type else f"data:: {name}"
        options = {"canonical": members.type_text(item)} if is_type else {}
        return self._entry(directive, members.data_docstring(name, item), **options)

    def _entry(self, directive: str, docstring: str, **options: str | None) -> str:
        # Napoleon would take the words before the first colon of an attribute's text for a type.
        text = str(NumpyDocstring(with_page_roles(docstring), self.config, what="method"))
        lines = [f":{key}: {value}" for key, value in options.items() if value]
        body = "\n".join([*lines, "", text])
        return f".. py:{directive}\n{_indented(body)}"


def _indented(text: str) -> str:
    return textwrap.indent(text, "   ")


def _overview(module: ModuleType, names: Iterable[str]) -> str:
    """A table of the names, each with the first paragraph of its docstring."""
    rows = []
    for name in names:
        item = getattr(module, name)
        is_data = not (inspect.isfunction(item) or inspect.isclass(item))
        text = members.data_docstring(name, item) if is_data else inspect.getdoc(item) or ""
        summary = " ".join(text.partition("\n\n")[0].split())
        rows.append(f"* - :py:obj:`{name}`\n  - {with_page_roles(summary)}")
    return ".. list-table::\n" + _indented("\n".join([":class: overview", "", *rows]))


def _class_signature(owner: type) -> str:
    """Of a record, only the required fields. All fields follow below it, with their defaults."""
    if not issubclass(owner, BaseModel):
        return ""
    fields = list(members.fields(owner))
    required = [field.name for field in fields if field.default is None]
    rest = ["..."] if len(required) < len(fields) else []
    return f"({', '.join(['*', *required, *rest])})" if fields else ""


def _plain_signature(
    app: Sphinx,
    what: str,
    name: str,
    item: Any,
    options: object,
    given: str | None,
    returns: object,
) -> tuple[str, None] | None:
    """Of a result's class, the signature would only repeat the fields."""
    if not inspect.isclass(item) or given is None:
        return None
    if issubclass(item, BaseModel):
        return _class_signature(item), None
    is_built_by_users = name in app.config.api_constructors or issubclass(item, tuple)
    return given.replace("<factory>", "...") if is_built_by_users else "", None


def _docstring_links(
    app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    lines[:] = with_page_roles("\n".join(lines)).split("\n")


def _link_types(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx would link a word such as `time` in a type to any attribute of that name."""
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link["refdomain"] != "py" or link["reftype"] != "class":
            continue
        if link["reftarget"] == "series":
            link.attributes.update(page_target("api/index#series"), refdoc=app.env.docname)
            link[:] = [nodes.inline("", "series")]  # MyST keeps only what is inside this node
        elif link["reftarget"].rpartition(".")[2].islower():
            link.replace_self(link.children)


def _hide_members_in_contents(app: Sphinx, domain: str, kind: str, content: nodes.Element) -> None:
    content.parent["no-contents-entry"] = kind in ("method", "attribute")


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.add_config_value("api_constructors", [], "env")
    app.add_directive("api", Api)
    app.connect("object-description-transform", _hide_members_in_contents)
    app.connect("doctree-read", _link_types)
    app.connect("autodoc-process-signature", _plain_signature)
    app.connect("autodoc-process-docstring", _docstring_links)
