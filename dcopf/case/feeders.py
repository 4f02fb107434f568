"""Check what the AC feeders of a case need: reactive power, and impedance in each loop."""

from collections.abc import Iterator

import numpy as np

from dcopf.devices import reactive, wiring
from dcopf.devices.site import Site
from dcopf.network.circuit import Circuit

_NEGLIGIBLE = 1e-6  # of the largest impedance


def feeder_problems(site: Site, circuit: Circuit) -> list[str]:
    if not circuit.has_ac_lines:
        return []
    return [*_loops_of_links(circuit), *_without_reactive_power(site, circuit)]


def _loops_of_links(circuit: Circuit) -> Iterator[str]:
    """Nothing settles how such a loop shares its current."""
    from scipy.cluster.hierarchy import DisjointSet

    impedance, joined = circuit.impedance_pu_per_kw, DisjointSet(range(len(circuit.buses)))
    is_link = impedance <= _NEGLIGIBLE * impedance[circuit.is_ac_line].max()
    for line in np.flatnonzero(is_link & circuit.is_ac_line):
        if not joined.merge(circuit.from_bus[line], circuit.to_bus[line]):
            yield (
                f"network: line {circuit.line_names[line]!r} closes a loop of AC lines that have "
                "no impedance, or almost none; leave it out, or give it some"
            )


def _without_reactive_power(site: Site, circuit: Circuit) -> list[str]:
    """Any current in a reactance needs reactive power, even if no load does."""
    needs = set(circuit.parts[circuit.from_bus[circuit.x_ohm != 0]].tolist())
    has = set()
    for device in site.devices:
        buses = np.array([circuit.position(bus) for bus in wiring.buses(device, site)])
        parts = circuit.parts[buses[circuit.on_feeder[buses]]].tolist()
        if reactive.is_source(device, site):
            has.update(parts)
        elif device.reactive_demand_kvar(site) is not None:
            needs.update(parts)
    return [
        f"network: nothing gives reactive power to the AC feeder at bus "
        f"{circuit.buses[int((circuit.parts == part).argmax())]!r}; give a converter or a source "
        "there its max_kva"
        for part in sorted(needs - has)
    ]


def unused_reactive_keys(site: Site, circuit: Circuit) -> Iterator[str]:
    for device in site.devices:
        given = {"max_kva": device.max_kva, "demand_kvar": device.reactive_demand_kvar(site)}
        for key in (key for key, value in given.items() if value is not None):
            buses = [circuit.position(bus) for bus in wiring.buses(device, site)]
            if not circuit.on_feeder[buses].any():
                yield f"{device.label(device)}: {key}: is not used, since it is on no AC feeder"
