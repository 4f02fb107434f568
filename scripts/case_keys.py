"""Write docs/case-keys.md from the docstrings of the classes that a case is made of."""

import ast
import inspect
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic.fields import FieldInfo

import dcopf
from dcopf.extension import Device, Record, device_kinds

PAGE = Path(__file__).parents[1] / "docs" / "case-keys.md"
_HEAD = """\
# Keys of a case

<!-- Written by scripts/case_keys.py from the docstrings of the classes and fields. Edit those. -->

This page lists the keys of every table in a [case file](case-files.md). Each table is also a Python
class with the same keys, and its heading gives both names.

- A key that is marked *series* takes one number, or [values that change from step to
  step](case-files.md#series).
- The default "none" means that the key may be left out, unless its meaning says otherwise.
- Amounts of money are in the currency of the case.
- A share or an efficiency is a fraction, so 0.2 is 20 %.
- The full citations are on the pages about [the model](model.md) and [the studies](papers.md)."""
_SHARED_TITLE = "Keys of every device"
_SHARED_TEXT = """\
Every device takes these keys, in addition to those in its own section. In the names of the two
tables that follow, `device` stands for the kind of the device, as in `[battery.losses]`."""


class Section(NamedTuple):
    table: str
    """As a case file writes it."""
    record: type[Record]
    level: int = 2

    @property
    def title(self) -> str:
        if self.record is Device:
            return _SHARED_TITLE
        return f"`{self.table}`, `dcopf.{self.record.__name__}`"

    @property
    def anchor(self) -> str:
        """As GitHub and MyST derive it from the title."""
        return "#" + re.sub(r"[^\w\- ]", "", self.title.lower()).replace(" ", "-")

    @property
    def link(self) -> str:
        text = _SHARED_TITLE if self.record is Device else f"`{self.table}`"
        return f"[{text}]({self.anchor})"


def page() -> str:
    groups = _groups()
    sections = _with_nested_tables(list(itertools.chain(*groups.values())))
    contents = "\n".join(
        f"- **{name}:** {', '.join(section.link for section in group)}"
        for name, group in groups.items()
    )
    texts = (text for section in sections.values() for text in _paragraphs(section, sections))
    return "\n\n".join([_HEAD, "The sections are in this order:", contents, *texts]) + "\n"


def _groups() -> dict[str, list[Section]]:
    devices = [
        Section(f"[[{kind}]]", device)
        for kind, device in device_kinds().items()
        if hasattr(dcopf, device.__name__)
    ]
    return {
        "Time and network": [Section("[time]", dcopf.Time), Section("[network]", dcopf.Network)],
        "Devices": [Section("device", Device), *devices],
        "Rules for the whole site": [
            Section("[demand_response]", dcopf.DemandResponse),
            Section("[reserve]", dcopf.Reserve),
            Section("[security]", dcopf.Security),
            Section("[horizon_end]", dcopf.HorizonEnd),
            Section("[emissions]", dcopf.Emissions),
        ],
        "Your own constraints and costs": [
            Section("[[constraint]]", dcopf.Constraint),
            Section("[[objective]]", dcopf.Objective),
        ],
        "Scenarios and planning": [
            Section("[[uncertainty]]", dcopf.Uncertainty),
            Section("[plan]", dcopf.Planning),
        ],
        "A series from a file": [Section("{ file, column }", dcopf.Column)],
    }


def _with_nested_tables(outermost: list[Section]) -> dict[type[Record], Section]:
    """In the order of the page. A table that several others hold follows the first of them."""
    sections: dict[type[Record], Section] = {}
    listed = {section.record for section in outermost}

    def add(section: Section) -> None:
        sections[section.record] = section
        for key, inner in section.record.nested_tables():
            if inner not in sections and inner not in listed:
                add(Section(f"{section.table.strip('[]')}.{key}", inner, section.level + 1))

    for section in outermost:
        add(section)
    return sections


def _paragraphs(section: Section, sections: dict[type[Record], Section]) -> Iterator[str]:
    record = section.record
    yield f"{'#' * section.level} {section.title}"
    yield _SHARED_TEXT if record is Device else _description(record)
    keys: Iterable[str] = record.model_fields
    if base := next((sections[own] for own in record.__mro__[1:] if own in sections), None):
        keys = [key for key in keys if key not in base.record.model_fields]
        if base.record is Device:
            yield f"It takes the [keys of every device]({base.anchor}), and these:"
        else:
            yield f"It takes the keys of {base.link}, and these:"
    meanings = _field_docstrings(record)
    for key, inner in record.nested_tables():
        if inner is not dcopf.Column:  # any series may be one
            meanings[key] += f" See {sections[inner].link}."
    rows = (_row(key, record.model_fields[key], meanings[key]) for key in keys)
    yield "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows])


def _description(record: type[Record]) -> str:
    """Its docstring up to the first heading, which leaves out the examples in Python."""
    return re.split(r"\n\n[\w ]+\n-{3,}\n", inspect.cleandoc(record.__doc__ or ""))[0]


def _row(key: str, field: FieldInfo, meaning: str) -> str:
    if field.is_required():
        default = "required"
    elif field.default in (None, ()):
        default = "none"
    elif isinstance(field.default, str):
        default = f'`"{field.default}"`'
    else:
        default = f"`{str(field.default).lower()}`"
    mark = " *series*" if "TimeOfUse" in str(field.annotation) else ""
    return f"| `{field.alias or key}`{mark} | {default} | {meaning} |"


def _field_docstrings(record: type[Record]) -> dict[str, str]:
    found = {}
    for owner in (base for base in reversed(record.__mro__) if issubclass(base, Record)):
        (definition,) = ast.parse(inspect.getsource(owner)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in itertools.pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
