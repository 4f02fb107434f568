"""Name any field of a case by a dotted path, such as `battery.ageing.life_years`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from dcopf.base.errors import InputError, unknown
from dcopf.case.validation import SECTIONS
from dcopf.data.schema.record import Record, nested_records
from dcopf.devices.base import Device
from dcopf.network.description import Network


@dataclass(eq=False)
class Draft:
    """The parts of a case as plain tables, which may be wrong until all changes are made."""

    sections: dict[str, Record | None]
    devices: Sequence[Device]

    def __post_init__(self) -> None:
        self.tables: dict[str, Any] = {name: _table(part) for name, part in self.sections.items()}
        self.device_tables = [_table(device) for device in self.devices]

    def set_all(self, values: Mapping[str, object]) -> None:
        problems = []
        for path, value in values.items():
            try:
                for table, key in list(self._places(str(path))):
                    table[key] = _table(value)
            except InputError as error:
                problems += error.within(str(path))
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def _places(self, path: str) -> Iterator[tuple[dict[str, Any], str]]:
        head, _, rest = path.partition(".")
        is_device = head in ("reserve", "plan") and any(d.name == head for d in self.devices)
        if head in self.sections and not is_device:
            if not rest:
                yield self.tables, head
                return
            if (section := self.sections[head]) is None and head == "network":
                raise InputError("the case has no network")
            self.tables[head] = self.tables[head] or {}
            if isinstance(section, Network) and rest.startswith("lines."):
                yield from self._line_places(section, rest.removeprefix("lines."))
            else:
                yield from _within(SECTIONS[head], self.tables[head], rest)
            return
        for position, rest in self._matching_devices(path):
            yield from _within(type(self.devices[position]), self.device_tables[position], rest)

    def _line_places(self, network: Network, path: str) -> Iterator[tuple[dict[str, Any], str]]:
        pattern, _, key = path.rpartition(".")
        if not (positions := _matching(pattern, network.line_names)):
            raise InputError(unknown("line", pattern, network.line_names))
        for position in positions:
            table = self.tables["network"]["lines"][position]
            yield from _within(type(network.lines[position]), table, key)

    def _matching_devices(self, path: str) -> list[tuple[int, str]]:
        """A device's name comes before a kind of device, and that before a pattern."""
        names = [device.name for device in self.devices]
        if named := [name for name in names if path.startswith(f"{name}.")]:
            name = max(named, key=len)
            return [(names.index(name), path[len(name) + 1 :])]
        head, _, rest = path.partition(".")
        kinds = [device.kind for device in self.devices]
        if not (positions := _matching(head, kinds) or _matching(head, names)):
            raise InputError(unknown("name", head, dict.fromkeys([*self.sections, *names, *kinds])))
        return [(position, rest) for position in positions]


def _matching(pattern: str, names: list[str]) -> list[int]:
    exact = [position for position, name in enumerate(names) if name == pattern]
    return exact or [position for position, name in enumerate(names) if fnmatchcase(name, pattern)]


def _table(value: Any) -> Any:
    """A copy in which records and mappings are dictionaries."""
    if isinstance(value, Record | Mapping):
        return {key: _table(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_table(item) for item in value]
    return value


def _within(
    record: type[Record], table: dict[str, Any], path: str
) -> Iterator[tuple[dict[str, Any], str]]:
    key, _, rest = path.partition(".")
    key = next((name for name, field in record.model_fields.items() if field.alias == key), key)
    if key not in record.model_fields:
        raise InputError(unknown("key", key, record.model_fields))
    inner = next(nested_records(record.model_fields[key].annotation), None)
    if not rest:
        yield table, key
    elif inner is not None and isinstance(items := table.get(key), list):
        pattern, _, rest = rest.partition(".")
        names = [str(item.get("name", position)) for position, item in enumerate(items)]
        if not (positions := _matching(pattern, names)):
            raise InputError(unknown(key, pattern, names))
        for position in positions:
            yield from _within(inner, items[position], rest)
    elif inner is not None and isinstance(table.get(key), dict | None):
        table[key] = table.get(key) or {}
        yield from _within(inner, table[key], rest)
    else:
        raise InputError(f"{key} has no keys of its own")
