"""Plain devices of one kind as a single one, whose arrays have a row for each member.

Building and auditing a thousand loads then takes a few operations on arrays. A kind takes part by
naming its `fleet_fields`, and its methods must then treat only the last axis as time.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.data.schema.record import Record
from dcopf.data.schema.time_of_use import TimeOfUse
from dcopf.devices.base import Device, Schedule
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit

_PLAIN_TYPES = {type(None), bool, int, float, str, TimeOfUse}


class Fleet(NamedTuple):
    device: Device
    """Stands for all the members. A device that is alone stands for itself, with plain series."""
    members: Sequence[Device]

    @property
    def is_alone(self) -> bool:
        return len(self.members) == 1

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    def buses(self, circuit: Circuit, bus: str | None, pole: str | None) -> Indices:
        """Where a terminal of `device` at this bus lies for each member."""
        named = [bus] if self.is_alone else [member.bus for member in self.members]
        return np.array([circuit.position(name, pole) for name in named], dtype=np.intp)

    def joined(self, schedules: Mapping[str, Schedule]) -> Schedule:
        """Of the outputs that all members have."""
        own = [schedules[member.name] for member in self.members]
        if self.is_alone:
            return own[0]
        shared = set(own[0]).intersection(*own)
        return {name: np.array([schedule[name] for schedule in own]) for name in shared}

    def split(self, values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """By member, from values that have a row for each."""
        if self.is_alone:
            return {self.device.name: dict(values)}
        rows = zip(*values.values(), strict=True) if values else [()] * len(self.members)
        return {
            member.name: dict(zip(values, row, strict=True))
            for member, row in zip(self.members, rows, strict=True)
        }


def fleets_of(site: Site, *, may_join: bool = True) -> list[Fleet]:
    groups: dict[Hashable, list[Device]] = {}
    for position, device in enumerate(site.devices):
        groups.setdefault((may_join and _likeness(device, site)) or position, []).append(device)
    return [
        Fleet(members[0] if len(members) == 1 else _stacked(members, site), members)
        for members in groups.values()
    ]


@cache
def _getters(kind: type[Device]) -> tuple[Callable[[Any], Any], Callable[[Any], Any]] | None:
    """Of the fields that may differ, and of those that may not. A subclass must name its own."""
    if not (varying := vars(kind).get("fleet_fields")):
        return None
    same = (name for name in kind.model_fields if name not in (*varying, "name", "bus", "control"))
    return itemgetter(*varying), itemgetter(*same)


def _likeness(device: Device, site: Site) -> Hashable:
    if (getters := _getters(type(device))) is None or not device.may_join_fleet(site):
        return None
    if device.control and device.control.enforced:
        return None
    varying, same = getters[0](vars(device)), getters[1](vars(device))
    if not _is_plain(same):
        same = tuple(_spelt_out(same, [getattr(device, name) for name in device.fleet_tables]))
        if not _is_plain(same):
            return None
    return type(device), same, *[value is None for value in varying]


def _is_plain(values: Iterable[object]) -> bool:
    return _PLAIN_TYPES.issuperset(map(type, values))


def _spelt_out(values: Iterable[object], tables: list[object]) -> Iterator[object]:
    """With the keys of these tables in their place."""
    for value in values:
        if isinstance(value, Record) and any(value is table for table in tables):
            yield from vars(value).values()
        else:
            yield value


def _stacked(members: list[Device], site: Site) -> Device:
    first, changes = members[0], dict[str, Floats]()
    for name in first.fleet_fields:
        values = [getattr(member, name) for member in members]
        if (kinds := set(map(type, values))) <= {int, float}:
            changes[name] = np.array(values, dtype=np.float64)[:, None]
        elif values[0] is not None:
            changes[name] = np.array(
                values if kinds == {np.ndarray} else list(map(site.time.values, values)), np.float64
            )
    return first.model_copy(update=changes)
