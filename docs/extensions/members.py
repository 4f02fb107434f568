"""Find what the API reference shows of a class: its fields and its public members."""

import dataclasses
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, ForwardRef, Literal, NamedTuple, Union, get_args, get_origin

from numpy.typing import ArrayLike
from pydantic import BaseModel
from sphinx.pycode import ModuleAnalyzer

from dcopf.data.schema.series import SeriesLike

_ALIASES = {"series": SeriesLike, "array": ArrayLike}


class Field(NamedTuple):
    name: str
    annotation: object
    default: str | None
    """As Python text. None if the field is required."""
    file_key: str | None = None
    """Its key in a case file, if that differs from its name."""


def fields(owner: type) -> Iterator[Field]:
    if issubclass(owner, BaseModel):
        for name, key in owner.model_fields.items():
            default = (
                None if key.is_required() else repr(key.get_default(call_default_factory=True))
            )
            yield Field(name, key.annotation, default, key.alias)
    elif dataclasses.is_dataclass(owner):
        for field in dataclasses.fields(owner):
            if not field.name.startswith("_"):
                yield Field(field.name, field.type, _dataclass_default(field))
    elif issubclass(owner, tuple):
        for name, parameter in inspect.signature(owner).parameters.items():
            default = None if parameter.default is parameter.empty else repr(parameter.default)
            yield Field(name, parameter.annotation, default)


def _dataclass_default(field: dataclasses.Field[Any]) -> str | None:
    if field.default_factory is not dataclasses.MISSING:
        factory: object = field.default_factory
        return f"{factory.__name__}()" if inspect.isclass(factory) else "..."
    return None if field.default is dataclasses.MISSING else repr(field.default)


def own_members(owner: type) -> list[str]:
    """The methods and properties that dcopf defines, with those of the class itself first."""
    names = (
        name
        for base in _own_bases(owner)
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or getter(member))
    )
    return list(dict.fromkeys(names))


def getter(member: object) -> Any:
    """The function behind a property. None for any other member."""
    if isinstance(member, cached_property):
        return member.func
    return member.fget if isinstance(member, property) else None


def attribute_docstring(owner: type, name: str) -> str:
    """The text that follows the attribute in the source of the class, or of a base."""
    for base in _own_bases(owner):
        found = ModuleAnalyzer.for_module(base.__module__).find_attr_docs()
        if lines := found.get((base.__qualname__, name)):
            return "\n".join(lines)
    return ""


def data_docstring(name: str, value: object) -> str:
    """The text that follows a constant or a type alias, in the module that defines it."""
    for module in sorted(path for path in sys.modules if path.startswith("dcopf.")):
        if vars(sys.modules[module]).get(name) is value:
            found = ModuleAnalyzer.for_module(module).find_attr_docs()
            if lines := found.get(("", name)):
                return "\n".join(lines)
    return ""


def _own_bases(owner: type) -> list[type]:
    return [base for base in owner.__mro__ if base.__module__.startswith("dcopf.")]


def type_text(annotation: Any) -> str:
    """A type as a reader would say it: with no validators, and with no paths of modules."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return " | ".join(_alternatives_text(list(_alternatives(annotation))))
    if origin is Literal:
        return " | ".join(
            f'"{value}"' if isinstance(value, str) else repr(value) for value in arguments
        )
    if isinstance(annotation, str | ForwardRef):
        text = annotation if isinstance(annotation, str) else annotation.__forward_arg__
        return text.replace("pd.Series[float]", "pandas.Series").replace("pd.", "")
    if annotation in (None, NoneType):
        return "None"
    name = getattr(origin or annotation, "__name__", "Any")
    if origin is Sequence or (origin is tuple and arguments[-1:] == (...,)):
        return f"list[{type_text(arguments[0])}]"
    if origin in (Mapping, dict, list, tuple, type):
        name = "dict" if origin is Mapping else name
        return f"{name}[{', '.join(map(type_text, arguments))}]"
    return {"ndarray": "array", "NDArray": "array", "Series": "pandas.Series"}.get(name, name)


def _alternatives(annotation: object) -> Iterator[object]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _alternatives_text(alternatives: list[object]) -> list[str]:
    names = []
    for name, alias in _ALIASES.items():
        if set(parts := get_args(alias)) <= set(alternatives):
            names.append(name)
            alternatives = [other for other in alternatives if other not in parts]
    return list(dict.fromkeys([*names, *map(type_text, alternatives)]))
