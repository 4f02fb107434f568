"""Every series of a case, by its path."""

from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple, TypeVar

from dcopf.base.errors import InputError, unknown
from dcopf.data.schema.record import Record
from dcopf.data.schema.series import SeriesField, series_field
from dcopf.devices.base import Device
from dcopf.devices.droop import is_enforced

_Record = TypeVar("_Record", bound=Record)


class Place(NamedTuple):
    owner: str
    """The name of a device, or of a table such as `reserve`."""
    kind: str
    keys: tuple[str, ...]
    field: SeriesField
    value: object


def series_places(owners: Mapping[str, Record]) -> dict[str, Place]:
    """By a path that `Case.with_values` takes. A `control` counts only if it is enforced."""
    return {
        ".".join((name, *keys)): Place(
            name, record.kind if isinstance(record, Device) else name, keys, field, value
        )
        for name, record in owners.items()
        for keys, field, value in _walk(record)
        if keys[0] != "control" or (isinstance(record, Device) and is_enforced(record))
    }


@cache
def _fields(record: type[Record]) -> dict[str, SeriesField | None]:
    return {key: series_field(field) for key, field in record.model_fields.items()}


def _walk(record: Record) -> Iterator[tuple[tuple[str, ...], SeriesField, object]]:
    for key, value in record:
        if isinstance(value, Record):
            yield from (((key, *keys), field, inner) for keys, field, inner in _walk(value))
        elif _is_list_of_records(value):
            for name, item in zip(_names(value), value, strict=True):
                yield from (
                    ((key, name, *keys), field, inner) for keys, field, inner in _walk(item)
                )
        elif value is not None and (field := _fields(type(record))[key]):
            yield (key,), field, value


def _is_list_of_records(value: object) -> bool:
    return isinstance(value, tuple) and bool(value) and isinstance(value[0], Record)


def _names(records: tuple[Record, ...]) -> list[str]:
    """The tables of a list go by their names, or else by their positions."""
    return [getattr(record, "name", None) or str(at) for at, record in enumerate(records)]


def matching(pattern: str, places: Mapping[str, Place]) -> list[str]:
    """The paths that a device's name, a kind of device or a pattern of names leads to."""
    if pattern in places:
        return [pattern]
    head, _, rest = pattern.partition(".")
    alike = {path: place for path, place in places.items() if ".".join(place.keys) == rest}
    found = [path for path, place in alike.items() if fnmatchcase(place.kind, head)]
    if not (
        found := found or [path for path, place in alike.items() if fnmatchcase(place.owner, head)]
    ):
        by_kind = (".".join((place.kind, *place.keys)) for place in places.values())
        raise InputError(unknown("series", pattern, dict.fromkeys([*places, *by_kind])))
    return found


def with_series(record: _Record, keys: tuple[str, ...], value: object) -> _Record:
    """An unchecked copy."""
    if keys[1:] and _is_list_of_records(items := getattr(record, keys[0])):
        value = tuple(
            with_series(item, keys[2:], value) if name == keys[1] else item
            for name, item in zip(_names(items), items, strict=True)
        )
    elif keys[1:]:
        value = with_series(getattr(record, keys[0]), keys[1:], value)
    return record.model_copy(update={keys[0]: value})


def map_series(record: _Record, change: Callable[[object], object]) -> _Record:
    """An unchecked copy with each series changed, however deep it lies."""
    changes: dict[str, object] = {}
    for key, value in record:
        if isinstance(value, Record):
            changes[key] = map_series(value, change)
        elif _is_list_of_records(value):
            changes[key] = tuple(map_series(item, change) for item in value)
        elif value is not None and _fields(type(record))[key]:
            changes[key] = change(value)
    return record.model_copy(update=changes)
