"""What the path of a quantity, such as `generator.power_kw`, names in a case."""

from collections.abc import Container, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from dcopf.base.errors import InputError, unknown
from dcopf.case.constraints.records import ALL_EMISSIONS, Constraint, Objective, Term
from dcopf.devices.base import DEFINED_KINDS, Device
from dcopf.network.circuit import Circuit

_OF_NETWORK = {"buses": ("voltage_pu",), "lines": ("flow_kw", "loss_kw", "current_a")}


class Selection(NamedTuple):
    """One output of some devices, or one quantity of some buses or lines. They are added up."""

    output: str
    devices: Sequence[str] = ()
    positions: Sequence[int] = ()
    """Of the buses or lines."""
    may_be_empty: bool = False
    """All emissions are, until a plan builds something that emits."""


def selection(
    path: str,
    devices: Sequence[Device],
    circuit: Circuit,
    further_kinds: Container[str] = DEFINED_KINDS,
) -> Selection:
    """Which outputs a device has is known only once it is formulated.

    One of `further_kinds` may have no device, as before a plan builds any.
    """
    owner, _, output = path.rpartition(".")
    devices = [device for device in devices if not device.kind.startswith("_")]
    names = [device.name for device in devices]
    if owner.startswith("network.") and owner not in names:
        return _of_network(owner.removeprefix("network."), output, circuit)
    if not owner:
        raise InputError(f"write a device and one of its outputs, such as {names[0]}.power_kw")
    kinds = [device.kind for device in devices]
    of_kind = [position for position, kind in enumerate(kinds) if kind == owner]
    found = (owner not in names and of_kind) or matching_positions(owner, names)
    if not found and owner not in further_kinds:
        raise InputError(unknown("device", owner, dict.fromkeys([*names, *kinds])))
    if output == "voltage_pu":
        return Selection(
            output, positions=[circuit.position(devices[at].bus, devices[at].pole) for at in found]
        )
    return Selection(output, [names[at] for at in found], may_be_empty=path == ALL_EMISSIONS)


def _of_network(owner: str, output: str, circuit: Circuit) -> Selection:
    table, _, pattern = owner.partition(".")
    if table not in _OF_NETWORK:
        raise InputError("write network.buses.NAME.voltage_pu, or network.lines.NAME.flow_kw")
    noun, names = ("bus", circuit.buses) if table == "buses" else ("line", circuit.line_names)
    if output not in _OF_NETWORK[table]:
        raise InputError(unknown(f"quantity of a {noun}", output, _OF_NETWORK[table]))
    positions = matching_positions(pattern, names)
    if output == "flow_kw" and any(
        own.has_bipolar_parts and (not positions or lines[positions].any())
        for own, _, lines in circuit.sections
    ):
        raise InputError("a conductor of a bipolar network has no flow_kw; use its current_a")
    if not positions:
        raise InputError(unknown(noun, pattern, names))
    if output == "current_a":
        is_ac = circuit.is_ac_line[positions[0]]
        if pattern not in names or not (is_ac or circuit.r_ohm[positions[0]]):
            raise InputError(
                "current_a is that of one line that has a resistance; else use flow_kw"
            )
    return Selection(output, positions=positions)


def reporting(chosen: Selection, outputs: Mapping[str, Mapping[str, object]]) -> list[str]:
    """Those of the devices that have the output. At least one must, unless some of them pause."""
    present = [name for name in chosen.devices if name in outputs]
    names = [name for name in present if chosen.output in outputs[name]]
    if len(present) == len(chosen.devices) > 0 and not (names or chosen.may_be_empty):
        known = dict.fromkeys(output for name in present for output in outputs[name])
        public = (output for output in known if not output.startswith(("limit_", "previous_")))
        raise InputError(unknown("output", chosen.output, public))
    return names


def matching_positions(pattern: str, names: list[str]) -> list[int]:
    """A name itself comes before a pattern."""
    exact = [position for position, name in enumerate(names) if name == pattern]
    return exact or [position for position, name in enumerate(names) if fnmatchcase(name, pattern)]


def place_of(owner: Constraint | Objective, term: Term) -> str:
    return f"{owner.label(owner)}: {term.quantity}"
