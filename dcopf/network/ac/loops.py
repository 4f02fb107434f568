"""Where AC lines form loops, round which the voltage angles must add up."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Indices, Mask
from dcopf.network.circuit import Circuit


class Loops(NamedTuple):
    first_in_parallel: Indices
    """For each line, the first that joins the same two buses."""
    has_loop: Mask
    """By bus: whether it lies on a feeder that has a loop, if only of two parallel lines."""
    is_meshed: Mask
    """By bus: whether it lies on a feeder that has a loop through three buses or more."""

    @classmethod
    def of(cls, circuit: Circuit) -> "Loops":
        ends = np.sort([circuit.from_bus, circuit.to_bus], axis=0)
        _, first, pair = np.unique(ends, axis=1, return_index=True, return_inverse=True)
        return cls(
            first[pair.ravel()],
            _has_loop(circuit, circuit.from_bus),
            _has_loop(circuit, circuit.from_bus[first]),
        )


def _has_loop(circuit: Circuit, first_buses: Indices) -> Mask:
    buses = np.bincount(circuit.parts)
    lines = np.bincount(circuit.parts[first_buses], minlength=len(buses))
    return np.asarray((lines >= buses)[circuit.parts] & circuit.on_feeder)
