"""Check the parts of a case against each other, and collect every problem on the way."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.errors import InputError, listing, unknown
from dcopf.base.limits import MOST_VALUES
from dcopf.case.candidates.planning import Planning
from dcopf.case.constraints.quantities import place_of, selection
from dcopf.case.constraints.records import ALL_EMISSIONS, Constraint, Emissions, Objective
from dcopf.case.feeders import feeder_problems
from dcopf.case.poles import pole_problems
from dcopf.case.security import Security, contingency_problems, limit_problems
from dcopf.case.series import series_places
from dcopf.case.uncertainty import Uncertainty, resolved
from dcopf.data.schema.calendar import as_period_of_year
from dcopf.data.schema.context import Context
from dcopf.data.schema.record import Record
from dcopf.data.schema.time import Time
from dcopf.devices import droop, wiring
from dcopf.devices.base import Device
from dcopf.devices.droop import is_enforced
from dcopf.devices.horizon_end import HorizonEnd
from dcopf.devices.joint.demand_response import DemandResponse
from dcopf.devices.joint.reserve import Reserve
from dcopf.devices.site import Site
from dcopf.network.bipolar.circuit import BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, bipolar_buses, voltage_bands_pu

_Part = TypeVar("_Part", bound=Record)

SECTIONS: dict[str, type[Record]] = {
    "time": Time,
    "network": Network,
    "demand_response": DemandResponse,
    "reserve": Reserve,
    "security": Security,
    "horizon_end": HorizonEnd,
    "emissions": Emissions,
    "plan": Planning,
}
"""The tables that a case has one of at most."""
LISTS: dict[str, tuple[str, type[Record]]] = {
    "uncertainty": ("uncertainty", Uncertainty),
    "constraint": ("constraints", Constraint),
    "objective": ("objectives", Objective),
}
"""The other tables that are no devices: by key in a case file, the attribute and the class."""


class Parts(NamedTuple):
    time: Time
    devices: tuple[Device, ...]
    network: Network | None
    demand_response: DemandResponse
    reserve: Reserve | None
    uncertainty: tuple[Uncertainty, ...] = ()
    plan: Planning | None = None
    emissions: Emissions | None = None
    constraints: tuple[Constraint, ...] = ()
    objectives: tuple[Objective, ...] = ()
    horizon_end: HorizonEnd | None = None
    security: Security | None = None
    circuit: Circuit | None = None
    """Where checking has made it already."""

    def attributes(self) -> dict[str, object]:
        """As a case holds them."""
        fields = self._asdict()
        circuit = fields.pop("circuit")
        return fields if circuit is None else fields | {"_circuit": circuit}


def series_owners(devices: Iterable[Device], reserve: Reserve | None) -> dict[str, Record]:
    owners: dict[str, Record] = {"reserve": reserve} if reserve else {}
    return owners | {device.name: device for device in devices}


def site_for(
    time: Time,
    devices: tuple[Device, ...],
    network: Network | None,
    reserve: Reserve | None,
    **further: Any,
) -> Site:
    limits = [network.v_max_pu, *(bus.v_max_pu or 1 for bus in network.buses)] if network else []
    site = Site(time, devices, max([1, *limits]), holds_reserve=reserve is not None, **further)
    if network is not None:  # a held voltage then lies within these limits
        return site
    held = (pu for device in devices if (pu := device.held_voltage_pu(site)) is not None)
    return replace(site, highest_voltage_pu=float(np.nanmax(np.concatenate([[1], *held]))))


def circuit_for(network: Network | None, devices: Iterable[Device]) -> Circuit:
    if network is not None and bipolar_buses(network):
        grids = (device.bus for device in devices if device.kind == "grid")
        return BipolarCircuit.grounded_at(network, grids)
    if network is not None:
        return Circuit.of(network)
    named = {device.bus for device in devices if device.bus is not None}
    return Circuit.single_bus(named.pop() if len(named) == 1 else "bus")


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
    context.reads_names = sections.get("security") is not None
    checked_network = None if network is None else check(Network, network, "network")
    if checked_network:
        context.voltage_bands_pu = voltage_bands_pu(checked_network)
    devices = list(devices)
    if (size := (context.steps or 0) * max(len(devices), len(context.buses or ()))) > MOST_VALUES:
        limit = f"steps times devices or buses come to {size:,}; the limit is {MOST_VALUES:,}"
        raise InputError(*problems, limit)

    def optional(record: type[_Part], key: str) -> _Part | None:
        return None if sections.get(key) is None else check(record, sections[key], key)

    def listed(record: type[_Part], key: str) -> tuple[_Part, ...]:
        if not isinstance(entries := sections.get(key, ()), list | tuple):
            problems.append(f"{key}: write each one under [[{key}]], with double brackets")
            return ()
        return tuple(filter(None, [check(record, e, record.label(e)) for e in entries]))

    response = check(DemandResponse, sections.get("demand_response", {}), "demand_response")
    reserve, security = optional(Reserve, "reserve"), optional(Security, "security")
    attempts = [check(kind, fields, kind.label(fields)) for kind, fields in devices]
    spreads, plan = listed(Uncertainty, "uncertainty"), optional(Planning, "plan")
    emissions, end = optional(Emissions, "emissions"), optional(HorizonEnd, "horizon_end")
    constraints, objectives = listed(Constraint, "constraint"), listed(Objective, "objective")
    if not attempts:
        problems.append("the case has no devices")
    if context.time is None or response is None or None in attempts:
        raise InputError(*problems)

    if context.first_stamp is not None:
        context.time = context.time.replace(start=context.first_stamp)
    if context.needs_start and context.time.start is None:
        problems.append("time: start: is missing, but a time_of_use names days or seasons")
    if zone := getattr(getattr(context.time.start, "tzinfo", None), "key", None):
        context.time = context.time.replace(timezone=zone)  # so that files can name it
    site = site_for(context.time, tuple(filter(None, attempts)), checked_network, reserve)
    if (of_devices := device_conflicts(site)) and plan:  # a visit may fit only round the end
        repeating = replace(site, time=as_period_of_year(site.time))
        site, of_devices = (site, of_devices) if device_conflicts(repeating) else (repeating, [])
    problems += of_devices
    if plan and (checked_network or network is None):
        problems += [f"plan: {cause}" for cause in plan.conflicts(site, checked_network)]
    try:
        if spreads:
            resolved(spreads, series_places(series_owners(site.devices, reserve)))
    except InputError as error:
        problems += error.problems
    if network is not None and checked_network is None:
        raise InputError(*problems)
    circuit = circuit_for(checked_network, site.devices)
    parts = Parts(
        site.time,
        site.devices,
        checked_network,
        response,
        reserve,
        spreads,
        plan,
        emissions,
        constraints,
        objectives,
        end,
        security,
        circuit,
    )
    if not of_devices:  # which the terminals of a device may rely on
        problems += (
            _stray_terminals(site, checked_network)
            or pole_problems(site, circuit)
            or feeder_problems(site, circuit)
            or _cut_off_loads(site, circuit)
            or droop.problems(site, circuit)
        )
    if reserve and reserve.deliverable and circuit.has_ac_lines:
        problems.append("reserve: deliverable: is for DC networks, but this one has AC lines")
    if reserve and reserve.deliverable:
        problems += [
            f"reserve: deliverable: cannot be checked beside the enforced control of {d.label(d)}"
            for d in site.devices
            if is_enforced(d)
        ]
    if security and not problems:
        offered = plan.offered_names if plan else []
        causes = [*contingency_problems(security.contingencies, site, circuit, offered)]
        causes += limit_problems(security, circuit) if checked_network else ()
        problems += [f"security: {cause}" for cause in causes]
    if problems := problems + list(_user_problems(parts, site, circuit)):
        raise InputError(*problems)
    return parts


def _stray_terminals(site: Site, network: Network | None) -> list[str]:
    problems = []
    for device in site.devices:
        for bus in wiring.buses(device, site)[1:]:
            if network is None:
                problems.append(f"{device.label(device)}: needs a [network] with its buses")
            elif bus not in network.bus_names:
                problems.append(
                    f"{device.label(device)}: {unknown('bus', str(bus), network.bus_names)}"
                )
    return problems


def _user_problems(parts: Parts, site: Site, circuit: Circuit) -> Iterator[str]:
    constraints, objectives = [*parts.constraints], [*parts.objectives]
    if parts.emissions:
        constraints += parts.emissions.constraints()
        objectives += parts.emissions.objectives()
    records: list[Constraint | Objective] = [*constraints, *objectives]
    paths = [term.quantity for own in records for term in own.terms]
    if (parts.emissions or ALL_EMISSIONS in paths) and not may_emit(site, parts.plan):
        yield "emissions: no device emits; give grids and generators an emissions_kg_per_kwh"
    for constraint in parts.constraints:
        yield from (f"{constraint.label(constraint)}: {c}" for c in constraint.conflicts(site.time))
    for label, count in Counter(record.label(record) for record in records).items():
        if count > 1:
            yield f"{label}: name: is given twice"
    offered = parts.plan.offered_kinds if parts.plan else []
    for record in records:
        for term in record.terms:
            try:
                if term.quantity:
                    selection(term.quantity, site.devices, circuit, offered)
            except InputError as error:
                hint = (
                    f"; what a plan builds goes by its kind, {listing(offered)}" if offered else ""
                )
                yield from (text + hint for text in error.within(place_of(record, term)))


def may_emit(site: Site, plan: Planning | None) -> bool:
    offered = (generator.emissions_kg_per_kwh for generator in (plan.generator if plan else ()))
    is_offered = any(factor is not None for factor in offered)
    return is_offered or any(device.output_emission_rates(site) for device in site.devices)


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
    buses = {d.name: [circuit.position(bus) for bus in wiring.buses(d, site)] for d in site.devices}
    ends = [(first, other) for first, *others in buses.values() for other in others]
    first, second = circuit.parts[np.array(ends, dtype=np.intp)].reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(first)), (first, second)), (len(circuit.buses),) * 2)
    island = connected_components(links, directed=False)[1][circuit.parts]
    supplied = {island[circuit.position(d.bus)] for d in site.devices if d.role == "supply"}
    return [
        f"{device.label(device)}: bus: no line leads from {device.bus!r} to any supply"
        for device in site.devices
        if device.role == "demand" and island[circuit.position(device.bus)] not in supplied
    ]
