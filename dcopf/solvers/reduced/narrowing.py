"""Tighten a network's share of the bound, where that share grows as its injections move less.

Take the value that a section's share has at the point, and the gap from its bound up to that. A
variable that leaves its bound by more than the gap over its reduced cost makes up the gap alone. So
does a voltage that leaves its limit, of whose price such a network leaves half unused. The bound
for all other states then holds for these too, up to that value.
"""

from dataclasses import replace

import numpy as np

from dcopf.base.arrays import Floats
from dcopf.solvers.program.network import Adjoint, Limits, Weights
from dcopf.solvers.program.program import Program
from dcopf.solvers.reduced.space import Point, ReducedSpace

_MOST_ROUNDS = 10
_STALLED = 0.9


def narrowed_least_value(
    space: ReducedSpace,
    program: Program,
    point: Point,
    adjoint: Adjoint,
    weights: Weights,
    slope: Floats,
    faint: float,
) -> Floats:
    """By section. Rough bounds narrow first, and exact ones only if a gap is left."""
    voltage, value = point.flow.state.voltage, adjoint.nodal * point.flow.power_kw
    if weights.voltage is not None:
        value = value + weights.voltage * (voltage - 1)
    if weights.square_voltage is not None:
        value = value + weights.square_voltage * voltage**2
    at_point, slope = space.by_section(value), np.where(program.quadratic_cost == 0, slope, 0)
    slope[program.lines] = 0
    limits = space.limits
    least: Floats = np.full(at_point.shape, -np.inf)
    for is_rough in (True, False):
        last_gap = np.inf
        for _ in range(_MOST_ROUNDS):
            limits = replace(limits, is_rough=is_rough)
            within = space.equations.least_value(point.flow, adjoint, weights, limits)
            least = np.maximum(least, np.minimum(within, at_point))
            if (gap := (at_point - least).sum()) <= faint:
                return least
            limits = _limits(space, program, weights, slope, at_point - least)
            if gap > _STALLED * last_gap:
                break
            last_gap = gap
    return least


def _limits(
    space: ReducedSpace, program: Program, weights: Weights, slope: Floats, gaps: Floats
) -> Limits:
    limits, (nodes, columns, _) = space.limits, space.injections
    assert limits.least_kw is not None
    # A variable that stands in several sections gives each a share of its reduced cost.
    reach = np.zeros(program.size)
    np.maximum.at(reach, columns, gaps.ravel()[space.section_of[nodes]])
    reach *= np.bincount(columns, minlength=program.size) / np.maximum(np.abs(slope), 1e-100)
    lower = np.where(slope < 0, np.maximum(program.lower, program.upper - reach), program.lower)
    upper = np.where(slope > 0, np.minimum(program.upper, program.lower + reach), program.upper)
    least_kw, most_kw = (
        np.clip(kw[: len(limits.least_kw)], limits.least_kw, limits.most_kw)
        for kw in space.injection_ranges(replace(program, lower=lower, upper=upper))
    )
    low, high = limits.lowest_pu, limits.highest_pu
    if (weight := weights.voltage_limit) is not None:
        reach_pu = 2 * gaps[space.equations.parts] / np.maximum(np.abs(weight), 1e-100) + 1e-9
        low, high = (
            np.where(weight > 0, np.maximum(low, high - reach_pu), low),
            np.where(weight < 0, np.minimum(high, low + reach_pu), high),
        )
    return replace(limits, lowest_pu=low, highest_pu=high, least_kw=least_kw, most_kw=most_kw)
