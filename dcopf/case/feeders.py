"""Check the reactive power of a case against its AC feeders."""

from collections.abc import Iterator

import numpy as np

from dcopf.devices import reactive, wiring
from dcopf.devices.site import Site
from dcopf.network.ac.circuit import AcCircuit
from dcopf.network.circuit import Circuit


def reactive_problems(site: Site, circuit: Circuit) -> list[str]:
    """Any current in a reactance needs reactive power, even if no load does."""
    if not isinstance(circuit, AcCircuit):
        return []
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
            if not (isinstance(circuit, AcCircuit) and circuit.on_feeder[buses].any()):
                yield f"{device.label(device)}: {key}: is not used, since it is on no AC feeder"
