"""Check the parts of a case against each other, and collect every problem on the way."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from dcopf.devices.base import Device, Site
from dcopf.devices.demand_response import DemandResponse
from dcopf.devices.load import Load
from dcopf.errors import InputError
from dcopf.limits import MOST_VALUES
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, voltage_bands_pu
from dcopf.schema.context import Context
from dcopf.schema.record import Record
from dcopf.schema.time import Time

_Part = TypeVar("_Part", bound=Record)


class Parts(NamedTuple):
    time: Time
    devices: tuple[Device, ...]
    network: Network | None
    demand_response: DemandResponse


def checked_parts(
    time: object,
    devices: Iterable[tuple[type[Device], object]],
    network: object,
    demand_response: object,
    context: Context,
    earlier_problems: Iterable[str] = (),
) -> Parts:
    """Each part may be a record or a table of its keys. Raises one InputError for all."""
    problems = list(earlier_problems)

    def check(record: type[_Part], fields: object, place: str) -> _Part | None:
        try:
            return record.checked(fields, place, context)
        except InputError as error:
            problems.extend(error.problems)
            return None

    context.time = check(Time, time, "time")
    steps = dict(context.time or (time if isinstance(time, dict) else {})).get("steps")
    context.steps = steps if type(steps) is int and steps > 0 else None
    checked_network = None if network is None else check(Network, network, "network")
    if checked_network:
        context.voltage_bands_pu = voltage_bands_pu(checked_network)
    devices = list(devices)
    if (size := (context.steps or 0) * max(len(devices), len(context.buses or ()))) > MOST_VALUES:
        limit = f"steps times devices or buses come to {size:,}; the limit is {MOST_VALUES:,}"
        raise InputError(*problems, limit)
    rules = check(DemandResponse, demand_response, "demand_response")
    attempts = [check(kind, fields, kind.label(fields)) for kind, fields in devices]
    if not attempts:
        problems.append("the case has no devices")
    if context.time is None or rules is None or None in attempts:
        raise InputError(*problems)

    if context.first_stamp is not None:
        context.time = context.time.replace(start=context.first_stamp)
    if zone := getattr(getattr(context.time.start, "tzinfo", None), "key", None):
        context.time = context.time.replace(timezone=zone)  # so that files can name it
    site = Site(context.time, tuple(filter(None, attempts)))
    for device in site.devices:
        problems += InputError(*device.conflicts(site)).within(device.label(device))
    if checked_network:
        problems += _cut_off_loads(site, Circuit.of(checked_network))
    if problems:
        raise InputError(*problems)
    return Parts(site.time, site.devices, checked_network, rules)


def _cut_off_loads(site: Site, circuit: Circuit) -> list[str]:
    """In a network of several parts, most likely the work of a misspelt bus."""
    if not circuit.parts.any():
        return []
    parts = [circuit.parts[circuit.position(device.bus)] for device in site.devices]
    supplied = {
        part for part, d in zip(parts, site.devices, strict=True) if not isinstance(d, Load)
    }
    return [
        f"{device.label(device)}: bus: no line leads from {device.bus!r} to any supply"
        for part, device in zip(parts, site.devices, strict=True)
        if part not in supplied
    ]
