"""The immutable description of one scheduling problem."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dcopf.case.paths import Draft
from dcopf.case.validation import checked_parts
from dcopf.devices.base import Device, Site
from dcopf.devices.demand_response import DemandResponse
from dcopf.devices.grid import Grid
from dcopf.errors import InputError, unknown
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network
from dcopf.schema.context import Context
from dcopf.schema.time import Time


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Case:
    """A time grid, devices and their network. Without a network it is one lossless bus."""

    time: Time
    devices: Sequence[Device]
    network: Network | None = None
    demand_response: DemandResponse = field(default_factory=DemandResponse)
    name: str = "case"
    description: str = ""
    """Shown in the report. Of a case file, the comment lines that it begins with."""

    def __post_init__(self) -> None:
        if isinstance(self.devices, Device | str) or not isinstance(self.devices, Iterable):
            raise InputError("devices: must be a list of devices")
        given: list[object] = list(self.devices)
        parts = checked_parts(
            self.time,
            [(type(device), device) for device in given if isinstance(device, Device)],
            self.network,
            self.demand_response,
            Context(),
            [f"devices: {item!r} is no device" for item in given if not isinstance(item, Device)],
        )
        for name, part in parts._asdict().items():
            object.__setattr__(self, name, part)

    def __eq__(self, other: object) -> bool:
        """Name, description and the order of the devices do not count."""

        def content(case: Case) -> tuple[object, ...]:
            devices = {device.name: device for device in case.devices}
            return case.time, case.network, case.demand_response, devices

        return isinstance(other, Case) and content(self) == content(other)

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {self.time.steps} steps of {self.time.step_minutes:g} min, "
            f"{len(circuit_of(self).buses)} buses, {len(self.devices)} devices>"
        )

    def device(self, name: str) -> Device:
        """The device of this name."""
        for device in self.devices:
            if device.name == name:
                return device
        raise InputError(unknown("device", name, (device.name for device in self.devices)))

    def replace(self, **changes: Any) -> "Case":
        """A checked copy with other parts."""
        return dataclasses.replace(self, **changes)

    def with_values(self, values: Mapping[str, object]) -> "Case":
        """A checked copy in which the fields at some dotted paths are changed.

        A path begins with `time`, `network`, `demand_response`, a device's name, a kind of device
        (for all of that kind) or a pattern of names: `network.v_min_pu`, `utility.islanded`,
        `load.shift.max_share`, `house*.demand_kw`, `network.lines.*.r_ohm`.
        """
        draft = draft_of(self)
        draft.set_all(values)
        tables = draft.tables
        parts = checked_parts(
            tables["time"],
            zip(map(type, self.devices), draft.device_tables, strict=True),
            tables["network"],
            tables["demand_response"],
            Context(),
        )
        return self.replace(**parts._asdict())


def draft_of(case: Case) -> Draft:
    sections = {name: getattr(case, name) for name in ("time", "network", "demand_response")}
    return Draft(sections, case.devices)


def without_held_voltages(case: Case) -> Case:
    free = (d.replace(voltage_pu=None) if isinstance(d, Grid) else d for d in case.devices)
    return case.replace(devices=list(free))


def site_of(case: Case) -> Site:
    return Site(case.time, tuple(case.devices))


def circuit_of(case: Case) -> Circuit:
    if case.network is not None:
        return Circuit.of(case.network)
    named = {device.bus for device in case.devices if device.bus is not None}
    return Circuit.single_bus(named.pop() if len(named) == 1 else "bus")
