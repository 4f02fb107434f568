"""A network with AC feeders as arrays.

With the voltage from line to line and the power of all three phases, a feeder has the per-unit
equations of a single line. One ampere in each phase carries √3 times the nominal voltage.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.network.circuit import Circuit
from dcopf.network.description import Network, buses_of_kind


@dataclass(frozen=True, eq=False)
class AcCircuit(Circuit):
    """The current of an AC line is its size in each phase, with the sign of its active power."""

    has_ac_lines = True

    x_ohm: Floats
    on_feeder: Mask
    """By bus."""

    @classmethod
    def of(cls, network: Network) -> "AcCircuit":
        plain, names = Circuit.of(network), buses_of_kind(network, "ac")
        ohms = np.array(
            [ln.phase_ohm if ln.from_bus in names else ln.resistance_ohm for ln in network.lines],
            dtype=np.complex128,
        )
        arrays = {field.name: getattr(plain, field.name) for field in fields(plain)}
        arrays["r_ohm"] = ohms.real
        on_feeder = np.array([bus in names for bus in plain.buses])
        return cls(**arrays, x_ohm=ohms.imag, on_feeder=on_feeder)

    @cached_property
    def is_ac_line(self) -> Mask:
        return self.on_feeder[self.from_bus]

    @cached_property
    def kw_per_ampere(self) -> Floats:
        return self.line_nominal_v / 1000 * np.where(self.is_ac_line, np.sqrt(3), 1)

    @cached_property
    def drop_pu_per_kw(self) -> Floats:
        return self.r_ohm * 1000 / self.line_nominal_v**2

    @cached_property
    def reactance_pu_per_kw(self) -> Floats:
        return self.x_ohm * 1000 / self.line_nominal_v**2

    @property
    def impedance_pu_per_kw(self) -> Floats:
        return np.hypot(self.drop_pu_per_kw, self.reactance_pu_per_kw)

    @property
    def widest_drop_pu(self) -> float:
        """Two voltages of one size may differ in their angles."""
        return 2 * self.v_max_pu

    @cached_property
    def first_in_parallel(self) -> Indices:
        """For each line, the first that joins the same two buses."""
        ends = np.sort([self.from_bus, self.to_bus], axis=0)
        _, first, pair = np.unique(ends, axis=1, return_index=True, return_inverse=True)
        return np.asarray(first[pair.ravel()])

    @cached_property
    def has_loop(self) -> Mask:
        """By bus: whether it lies on a feeder that has a loop, if only of two parallel lines."""
        return self._has_loop(self.from_bus)

    @cached_property
    def is_meshed(self) -> Mask:
        """By bus: whether it lies on a feeder that has a loop through three buses or more."""
        return self._has_loop(self.from_bus[np.unique(self.first_in_parallel)])

    def _has_loop(self, first_buses: Indices) -> Mask:
        buses = np.bincount(self.parts)
        lines = np.bincount(self.parts[first_buses], minlength=len(buses))
        return np.asarray((lines >= buses)[self.parts] & self.on_feeder)

    def loss_kw(self, current_a: Floats) -> Floats:
        """r·I² in each phase."""
        return super().loss_kw(current_a) * np.where(self.is_ac_line, 3, 1)
