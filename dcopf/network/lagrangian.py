"""The network's share of a bound by weak duality, which holds for any multipliers.

The equations are those of `branch_flow`. Each line's voltage drop gets a multiplier μ, and the
tangent 2ρ·F − ρ²·v − j ≤ 0 of its cone gets ω ≥ 0. The Lagrangian is then linear in F, j and v,
and least at a corner of their box. At a solved power flow and its adjoint, the slopes vanish.
"""

from typing import Protocol

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.network.circuit import Circuit
from dcopf.network.grouping import Grouping
from dcopf.network.impedance import Impedance
from dcopf.solvers.program.network import Adjoint, FlowSolution, Limits, NetworkState, Weights


class _Network(Protocol):
    circuit: Circuit
    impedance: Impedance
    buses: Grouping
    lines: Grouping
    max_current: Floats


def loss_multipliers(
    circuit: Circuit, state: NetworkState, adjoint: Adjoint, weights: Weights
) -> tuple[Floats, Floats, Floats]:
    """μ and ω of each line, and the slope of j before ω."""
    r, price = circuit.drop_pu_per_kw[:, None], adjoint.nodal[circuit.to_bus]
    drop = (adjoint.line + price * state.current) / (2 * state.voltage[circuit.to_bus])
    cone = slope = r * (price + r * drop)
    if (limit := weights.current_limit) is not None:
        cone = slope + np.abs(limit) / np.maximum(2 * np.abs(state.current), 1e-100)
    return drop, np.maximum(cone, 0), slope


def least_value(
    network: _Network, flow: FlowSolution, adjoint: Adjoint, weights: Weights, limits: Limits
) -> Floats:
    circuit, (voltage, current) = network.circuit, flow.state
    r, price = circuit.drop_pu_per_kw[:, None], adjoint.nodal
    drop, cone, current_slope = loss_multipliers(circuit, flow.state, adjoint, weights)
    rho = current / voltage[circuit.from_bus]
    flow_slope = price[circuit.from_bus] - price[circuit.to_bus] + 2 * (cone * rho - r * drop)
    lowest_pu, highest_pu = limits.lowest_pu.min(), limits.highest_pu.max()  # of any copy
    driven = (highest_pu - lowest_pu) / np.maximum(r, 1e-100) + np.where(r, 0, np.inf)
    most = np.minimum(np.minimum(driven, limits.ratings(network.max_current)), limits.most_current)
    by_line = (np.minimum(current_slope - cone, 0) * most - np.abs(flow_slope) * highest_pu) * most

    slope = circuit.ends @ np.vstack([drop - cone * rho**2, -drop])
    if weights.square_voltage is not None:
        slope += weights.square_voltage
    if weights.voltage is None:
        by_bus = slope * np.where(slope > 0, limits.lowest_pu, limits.highest_pu) ** 2
    else:
        by_bus = _with_voltage_terms(network, flow, weights.voltage, slope, cone, limits)
    return network.lines.sum(by_line) + network.buses.sum(by_bus)


def _with_voltage_terms(
    network: _Network,
    flow: FlowSolution,
    weight: Floats,
    slope: Floats,
    cone: Floats,
    limits: Limits,
) -> Floats:
    """Add weight·(V − 1), which lies c·(ξ − 1)² below its tangent in v, where ξ = V/V*.

    The cones' tangents leave out ω·(V*/r)²·(ξ_i − ξ_j)², a share θ of which covers Σ c·(ξ − ξ_h)²,
    where h is the held bus. As (a + b)² ≤ a²/θ + b²/(1 − θ), only Σ c·(ξ_h − 1)²/(1 − θ) is left.
    """
    circuit, buses, voltage = network.circuit, network.buses, flow.state.voltage
    r, bend = circuit.drop_pu_per_kw[:, None], np.maximum(weight * voltage / 2, 0)
    stiffness = np.full(cone.shape, np.inf)
    np.divide(cone * voltage[circuit.to_bus] ** 2, r, out=stiffness, where=r > 0)
    is_held = np.zeros(voltage.shape)
    is_held[flow.held_bus, np.arange(voltage.shape[1])] = 1
    at_held = buses.spread(buses.sum(bend)) * is_held
    spans = (np.sqrt(buses.max(network.impedance.rise(c)).clip(min=0)) for c in (bend, at_held))
    share = sum(spans) ** 2 / np.maximum(network.lines.min(stiffness), 1e-100)
    is_covered: Mask = share < 0.5
    bend = np.where(buses.spread(is_covered), at_held / buses.spread(1 - share * is_covered), bend)
    ends = np.array([limits.lowest_pu, limits.highest_pu])
    tangent = weight * ((voltage + ends**2 / voltage) / 2 - 1)
    least: Floats = (slope * ends**2 + tangent - bend * (ends / voltage - 1) ** 2).min(axis=0)
    return least
