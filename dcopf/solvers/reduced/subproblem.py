"""The quadratic program for one step from a point."""

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.solvers.program.network import Weights
from dcopf.solvers.program.program import ABOVE_LOWER, BELOW_UPPER
from dcopf.solvers.program.quadratic import QuadraticProgram
from dcopf.solvers.program.rows import Entries
from dcopf.solvers.reduced.linearisation import VOLTAGE_UNIT_PU, Linearisation
from dcopf.solvers.reduced.multipliers import Multipliers
from dcopf.solvers.reduced.space import Point

_LEAST_PRICE = 1e-3  # of a typical one: where power is free, the step is still the shortest


def subproblem(
    linear: Linearisation, point: Point, given: Multipliers, may_move: Mask
) -> QuadraticProgram:
    """The linearised rows, and the curvature of the losses at these multipliers.

    Variables that are not expected to move get no curvature, which keeps the factors sparse.
    """
    space, subspace, working = linear.space, linear.subspace, linear.working
    program, columns = subspace.program, subspace.columns
    value, lower, upper = linear.columns_at(point.x)
    cost, curvature = np.zeros((2, linear.width))
    curvature[: len(columns)] = 2 * program.quadratic_cost[columns]
    cost[: len(columns)] = program.cost[columns]
    cost += curvature * value
    if len(subspace.roots):
        loss_price = given.slope[columns[subspace.squares]]
        curvature[subspace.roots] += 2 * np.maximum(loss_price, _LEAST_PRICE * np.abs(loss_price))
    level_slope = given.adjoint.level.ravel()[working.levels]
    curvature[len(columns) :] = np.abs(level_slope) * VOLTAGE_UNIT_PU**2
    if len(space.observed):
        cost += _cost_through_voltages(linear, point, given.weights)
    if program.guesses is not None:  # bounds that other rows imply would leave the duals open
        guesses, own = program.guesses[columns], slice(len(columns))
        lower[own][guesses & ABOVE_LOWER > 0] = -np.inf
        upper[own][guesses & BELOW_UPPER > 0] = np.inf
    qp = QuadraticProgram(
        cost, curvature, lower - value, upper - value, linear.entries, *linear.row_ranges(point)
    )
    return _with_flows(qp, linear, point, given, may_move)


def _cost_through_voltages(linear: Linearisation, point: Point, weights: Weights) -> Floats:
    """The voltages that devices follow stay as they are in the rows, and only their cost moves."""
    space, subspace, working = linear.space, linear.subspace, linear.working
    only = Weights(
        0 * weights.power, voltage=weights.voltage, square_voltage=weights.square_voltage
    )
    slopes = space.equations.adjoint(point.flow, only)
    of_devices = -subspace.injections.column_sums(slopes.nodal.ravel(), len(subspace.columns))
    return np.append(of_devices, slopes.level.ravel()[working.levels] * VOLTAGE_UNIT_PU)


def _with_flows(
    qp: QuadraticProgram, linear: Linearisation, point: Point, given: Multipliers, may_move: Mask
) -> QuadraticProgram:
    """Add the change of flow in each branch that joins buses with a choice, under Kirchhoff's
    current law. That keeps the curvature sparse, where a matrix in the injections would be full.
    """
    space, subspace = linear.space, linear.subspace
    equations, steps = space.equations, space.steps
    moving = may_move[subspace.columns][subspace.injections.columns]
    nodes, columns, kw = subspace.injections._replace(values=linear.weighted_kw).where(moving)
    has_choice = np.zeros((space.buses, steps), dtype=np.bool_)
    has_choice.ravel()[nodes], has_choice[equations.references] = True, False
    if not has_choice.any():
        return qp
    least_price = _LEAST_PRICE * float(np.abs(given.weights.power).mean())
    branches = equations.curvature(
        point.flow, given.adjoint, given.weights, has_choice, least_price
    )
    count, references = space.buses, equations.references
    if (taps := branches.taps) is not None:
        count, references, (buses, at) = taps.node_count, taps.references, np.divmod(nodes, steps)
        nodes, kw = (
            (taps.nodes[:, buses] * steps + at).ravel(),
            (taps.shares[:, buses] * kw).ravel(),
        )
        nodes, columns, kw = Entries(nodes, np.tile(columns, 2), kw).where(kw != 0)
    has_row = np.zeros(count * steps, dtype=np.bool_)
    has_row[branches.from_node] = has_row[branches.to_node] = True
    has_row.reshape(-1, steps)[references] = False
    flows = linear.width + np.arange(count := len(branches.weight))
    law = Entries(
        np.concatenate([nodes, branches.from_node, branches.to_node]),
        np.concatenate([columns, flows, flows]),
        np.concatenate([kw, np.full(count, -1.0), np.ones(count)]),
    ).in_rows(has_row)
    zeros, no_limit = np.zeros(np.count_nonzero(has_row)), np.full(count, np.inf)
    return QuadraticProgram(
        np.append(qp.cost, np.zeros(count)),
        np.append(qp.curvature, branches.weight * space.unit_kw**2),
        np.append(qp.lower, -no_limit),
        np.append(qp.upper, no_limit),
        Entries.joined([qp.entries, law._replace(rows=law.rows + linear.height)]),
        np.append(qp.row_lower, zeros),
        np.append(qp.row_upper, zeros),
    )
