"""What solvers know of a network. Each kind of network, such as monopolar DC, answers to this.

Arrays have a row for each bus, line or connected part, and a column for each step. Voltages are
in pu, and a current is in kW at nominal voltage. Each part has a reference bus, which in a power
flow takes whatever power is left over.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.rows import Entries


class NetworkState(NamedTuple):
    voltage: Floats
    current: Floats


class VoltageControl(NamedTuple):
    """Each part's voltages rise together until a bus meets its target: sign·V ≤ target.

    With a sign of −1 they fall instead. A part with one finite target has that bus held.
    """

    sign: Floats
    """By part."""
    target: Floats
    """By bus."""


class FlowSolution(NamedTuple):
    """A solved power flow."""

    state: NetworkState
    power_kw: Floats
    """What each bus gives to the lines. Near collapse, it is less than was asked for."""
    held_bus: Indices
    """The bus that sets each part's voltage."""
    is_exact: bool

    def at(self, steps: Indices) -> "FlowSolution":
        # Indexing would give arrays in column order, with which every later sum is slower.
        state = NetworkState(*(values.take(steps, axis=1) for values in self.state))
        power_kw = self.power_kw.take(steps, axis=1)
        return FlowSolution(state, power_kw, self.held_bus[:, steps], self.is_exact)


class Adjoint(NamedTuple):
    """The slopes of a weighted sum of the reference buses' power, the voltages and the currents."""

    nodal: Floats
    """How much it falls for each kW that a bus is given: a loss factor, or a nodal price."""
    level: Floats
    """By part, how much it rises with the held voltage."""
    line: Floats
    """The multiplier of each line's Ohm's law."""


class Taps(NamedTuple):
    """Where what is given to a bus enters two nodes of the network, each with a share."""

    nodes: Indices
    shares: Floats
    node_count: int
    references: Indices


class Curvature(NamedTuple):
    """The second-order cost of a change of flows, on a network cut down to some nodes."""

    from_node: Indices
    to_node: Indices
    weight: Floats
    """The cost of each branch is weight·ΔF²/2."""
    taps: Taps | None = None
    """Without them, each bus is a node."""


@dataclass(frozen=True, eq=False)
class Limits:
    lowest_pu: Floats
    highest_pu: Floats
    most_current: Floats
    """By step, more than any line can carry."""
    least_kw: Floats | None = None
    most_kw: Floats | None = None
    """The range of what the devices can give to each bus, for a kind whose bound needs it."""
    is_rough: bool = False
    """Whether a quicker and weaker bound will do."""
    current_ratio: Floats | None = None
    """By step, what the ratings of all lines are multiplied by, as after a contingency."""

    def ratings(self, max_current: Floats) -> Floats:
        """By line and step."""
        ratio = (
            np.ones(len(self.most_current)) if self.current_ratio is None else self.current_ratio
        )
        return np.asarray(max_current[:, None] * ratio)

    def at(self, steps: Indices) -> "Limits":
        """Without the ranges of power."""
        band_pu = self.lowest_pu[:, steps], self.highest_pu[:, steps]
        ratio = None if self.current_ratio is None else self.current_ratio[steps]
        return Limits(*band_pu, self.most_current[steps], current_ratio=ratio)


class Weights(NamedTuple):
    """Of the reference buses' power, and of whatever else has a price. None stands for zeros."""

    power: Floats
    voltage_limit: Floats | None = None
    current_limit: Floats | None = None
    voltage: Floats | None = None
    """Of V − 1, where devices follow it."""
    square_voltage: Floats | None = None


class NetworkEquations(Protocol):
    parts: Indices
    """For each bus, its connected part."""
    references: Indices
    line_parts: Indices
    max_current: Floats

    def power_flow(
        self, power_kw: Floats, control: VoltageControl, start_pu: Floats, tolerance_pu: float
    ) -> FlowSolution: ...

    def adjoint(
        self,
        flow: FlowSolution,
        weights: Weights,
        start: Floats | None = None,
        tolerance: float = 1e-9,
    ) -> Adjoint: ...

    def curvature(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, kept: Mask, least_price: float
    ) -> Curvature: ...

    def least_value(
        self, flow: FlowSolution, adjoint: Adjoint, weights: Weights, limits: Limits
    ) -> Floats:
        """By part, a bound on Σ nodal·P and the weighted V − 1 and V², within the limits."""

    def current_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        """For injections in these ranges, the least and the most current of 1 kW at each bus."""

    def loss_ranges(
        self, least_kw: Floats, most_kw: Floats, limits: Limits
    ) -> tuple[Floats, Floats]:
        """By part, the least and the most that lines can lose with injections in these ranges."""

    @property
    def distribution_factors(self) -> Floats:
        """Lines by buses: the share of a bus's current that each line carries."""

    @property
    def resistance(self) -> Floats: ...


class Observed(NamedTuple):
    """The variables of devices that equal a function of the voltage: x[column]·scale."""

    node: Indices
    column: Indices
    scale: Floats


@dataclass(frozen=True, eq=False)
class NetworkInterface:
    """All copies of the network side by side, and how the devices' variables meet them."""

    equations: NetworkEquations
    limits: Limits
    fixed_kw: Floats
    injections: Entries
    """With `fixed_kw`, what the devices give. Its rows are nodes: bus·steps + step."""
    voltages: Observed
    """V − 1."""
    square_voltages: Observed
    has_tight_cones: bool = True
    """Whether the cone relaxation of its equations is usually exact."""


class NetworkModel(Protocol):
    """The network as a builder holds it, before it is known which route will solve it."""

    @property
    def is_written(self) -> bool:
        """Whether some of its equations stand in the program, since other rows need them."""

    def add_controls(self) -> None:
        """Add to the program any variables that the reduced route needs for the network."""

    def interface(self, scales: Floats) -> NetworkInterface: ...

    def write(self) -> Indices:
        """Add all its equations to the program, and give the row of each bus's balance."""

    def state_at(self, point: Floats) -> NetworkState: ...
