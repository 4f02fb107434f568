"""Nodal prices at a point, the reduced costs that they leave, and the bound that they prove."""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.duality import leaning_on_bounds, least_in_box
from dcopf.solvers.program.network import Adjoint, Observed, Weights
from dcopf.solvers.program.program import NEGLIGIBLE, Program
from dcopf.solvers.reduced.narrowing import narrowed_least_value
from dcopf.solvers.reduced.space import TOLERANCE_PU, Point, ReducedSpace

_MOST_PASSES = 12
_SETTLED = 1e-8


class Multipliers(NamedTuple):
    duals: Floats
    """Of the devices' rows."""
    weights: Weights
    adjoint: Adjoint
    slope: Floats
    """Of the Lagrangian in each variable, without its square cost."""


def loss_factors(
    space: ReducedSpace, point: Point, near: Adjoint | None = None, tolerance: float = TOLERANCE_PU
) -> Adjoint:
    return space.equations.adjoint(
        point.flow,
        Weights(np.ones((space.parts, space.steps))),
        near.nodal if near else None,
        tolerance,
    )


def multipliers_at(
    space: ReducedSpace,
    program: Program,
    point: Point,
    factors: Adjoint,
    duals: Floats,
    weights: Weights,
) -> Multipliers:
    """The slope of a voltage that devices follow becomes a weight of the network's, and so moves
    the nodal prices, which in turn move that slope a little.
    """
    equations, duals = space.equations, leaning_on_bounds(program, duals)[0]
    own_slope = program.cost - program.entries.column_sums(duals, program.size)
    if weights.voltage_limit is None:
        price = weights.power
        adjoint = Adjoint(
            factors.nodal * price[equations.parts],
            factors.level * price,
            factors.line * price[equations.line_parts],
        )
    else:
        adjoint = equations.adjoint(point.flow, weights)
    for passes in range(_MOST_PASSES + 1):
        slope = own_slope - space.injections.column_sums(adjoint.nodal.ravel(), program.size)
        if not len(space.observed):
            break
        weights = weights._replace(
            voltage=_weights(space, space.network.voltages, slope),
            square_voltage=_weights(space, space.network.square_voltages, slope),
        )
        slope[space.observed] = 0
        further = equations.adjoint(point.flow, weights, adjoint.nodal)
        change = np.abs(further.nodal - adjoint.nodal).max()
        if passes == _MOST_PASSES or change <= _SETTLED * np.abs(adjoint.nodal).max():
            adjoint = adjoint._replace(level=further.level)  # it moves even where no price does
            break
        adjoint = further
    return Multipliers(duals, weights, adjoint, slope)


def _weights(space: ReducedSpace, observed: Observed, slope: Floats) -> Floats | None:
    if not len(observed.node):
        return None
    weights = np.zeros((space.buses, space.steps))
    weights.ravel()[observed.node] = slope[observed.column] / observed.scale
    return weights


def lower_bound(
    space: ReducedSpace, program: Program, point: Point, given: Multipliers, faint: float = 0
) -> float:
    """The least of the whole Lagrangian: over every variable's full range, left out or not, and
    over every state of the network within all its limits. An error of `faint` does not matter.
    """
    slope, curvature = given.slope, program.quadratic_cost
    if len(program.lines):
        (root, square, _), slope, curvature = program.lines.T, slope.copy(), curvature.copy()
        curvature[root] += slope[square]
        slope[square] = 0
    of_devices = least_in_box(program, slope, curvature)
    if space.limits.least_kw is None:
        of_network = space.equations.least_value(
            point.flow, given.adjoint, given.weights, space.limits
        )
    else:
        of_network = narrowed_least_value(
            space, program, point, given.adjoint, given.weights, given.slope, faint
        )
    paid = leaning_on_bounds(program, given.duals)[1].sum()
    paid -= np.vdot(given.adjoint.nodal, space.network.fixed_kw)
    return float(program.constant + paid + of_devices.sum() + of_network.sum())


def linearised_slope(program: Program, x: Floats, slope: Floats) -> Floats:
    """With each square's share passed on to its root."""
    if len(program.lines):
        root, square, _ = program.lines.T
        slope = slope.copy()
        slope[root] += 2 * x[root] * slope[square]
        slope[square] = 0
    return slope


def first_order_gains(program: Program, x: Floats, slope: Floats) -> Floats:
    """What moving each variable alone would save. All are zero at a stationary point."""
    curvature = program.quadratic_cost
    return (slope + curvature * x) * x - least_in_box(program, slope, curvature)


def prices_of_more_load(
    space: ReducedSpace, program: Program, factors: Adjoint, x: Floats, given: Multipliers
) -> Floats:
    """The nodal prices. In an idle part behind a converter any lower price would fit as well, so
    each section's is raised to that of its cheapest way to get more power.
    """
    if space.parts == 1:
        return given.adjoint.nodal
    nodes, columns, kw = space.injections
    slope = linearised_slope(program, x, given.slope) + 2 * program.quadratic_cost * x
    room = np.where(kw > 0, (program.upper - x)[columns], (x - program.lower)[columns])
    nodes, columns, kw = space.injections.where((room > NEGLIGIBLE) & (kw != 0))
    rise = np.full(space.sections, np.inf)
    np.minimum.at(
        rise, space.section_of[nodes], slope[columns] / (kw * factors.nodal.ravel()[nodes])
    )
    rise = np.where(np.isfinite(rise), rise.clip(min=0), 0).reshape(space.parts, space.steps)
    prices: Floats = given.adjoint.nodal + rise[space.equations.parts] * factors.nodal
    return prices
