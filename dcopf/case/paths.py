"""Name any field of a case by a dotted path, such as `battery.ageing.life_years`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dcopf.base.errors import InputError, unknown
from dcopf.base.limits import TOO_DEEP, is_too_deep
from dcopf.case.constraints.quantities import matching_positions
from dcopf.case.validation import LISTS, SECTIONS
from dcopf.data.schema.record import Record, nested_records
from dcopf.devices.base import Device
from dcopf.network.description import Network
from dcopf.network.elements import Bus

_RESERVED = ("time", "network", "demand_response")
"""The tables whose names come before those of devices."""
_REPLACED = "the value that is there has no such part"


@dataclass(eq=False)
class Draft:
    """The parts of a case as plain tables, which may be wrong until all changes are made."""

    sections: Mapping[str, Record | Sequence[Record] | None]
    devices: Sequence[Device]

    def __post_init__(self) -> None:
        self.tables: dict[str, Any] = {name: _table(part) for name, part in self.sections.items()}
        self.device_tables = [_table(device) for device in self.devices]

    def set_all(self, values: Mapping[str, object]) -> None:
        problems = []
        for path, value in values.items():
            try:
                if is_too_deep(value):
                    raise InputError(TOO_DEEP)
                for table, key in list(self._places(str(path))):
                    table[key] = _table(value)
            except InputError as error:
                problems += error.within(str(path))
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def _places(self, path: str) -> Iterator[tuple[dict[str, Any], str]]:
        head, _, rest = path.partition(".")
        is_device = head not in _RESERVED and any(head in (d.name, d.kind) for d in self.devices)
        if head in LISTS and rest and not is_device:
            yield from _within_list(head, LISTS[head][1], self.tables[head], rest)
            return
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
        if not (positions := matching_positions(pattern, network.line_names)):
            raise InputError(unknown("line", pattern, network.line_names))
        for position in positions:
            try:
                table = self.tables["network"]["lines"][position]
            except (LookupError, TypeError):
                raise InputError(_REPLACED) from None
            yield from _within(type(network.lines[position]), table, key)

    def _matching_devices(self, path: str) -> list[tuple[int, str]]:
        """A device's name comes before a kind of device, and that before a pattern."""
        names = [device.name for device in self.devices]
        if named := [name for name in names if path.startswith(f"{name}.")]:
            name = max(named, key=len)
            return [(names.index(name), path[len(name) + 1 :])]
        head, _, rest = path.partition(".")
        kinds = [device.kind for device in self.devices]
        if not (positions := matching_positions(head, kinds) or matching_positions(head, names)):
            raise InputError(unknown("name", head, dict.fromkeys([*self.sections, *names, *kinds])))
        return [(position, rest) for position in positions]


def _table(value: Any) -> Any:
    """A copy in which records and mappings are dictionaries."""
    if isinstance(value, Bus):
        return value.given_keys()
    if isinstance(value, Record | Mapping):
        return {key: _table(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_table(item) for item in value]
    return value


def _within(
    record: type[Record], table: dict[str, Any], path: str
) -> Iterator[tuple[dict[str, Any], str]]:
    if not isinstance(table, dict):
        raise InputError(_REPLACED)
    key, _, rest = path.partition(".")
    key = next((name for name, field in record.model_fields.items() if field.alias == key), key)
    if key not in record.model_fields:
        raise InputError(unknown("key", key, record.model_fields))
    inner = next(nested_records(record.model_fields[key].annotation), None)
    if not rest:
        yield table, key
    elif inner is not None and isinstance(items := table.get(key), list):
        yield from _within_list(key, inner, items, rest)
    elif inner is not None and isinstance(table.get(key), dict | None):
        table[key] = table.get(key) or {}
        yield from _within(inner, table[key], rest)
    else:
        raise InputError(f"{key} has no keys of its own")


def _within_list(
    key: str, record: type[Record], items: list[dict[str, Any]], path: str
) -> Iterator[tuple[dict[str, Any], str]]:
    """Its tables go by their names, or else by their positions."""
    if not all(isinstance(item, dict) for item in items):
        raise InputError(_REPLACED)
    names = [str(item.get("name") or position) for position, item in enumerate(items)]
    named = [name for name in names if path.startswith(f"{name}.")]
    pattern = max(named, key=len) if named else path.partition(".")[0]
    numbers = [str(position) for position in range(len(items))]
    positions = matching_positions(pattern, names) or matching_positions(pattern, numbers)
    if not positions and record is Bus:  # a number is a position, even where buses are numbered
        names = [str(item.get("bus")) for item in items]
        positions = [] if pattern.isdecimal() else matching_positions(pattern, names)
    if not positions:
        raise InputError(unknown(key, pattern, names))
    for position in positions:
        yield from _within(record, items[position], path[len(pattern) + 1 :])
