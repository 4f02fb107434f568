"""Check the parts of a case against each other, and collect every problem on the way."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.errors import InputError
from dcopf.base.limits import MOST_VALUES
from dcopf.case.candidates.planning import Planning
from dcopf.case.series import series_places
from dcopf.case.uncertainty import Uncertainty, resolved
from dcopf.data.schema.context import Context
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices import wiring
from dcopf.devices.base import Device, Site
from dcopf.devices.converter import Converter
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.trade.grid import Grid
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, voltage_bands_pu

_Part = TypeVar("_Part", bound=Record)

SECTIONS: dict[str, type[Record]] = {
    "time": Time,
    "network": Network,
    "demand_response": DemandResponse,
    "reserve": Reserve,
    "plan": Planning,
}
"""The tables that a case has one of at most."""


class Parts(NamedTuple):
    time: Time
    devices: tuple[Device, ...]
    network: Network | None
    demand_response: DemandResponse
    reserve: Reserve | None
    uncertainty: tuple[Uncertainty, ...] = ()
    plan: Planning | None = None
    circuit: Circuit | None = None
    """Of the network, where checking it has made that already."""

    def attributes(self) -> dict[str, object]:
        """As a case holds them."""
        fields = self._asdict()
        circuit = fields.pop("circuit")
        return fields if circuit is None else fields | {"_circuit": circuit}


def series_owners(devices: Iterable[Device], reserve: Reserve | None) -> dict[str, Record]:
    owners: dict[str, Record] = {"reserve": reserve} if reserve else {}
    return owners | {device.name: device for device in devices}


def site_for(
    time: Time, devices: tuple[Device, ...], network: Network | None, reserve: Reserve | None
) -> Site:
    limits = [network.v_max_pu, *(bus.v_max_pu or 1 for bus in network.buses)] if network else []
    limits += [d.voltage_pu for d in devices if isinstance(d, Grid) and d.voltage_pu]
    return Site(time, devices, max([1, *limits]), holds_reserve=reserve is not None)


def checked_parts(
    sections: Mapping[str, object],
    devices: Iterable[tuple[type[Device], object]],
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

    time, network = sections["time"], sections.get("network")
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
    rules = check(DemandResponse, sections.get("demand_response", {}), "demand_response")
    reserve = (
        None if sections.get("reserve") is None else check(Reserve, sections["reserve"], "reserve")
    )
    attempts = [check(kind, fields, kind.label(fields)) for kind, fields in devices]
    if not isinstance(entries := sections.get("uncertainty", ()), list | tuple):
        problems.append("uncertainty: write each one under [[uncertainty]], with double brackets")
        entries = ()
    spreads = tuple(filter(None, (check(Uncertainty, e, Uncertainty.label(e)) for e in entries)))
    plan = None if sections.get("plan") is None else check(Planning, sections["plan"], "plan")
    if not attempts:
        problems.append("the case has no devices")
    if context.time is None or rules is None or None in attempts:
        raise InputError(*problems)

    if context.first_stamp is not None:
        context.time = context.time.replace(start=context.first_stamp)
    if zone := getattr(getattr(context.time.start, "tzinfo", None), "key", None):
        context.time = context.time.replace(timezone=zone)  # so that files can name it
    site = site_for(context.time, tuple(filter(None, attempts)), checked_network, reserve)
    problems += device_conflicts(site)
    if plan and (checked_network or network is None):
        problems += [f"plan: {cause}" for cause in plan.conflicts(site, checked_network)]
    try:
        if spreads:
            resolved(spreads, series_places(series_owners(site.devices, reserve)))
    except InputError as error:
        problems += error.problems
    circuit = Circuit.of(checked_network) if checked_network else None
    if network is None:
        problems += [f"{d.label(d)}: needs a [network] with its buses" for d in site.all(Converter)]
    elif circuit:
        problems += _cut_off_loads(site, circuit)
    if problems:
        raise InputError(*problems)
    return Parts(site.time, site.devices, checked_network, rules, reserve, spreads, plan, circuit)


def device_conflicts(site: Site) -> list[str]:
    """Those of the wiring need every device's ratings, and so wait until all else is right."""
    problems = [f"{d.label(d)}: {cause}" for d in site.devices for cause in d.conflicts(site)]
    return problems or [
        f"{d.label(d)}: {cause}" for d in site.devices for cause in wiring.conflicts(d, site)
    ]


def _cut_off_loads(site: Site, circuit: Circuit) -> list[str]:
    """In a network of several parts, most likely the work of a misspelt bus."""
    if not circuit.parts.any():
        return []
    ends = [circuit.position(bus) for d in site.all(Converter) for bus in (d.bus, d.to_bus)]
    first, second = circuit.parts[np.array(ends, dtype=np.intp)].reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (len(circuit.buses),) * 2)
    island = connected_components(links, directed=False)[1][circuit.parts]
    supplied = {island[circuit.position(d.bus)] for d in site.devices if d.role == "supply"}
    return [
        f"{device.label(device)}: bus: no line leads from {device.bus!r} to any supply"
        for device in site.devices
        if device.role == "demand" and island[circuit.position(device.bus)] not in supplied
    ]
