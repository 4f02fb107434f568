"""One colour for each device, which it keeps in every picture of its case."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from dcopf.analyses.results.summary import part_label
from dcopf.case.case import Case

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#555555")
"""After Okabe and Ito (2008): told apart with any kind of colour blindness."""
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY, YELLOW, GREY = PALETTE
NOT_OF_DEVICES = (
    *("#332288", "#882255", "#44AA99", "#999933"),
    *("#AA4499", "#6699CC", "#CC6677", "#888888"),
)
"""For buses, lines and parts of a cost, so that none is taken for a device. After Tol (2021)."""
INDIGO, WINE, TEAL, OLIVE, _, _, ROSE, _ = NOT_OF_DEVICES
RED = "#B2182B"
"""For what goes wrong: lost load, or a broken limit."""

_KINDS = {
    "generator": ("generators", PINK),
    "wind": ("wind", BLUE),
    "pv": ("PV", ORANGE),
    "grid": ("grid", SKY),
    "neighbour": ("neighbours", "#8C6D31"),
    "battery": ("batteries", GREEN),
    "ev": ("vehicles", "#C4B400"),  # the palette's yellow is too faint for a line
    "block": ("block loads", VERMILION),
    "converter": ("converters", "#7B5EA7"),
    "load": ("loads", GREY),
}
_OF_OWN_KINDS = ("#6B8E23", "#2F4F4F", "#F4A582", "#8DA0CB")
_SHADES = (0, -0.4, 0.5)


class DeviceGroup(NamedTuple):
    """One device, or all of a kind that has too many to tell apart."""

    label: str
    kind: str
    colour: str
    names: list[str]


def device_groups(case: Case) -> list[DeviceGroup]:
    """In the order in which they are stacked."""
    by_kind = defaultdict(list)
    for device in case.devices:
        by_kind[device.kind].append(device.name)
    groups = []
    for kind, colour in kind_colours(case).items():
        if len(names := by_kind[kind]) > len(_SHADES):
            groups.append(DeviceGroup(f"{kind_label(kind)} ({len(names)})", kind, colour, names))
        else:
            shades = zip(names, _SHADES, strict=False)
            groups += [DeviceGroup(name, kind, shaded(colour, by), [name]) for name, by in shades]
    return groups


def device_colours(case: Case) -> dict[str, str]:
    return {name: group.colour for group in device_groups(case) for name in group.names}


def kind_colours(case: Case) -> dict[str, str]:
    own_kinds = dict.fromkeys(device.kind for device in case.devices if device.kind not in _KINDS)
    known = {kind: colour for kind, (_, colour) in _KINDS.items()}
    return known | dict(zip(own_kinds, itertools.cycle(_OF_OWN_KINDS)))


def kind_label(kind: str) -> str:
    return _KINDS[kind][0] if kind in _KINDS else part_label(kind)


def shaded(colour: str, share: float) -> str:
    """Mixed with this share of white, or of black if the share is negative."""
    target = 255 if share > 0 else 0
    mixed = (round(part + abs(share) * (target - part)) for part in bytes.fromhex(colour[1:]))
    return f"#{bytes(mixed).hex().upper()}"
