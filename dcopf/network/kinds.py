"""Which kind of network each bus belongs to, and whether its keys fit that kind."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.limits import MOST_BIPOLAR_BUSES
from dcopf.network.elements import Bus, Line

LONE_AC = "lone ac"
"""An AC bus with no line: a balance of active power."""
_BIPOLAR_KEYS = ("r_conductor_ohm", "r_neutral_ohm", "max_neutral_current_a")


def parts_of(lines: Sequence[Line]) -> dict[str, int]:
    """For each bus that a line names, the number of the connected part that it lies in."""
    ends = [bus for line in lines for bus in (line.from_bus, line.to_bus)]
    position = {bus: index for index, bus in enumerate(dict.fromkeys(ends))}
    first, second = np.array([position[bus] for bus in ends], dtype=np.intp).reshape(-1, 2).T
    adjacency = sparse.csr_array((np.ones(len(lines)), (first, second)), (len(position),) * 2)
    return dict(
        zip(position, connected_components(adjacency, directed=False)[1].tolist(), strict=True)
    )


def settled_kind(entry: Bus, usual: str | None) -> Bus:
    """After this, `dc` stands for the network's kind. A bus that says it in AC is monopolar."""
    says_dc = entry.kind == "dc" and "kind" in entry.model_fields_set
    return entry.replace(kind="monopolar") if says_dc and usual == "ac" else entry


def kinds_of(usual: str, buses: Sequence[Bus], lines: Sequence[Line]) -> dict[str, str]:
    """By bus, for those that are not monopolar. The first entry of a part that names one counts."""
    if usual == "monopolar" and all(entry.kind == "dc" for entry in buses):
        return {}
    part_of = parts_of(lines)
    part_of |= {b.bus: -1 - at for at, b in enumerate(buses) if b.bus not in part_of}
    named = {part_of[b.bus]: b.kind for b in reversed(buses) if b.kind != "dc"}
    kinds = {bus: named.get(part, usual) for bus, part in part_of.items()}
    kinds |= {bus: LONE_AC for bus, part in part_of.items() if part < 0 and kinds[bus] == "ac"}
    return {bus: kind for bus, kind in kinds.items() if kind != "monopolar"}


def kind_problems(usual: str, buses: Sequence[Bus], lines: Sequence[Line]) -> Iterator[str]:
    kinds = kinds_of(usual, buses, lines)
    counts = Counter(kinds.values())
    if counts["bipolar"] > MOST_BIPOLAR_BUSES:
        yield f"{counts['bipolar']:,} buses are bipolar; the limit is {MOST_BIPOLAR_BUSES:,}"
    for entry in buses:
        yield from (f"bus {entry.bus!r}: {cause}" for cause in _of_bus(entry, kinds))
    for line in lines:
        if causes := list(_of_line(line, kinds.get(line.from_bus))):
            yield from (f"{line.label(line)}: {cause}" for cause in causes)


def _of_bus(entry: Bus, kinds: Mapping[str, str]) -> Iterator[str]:
    kind = kinds.get(entry.bus, "monopolar")
    if kind == LONE_AC:
        if entry.v_min_pu or entry.v_max_pu:
            yield "the voltage of an AC bus with no line takes no limits"
    elif entry.kind not in ("dc", kind):
        yield "lines join it to a bus of another kind; that takes a [[converter]]"
    if entry.grounding_ohm is not None and kind != "bipolar":
        yield "grounding_ohm: only a bipolar bus has a neutral to ground"


def _of_line(line: Line, kind: str | None) -> Iterator[str]:
    if kind == "bipolar":
        if line.r_ohm is not None:
            yield (
                "r_ohm is for out and return, but the line is bipolar; give r_conductor_ohm, the "
                "resistance of one pole"
            )
        return
    for key in _BIPOLAR_KEYS:
        if getattr(line, key) is not None:
            yield f'{key}: needs a network of kind = "bipolar"'
    if kind == "ac" and line.phase_ohm is None:
        yield (
            "x_ohm: is missing, but the line is AC; give it, or length_m and x_ohm_per_km. "
            "To join an AC bus to DC, use a [[converter]]"
        )


def lines_with_unused_reactance(
    usual: str, buses: Sequence[Bus], lines: Sequence[Line]
) -> list[Line]:
    given = [line for line in lines if line.x_ohm or line.x_ohm_per_km]
    kinds = kinds_of(usual, buses, lines) if given else {}
    return [line for line in given if kinds.get(line.from_bus) != "ac"]
