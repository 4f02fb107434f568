"""The base of every part of a case: frozen, checked, and plain about what is wrong."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, ValidationInfo

from dcopf.base.errors import InputError, nearest, unknown

_CAUSES = {
    "missing": "is missing",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
}


class Record(BaseModel):
    """The base class of every table of a case file, such as a device or one of its nested tables.

    Each annotated field of a subclass is a key of the table. A record checks its values when it is
    made, and cannot be changed afterwards. Bad values raise one `InputError` that lists them all.

    Examples
    --------
    >>> from dcopf.extension import NonNegative, Record
    >>> class Tank(Record):
    ...     volume_m3: NonNegative
    >>> Tank(volume_m3=2).replace(volume_m3=3)
    Tank(volume_m3=3.0)
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_default=True,
        revalidate_instances="always",  # a case checks its parts again, against each other
        validate_by_name=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    if not TYPE_CHECKING:  # type checkers derive each subclass's signature from its fields

        def __init__(self, /, **fields):
            try:
                super().__init__(**fields)
            except ValidationError as error:
                raise _explained(type(self), error, self.label(fields)) from None

        # Without this mark pydantic would build nested records through __init__ as well.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def label(cls, fields: object) -> str:
        """How messages refer to a record with these fields."""
        return cls.__name__

    @staticmethod
    def _named(noun: str, fields: object, key: str = "name", link: str = " ") -> str:
        """A label with the value of a key, if the fields have one, whatever else is wrong."""
        given = vars(fields) if isinstance(fields, Record) else fields
        name = given.get(key) if isinstance(given, Mapping) else None
        return noun if name is None else f"{noun}{link}{str(name)!r}"

    @classmethod
    def checked(cls, fields: object, place: str, context: object = None) -> Self:
        """Validate a mapping or an existing record, naming `place` in each problem."""
        try:
            return cls.model_validate(fields, context=context)
        except ValidationError as error:
            raise _explained(cls, error, place) from None

    @classmethod
    def nested_tables(cls) -> Iterator[tuple[str, type["Record"]]]:
        """Each key that may hold a table, with the class of that."""
        for key, field in cls.model_fields.items():
            yield from ((key, inner) for inner in dict.fromkeys(nested_records(field.annotation)))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. The copy is checked like a new record.

        Parameters
        ----------
        **changes
            The new values, by the name of their field.

        Returns
        -------
        Record
            A record of the same class.

        Raises
        ------
        InputError
            If a key is unknown or a value is not allowed.
        """
        return type(self)(**{**dict(self), **changes})

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(value, getattr(other, name)) for name, value in self
        )


def one_or_more(record: type[Record]) -> PlainValidator:
    """One table or a list of them. A union would report each problem once for each form."""

    def validate(value: object, info: ValidationInfo) -> object:
        if not isinstance(value, list | tuple):
            return None if value is None else record.checked(value, "", info.context)
        records, problems = [], list[str]()
        for position, item in enumerate(value):
            try:
                records.append(record.checked(item, f"[{position}]", info.context))
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return tuple(records) or None

    return PlainValidator(validate)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)


def _explained(record: type[Record], error: ValidationError, place: str) -> InputError:
    problems = [
        ": ".join(filter(None, [place, _dotted(path), cause]))
        for path, cause in _causes(record, error)
    ]
    return InputError(*problems)


def _causes(
    record: type[Record], error: ValidationError
) -> Iterator[tuple[Sequence[int | str], str]]:
    details = error.errors()
    misspelt = {
        (*path[:-1], nearest(str(path[-1]), _keys(record, path[:-1])))
        for path in (detail["loc"] for detail in details if detail["type"] == "extra_forbidden")
    }
    for detail in details:
        path, kind = detail["loc"], detail["type"]
        raised = detail.get("ctx", {}).get("error")
        if kind == "extra_forbidden":
            yield path[:-1], unknown("key", str(path[-1]), _keys(record, path[:-1]))
        elif isinstance(raised, InputError):
            yield from ((path, problem) for problem in raised.problems)
        elif raised is not None:
            yield path, str(raised)
        elif kind != "missing" or path not in misspelt:
            yield path, _CAUSES.get(kind, detail["msg"].replace("Input should", "must"))


def _keys(record: type[Record], path: Sequence[int | str]) -> list[str]:
    """The keys of the record that is nested at `path`."""
    for step in path:
        if isinstance(step, str):
            if step not in record.model_fields:
                break
            record = next(nested_records(record.model_fields[step].annotation), record)
    return [field.alias or name for name, field in record.model_fields.items()]


def nested_records(annotation: object) -> Iterator[type[Record]]:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_records(argument)


def _dotted(path: Sequence[int | str]) -> str:
    parts = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(parts).removeprefix(".")
