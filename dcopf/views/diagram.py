"""The one-line diagram: where its buses stand, and what flows between them at each step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dcopf.analyses.results.details import columns_of
from dcopf.analyses.results.result import Result
from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.base.errors import InputError, listing
from dcopf.case.case import Case, circuit_of, site_of
from dcopf.devices import wiring
from dcopf.devices.base import Device
from dcopf.network.bipolar.circuit import NEGATIVE, BipolarCircuit
from dcopf.network.circuit import Circuit
from dcopf.network.description import buses_of_kind
from dcopf.views import layout
from dcopf.views.network import NetworkState


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagram:
    """Its branches are the lines, then the converters. Arrays have a row for each step shown."""

    drawn: Circuit
    """The buses and the branches as the user gave them."""
    line_count: int
    places: Floats
    levels: list[str]
    """The nominal voltage of each bus, in words."""
    has_grid: Mask
    devices: list[list[Device]]
    """Those that stand at each bus."""
    voltage_pu: Floats
    """Of a bipolar bus, that of its lower pole."""
    current_a: Floats
    """The size of each line's current. Of a bipolar line, that of its fullest conductor."""
    loading: Floats
    """Each line's current as a share of its limit; NaN if it has none."""
    flows: Floats
    """The power that enters each branch, positive at its first bus. It is NaN if not known."""
    flow_units: list[str]
    """kW, but kVA for an AC line."""


def diagram_of(
    case: Case,
    state: NetworkState,
    steps: Indices,
    positions: Mapping[str, tuple[float, float]] | None = None,
) -> Diagram:
    circuit, site = circuit_of(case), site_of(case)
    plain = circuit.plain if isinstance(circuit, BipolarCircuit) else circuit
    voltage_pu, current_a = (
        frame.to_numpy(np.float64)[steps] for frame in (state.voltage_pu, state.current_a)
    )
    line_of = _line_of_conductors(circuit, plain)
    by_line = np.zeros((4, len(steps), len(plain.line_names) + 1))  # the last is for earthing
    np.maximum.at(by_line[0].T, line_of, np.abs(current_a).T)
    np.maximum.at(by_line[1].T, line_of, (np.abs(current_a) / circuit.max_current_a).T)
    for total, ports in zip(by_line[2:], (circuit.from_bus, circuit.to_bus), strict=True):
        np.add.at(total.T, line_of, _conductor_flows(circuit, voltage_pu[:, ports], current_a).T)
    fullest_a, loading, at_first, at_second = by_line[:, :, :-1]
    line_flows = np.where(np.abs(at_first) >= np.abs(at_second), at_first, at_second)
    if isinstance(circuit, BipolarCircuit):
        voltage_pu = np.minimum.reduceat(voltage_pu, circuit.first_ports, axis=1)

    devices: list[list[Device]] = [[] for _ in plain.buses]
    links = []
    for device in case.devices:
        others = [bus for bus in wiring.buses(device, site)[1:] if bus != device.bus]
        links += [(device, bus) for bus in others]
        if not others:  # a balancer between two poles is no branch
            devices[plain.position(device.bus)].append(device)
    drawn = _with_links(plain, links)
    grid_buses = [plain.position(grid.bus) for grid in site.grids]
    link_flows = [_link_flow_kw(link, state)[steps] for link, _ in links]
    return Diagram(
        drawn=drawn,
        line_count=len(plain.line_names),
        places=_places(drawn, positions, grid_buses[0] if grid_buses else 0),
        levels=_levels(case, plain),
        has_grid=np.isin(np.arange(len(plain.buses)), grid_buses),
        devices=devices,
        voltage_pu=voltage_pu,
        current_a=fullest_a,
        loading=np.where(np.isfinite(plain.max_current_a), loading, np.nan),
        flows=np.column_stack([line_flows, *link_flows]),
        flow_units=[
            *("kVA" if is_ac else "kW" for is_ac in plain.is_ac_line),
            *["kW"] * len(links),
        ],
    )


def lossiest_step(state: NetworkState) -> int:
    return int(state.loss_kw.to_numpy().sum(axis=1).argmax())


def _line_of_conductors(circuit: Circuit, plain: Circuit) -> Indices:
    """An earth resistor belongs to no line, and gets the position after the last."""
    lines = {name: position for position, name in enumerate(plain.line_names)}
    positions = [
        len(lines)
        if own.endswith(".earth") and own not in lines
        else lines.get(own, lines.get(own.rpartition(".")[0]))
        for own in circuit.line_names
    ]
    return np.array(positions, dtype=np.intp)


def _conductor_flows(circuit: Circuit, end_pu: Floats, current_a: Floats) -> Floats:
    """V·I at one end of each conductor. Against the neutral, a bipolar line carries
    V₊·I₊ − V₋·I₋, since the voltage of its negative pole is counted as positive.
    """
    signs = np.ones(len(circuit.buses))
    if isinstance(circuit, BipolarCircuit):
        first = circuit.positive_ports
        signs[circuit.is_bipolar[circuit.bus_of]] = 0
        signs[first], signs[first + NEGATIVE] = 1, -1
    return end_pu * signs[circuit.from_bus] * current_a * circuit.kw_per_ampere


def _link_flow_kw(link: Device, state: NetworkState) -> Floats:
    """A power flow holds only the sum over both buses of a converter."""
    power_kw = state.power_kw[link.name].to_numpy(np.float64)
    if not isinstance(state, Result):
        return np.full(len(power_kw), np.nan)
    outputs = {**columns_of(state.details, link.name), "power_kw": power_kw}
    if link.name in state.energy_kwh:
        outputs["energy_kwh"] = state.energy_kwh[link.name].to_numpy(np.float64)
    near_kw, *far_kw = link.terminal_injections(outputs)
    if len(far_kw) > 1:
        return np.full(len(power_kw), np.nan)
    return np.where(far_kw[0] >= 0, -near_kw, far_kw[0])


def _with_links(circuit: Circuit, links: list[tuple[Device, str | None]]) -> Circuit:
    """For the layout only: each converter counts as one more line."""
    ends = [circuit.position(bus) for link, other in links for bus in (link.bus, other)]
    first, second = np.array(ends, dtype=np.intp).reshape(-1, 2).T
    return replace(
        circuit,
        line_names=[*circuit.line_names, *(link.name for link, _ in links)],
        from_bus=np.append(circuit.from_bus, first),
        to_bus=np.append(circuit.to_bus, second),
    )


def _places(circuit: Circuit, given: Mapping[str, tuple[float, float]] | None, root: int) -> Floats:
    if given is None:
        return layout.positions(circuit, root)
    by_name = {str(bus): place for bus, place in given.items()}
    if missing := [bus for bus in circuit.buses if bus not in by_name]:
        raise InputError(f"positions: bus {listing(missing)} is missing")
    return np.array([by_name[bus] for bus in circuit.buses], dtype=np.float64)


def _levels(case: Case, circuit: Circuit) -> list[str]:
    assert case.network is not None
    feeders, bipolar = (buses_of_kind(case.network, kind) for kind in ("ac", "bipolar"))
    levels = []
    for bus, level_v, is_lone in zip(
        circuit.buses, circuit.bus_nominal_v, circuit.is_ac, strict=True
    ):
        sign, kind = "±" if bus in bipolar else "", " AC" if bus in feeders else ""
        levels.append("AC" if is_lone else f"{sign}{level_v:g} V{kind}")
    return levels
