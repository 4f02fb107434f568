"""Write docs/case-keys.md from the fields of the classes that a case is made of."""

import ast
import inspect
import itertools
from collections.abc import Iterator
from pathlib import Path

from pydantic.fields import FieldInfo

import dcopf
from dcopf.extension import Record, device_kinds

PAGE = Path(__file__).parents[1] / "docs" / "case-keys.md"
_WITH_OWN_SECTION = (dcopf.Losses, dcopf.Control, dcopf.Column, dcopf.Term)
_HEAD = """\
# Keys of a case

<!-- Written by scripts/case_keys.py from the docstrings of the fields. Edit those. -->

Each table of a [case file](case-files.md) is also a Python class with the same keys.
A key marked *series* may change from step to step."""


def page() -> str:
    tables: dict[str, type[Record]] = {"[time]": dcopf.Time, "[network]": dcopf.Network}
    tables |= {
        f"[[{kind}]]": device
        for kind, device in device_kinds().items()
        if hasattr(dcopf, device.__name__)
    }
    tables["[demand_response]"] = dcopf.DemandResponse
    tables["[reserve]"] = dcopf.Reserve
    tables["[security]"] = dcopf.Security
    tables["[horizon_end]"] = dcopf.HorizonEnd
    tables["[[constraint]]"] = dcopf.Constraint
    tables["[[objective]]"] = dcopf.Objective
    tables["terms = [{ … }]"] = dcopf.Term
    tables["[emissions]"] = dcopf.Emissions
    tables["[[uncertainty]]"] = dcopf.Uncertainty
    tables["[plan]"] = dcopf.Planning
    tables["[device.losses]"] = dcopf.Losses
    tables["[device.control]"] = dcopf.Control
    tables["{ file = …, column = … }"] = dcopf.Column
    sections = (text for title, record in tables.items() for text in _sections(title, record))
    return "\n\n".join([_HEAD, *sections]) + "\n"


def _sections(title: str, record: type[Record], level: int = 2) -> Iterator[str]:
    yield f"{'#' * level} `{title}`, `dcopf.{record.__name__}`"
    yield inspect.cleandoc(record.__doc__ or "")
    meanings = _field_docstrings(record)
    rows = (_row(name, field, meanings[name]) for name, field in record.model_fields.items())
    yield "\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows])
    for name, inner in record.nested_tables():
        if inner not in _WITH_OWN_SECTION:
            yield from _sections(f"{title.strip('[]')}.{name}", inner, level + 1)


def _row(name: str, field: FieldInfo, meaning: str) -> str:
    if field.is_required():
        default = "required"
    else:
        default = "none" if field.default in (None, ()) else f"`{str(field.default).lower()}`"
    mark = " *series*" if "TimeOfUse" in str(field.annotation) else ""
    return f"| `{field.alias or name}`{mark} | {default} | {meaning} |"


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
