"""The conductors of each line, and where the neutrals are grounded."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dcopf.base.arrays import Indices, Mask
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, bipolar_buses

POSITIVE, NEGATIVE, NEUTRAL = range(3)
"""The nodes of a bipolar bus, in their order."""


class Conductor(NamedTuple):
    name: str
    line: str
    begin: int
    end: int
    """Buses."""
    node: int
    r_ohm: float
    max_current_a: float


class Conductors(NamedTuple):
    is_bipolar: Mask
    """By bus."""
    of_lines: list[Conductor]
    grounding_ohm: dict[int, float]
    grid_buses: Indices

    @classmethod
    def of(cls, network: Network, plain: Circuit, grid_buses: Iterable[str | None]) -> "Conductors":
        names = bipolar_buses(network)
        is_bipolar = np.array([bus in names for bus in plain.buses])
        grids = np.array([plain.position(bus) for bus in grid_buses], dtype=np.intp)
        first_grids = grids[np.unique(plain.parts[grids], return_index=True)[1]]
        given = {int(bus): 0.0 for bus in first_grids if is_bipolar[bus]} | {
            plain.position(entry.bus): entry.grounding_ohm
            for entry in network.buses
            if entry.grounding_ohm is not None
        }
        grounded = {bus: r_ohm for bus, r_ohm in given.items() if r_ohm < math.inf}
        return cls(is_bipolar, list(_of_lines(network, plain, is_bipolar)), grounded, grids)

    def without(self, lost: Collection[str]) -> "Conductors":
        """Those of lines, or single ones."""
        return self._replace(
            of_lines=[own for own in self.of_lines if own.name not in lost and own.line not in lost]
        )

    def of_bipolar_parts(self) -> "Conductors":
        """For a circuit that has no other buses."""
        is_kept, position = self.is_bipolar, np.cumsum(self.is_bipolar) - 1
        return Conductors(
            is_kept[is_kept],
            [
                own._replace(begin=position[own.begin], end=position[own.end])
                for own in self.of_lines
                if is_kept[own.begin]
            ],
            {int(position[bus]): r_ohm for bus, r_ohm in self.grounding_ohm.items()},
            position[self.grid_buses[is_kept[self.grid_buses]]],
        )

    def rated(self, ratio: float) -> "Conductors":
        return self._replace(
            of_lines=[c._replace(max_current_a=c.max_current_a * ratio) for c in self.of_lines]
        )

    def grounding(self, plain: Circuit) -> tuple[dict[int, float], Indices]:
        """The resistance to earth of each grounded bus, and each bus's system of neutrals.

        A system that floats is grounded at one bus, where no current flows, to give it a potential.
        """
        count, grounded = len(plain.buses), np.array(list(self.grounding_ohm), dtype=np.intp)
        returns = [c for c in self.of_lines if c.node == NEUTRAL or not self.is_bipolar[c.begin]]
        begins = np.array([*(c.begin for c in returns), *grounded], dtype=np.intp)
        ends = np.array([*(c.end for c in returns), *(count + plain.parts[grounded])], np.intp)
        links = sparse.csr_array((np.ones(len(begins)), (begins, ends)), (2 * count, 2 * count))
        systems = connected_components(links, directed=False)[1][:count].astype(np.intp)
        buses = np.append(self.grid_buses, np.arange(count))  # at a grid's bus, if it has one
        floating = buses[self.is_bipolar[buses] & ~np.isin(systems[buses], systems[grounded])]
        pinned = floating[np.unique(systems[floating], return_index=True)[1]]
        ohms = self.grounding_ohm | dict.fromkeys(pinned.tolist(), 0.0)
        return dict(sorted(ohms.items())), systems


def _of_lines(network: Network, plain: Circuit, is_bipolar: Mask) -> Iterator[Conductor]:
    for line, name, begin, end, r_ohm in zip(
        network.lines, plain.line_names, plain.from_bus, plain.to_bus, plain.r_ohm, strict=True
    ):
        most_a = line.max_current_a or math.inf
        if not is_bipolar[begin]:
            yield Conductor(name, name, begin, end, POSITIVE, r_ohm, most_a)
            continue
        neutral_ohm = r_ohm / 2 if line.r_neutral_ohm is None else line.r_neutral_ohm
        for word, node, own_ohm, own_a in (
            ("positive", POSITIVE, r_ohm / 2, most_a),
            ("neutral", NEUTRAL, neutral_ohm, line.max_neutral_current_a or most_a),
            ("negative", NEGATIVE, r_ohm / 2, most_a),
        ):
            if own_ohm < math.inf:
                yield Conductor(f"{name}.{word}", name, begin, end, node, own_ohm, own_a)
