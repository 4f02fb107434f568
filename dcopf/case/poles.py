"""Check how the devices of a case connect to the poles of its buses."""

from collections.abc import Iterator

from dcopf.devices import wiring
from dcopf.devices.base import Device
from dcopf.devices.site import Site
from dcopf.network.bipolar.circuit import POLES, BipolarCircuit
from dcopf.network.circuit import Circuit

_CHOICES = '"positive", "negative" or "across"'


def pole_problems(site: Site, circuit: Circuit) -> list[str]:
    problems = [
        f"{device.label(device)}: {cause}"
        for device in site.devices
        for cause in _of_device(device, site, circuit)
    ]
    if problems or not isinstance(circuit, BipolarCircuit):
        return problems
    cut_off = list(dict.fromkeys(_without_neutral(site, circuit)))
    return cut_off or list(_without_supply(site, circuit))


def _of_device(device: Device, site: Site, circuit: Circuit) -> Iterator[str]:
    is_bipolar = isinstance(circuit, BipolarCircuit)
    if device.pole is not None and not is_bipolar and _has_own_pole_key(device):
        return
    for number, (bus, pole) in enumerate(wiring.connections(device, site)):
        key = "to_pole" if number else "pole"
        if not (isinstance(circuit, BipolarCircuit) and circuit.has_poles(bus)):
            if pole is not None:
                yield f'{key}: its bus is not bipolar; leave it out, or set kind = "bipolar"'
        elif pole is None and (number or not device.as_grid_connection(site)):
            yield f"{key}: is missing; bus {bus!r} is bipolar, so give {_CHOICES}"
        elif pole == "both" and not (device.as_grid_connection(site) or device.power_transfer()):
            yield f"{key}: only a grid or a converter can be on both; give {_CHOICES}"
        elif pole not in (*POLES, "both", None):
            yield f"{key}: must be {_CHOICES}"


def _has_own_pole_key(device: Device) -> bool:
    """A user's kind of device may give the word another meaning."""
    kinds = (kind for kind in type(device).__mro__ if kind is not Device)
    return any(
        "pole" in getattr(kind, "__annotations__", {}) for kind in kinds if issubclass(kind, Device)
    )


def _on_a_neutral(site: Site, circuit: BipolarCircuit) -> Iterator[tuple[Device, int, str | None]]:
    for device in site.devices:
        for bus, pole in wiring.connections(device, site):
            if circuit.has_poles(bus) and pole != "across":
                yield device, circuit.plain.position(bus), pole


def _without_neutral(site: Site, circuit: BipolarCircuit) -> Iterator[str]:
    """All devices of a part that use the neutral must share one, by wire or through earth."""
    users = sorted(_on_a_neutral(site, circuit), key=lambda user: user[2] in POLES)
    first_of_part: dict[int, int] = {}
    for device, bus, _ in users:
        first = first_of_part.setdefault(int(circuit.plain.parts[bus]), bus)
        if circuit.neutral_systems[bus] != circuit.neutral_systems[first]:
            own, other = circuit.plain.buses[bus], circuit.plain.buses[first]
            yield (
                f"{device.label(device)}: the neutral at bus {own!r} has no return path to bus "
                f"{other!r}; give the lines between them a neutral, or both a grounding_ohm"
            )


def _without_supply(site: Site, circuit: BipolarCircuit) -> Iterator[str]:
    """A load between a pole and the neutral needs some supply or converter on that neutral."""
    users = list(_on_a_neutral(site, circuit))
    fed = {circuit.plain.parts[bus] for device, bus, _ in users if device.role != "demand"}
    for device, bus, _ in users:
        if circuit.plain.parts[bus] not in fed:
            yield (
                f"{device.label(device)}: the neutral has no return path, since all supplies are "
                "across the poles; put one on a pole or on both, or add a balancer"
            )
