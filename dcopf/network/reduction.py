"""Cut a network down to some of its buses, as far as that needs no new lines."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Indices, Mask
from dcopf.network.circuit import Circuit


class Reduction(NamedTuple):
    """Each branch stands for lines in series: `lines` from its entry of `starts` to the next."""

    from_bus: Indices
    to_bus: Indices
    lines: Indices
    starts: Indices


def reduced(circuit: Circuit, kept: Mask) -> Reduction:
    """Without dead ends, and with lines in series joined, wherever no kept bus stands."""
    ends = dict(enumerate(zip(circuit.from_bus.tolist(), circuit.to_bus.tolist(), strict=True)))
    lines = {branch: [branch] for branch in ends}
    neighbours: list[dict[int, int]] = [{} for _ in circuit.buses]  # by branch
    for branch, (first, second) in ends.items():
        neighbours[first][branch], neighbours[second][branch] = second, first
    is_kept, waiting = kept.tolist(), np.flatnonzero(~kept).tolist()
    while waiting:
        bus = waiting.pop()
        if is_kept[bus] or not 0 < len(neighbours[bus]) <= 2:
            continue
        branches, neighbours[bus] = neighbours[bus], {}
        joined = []
        for branch, other in branches.items():
            del neighbours[other][branch], ends[branch]
            joined += lines.pop(branch)
        if len(others := set(branches.values())) == 2:
            first, second = others
            neighbours[first][branch], neighbours[second][branch] = second, first
            ends[branch], lines[branch] = (first, second), joined
        else:
            waiting += others
    from_bus, to_bus = np.array(list(ends.values()), dtype=np.intp).reshape(-1, 2).T
    counts = [len(lines[branch]) for branch in ends]
    members = np.array([line for branch in ends for line in lines[branch]], dtype=np.intp)
    return Reduction(from_bus, to_bus, members, np.cumsum([0, *counts])[:-1])
