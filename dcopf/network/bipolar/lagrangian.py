"""A bipolar network's share of a bound by weak duality, which holds for any multipliers.

The Lagrangian Σ λ·U·J is quadratic in the ports' currents J and the sources' voltages E, since U is
linear in them. So its expansion to second order about any state is exact. Each of J and E stays
within a box, from the devices' ranges and the limits. The first-order term is least at a corner of
it, and vanishes at a solved power flow with its adjoint. The second-order term is nearly
convex, and what it lacks to that is bounded here and taken off.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from dcopf.base.arrays import Floats, Indices
from dcopf.network.bipolar.response import Response, current_ranges
from dcopf.network.grouping import Grouping
from dcopf.solvers.program.network import Limits, Weights

_SMALL_SHARE = 2e-6  # of the value of all power: a smaller allowance is not worth improving
_FAINT = 1e-8  # of the same: the allowance of a term that is convex
_AT_LIMIT = 1e-7
_STIFFNESS = 1e3  # of a held voltage's penalty, against the value of all power
_IDLE_SHARE, _LEAST_IDLE_SHARE = 1e-3, 1e-8  # of what the other ports' currents can move
_PRICE_SHARE = 0.02  # about how far a pole's voltage can move, times how far its price is off
_MOST_ENTRIES = 4_000_000  # in one batch of matrices


class Expansion(NamedTuple):
    """The state about which the Lagrangian is expanded. Each array has a column for each step."""

    level: Floats
    current: Floats
    slope: Floats
    """The weight of each limited voltage, to first order."""


class _Penalties(NamedTuple):
    """Terms that are at most 0 in any state within the limits, by limited voltage and conductor."""

    value: Floats
    slope: Floats
    curvature: Floats


def least_value(
    response: Response,
    at: Expansion,
    price: Floats,
    level_price: Floats,
    weights: Weights,
    limits: Limits,
) -> Floats:
    """By part, a bound on Σ price·P + level_price·(E − 1) and the weighted U − 1 and U²."""
    circuit, sources, count = response.circuit, response.sources, len(price)
    by_port = Grouping(circuit.parts, len(response.references))
    by_source = Grouping(circuit.parts[sources], len(response.references))
    by_current = np.vstack([response.by_current, response.currents])
    by_level = np.pad(response.by_level, ((0, len(response.currents)), (0, 0)))
    quantity_parts = np.append(response.parts, circuit.parts[circuit.from_bus])
    quantities = by_level @ at.level + by_current @ at.current
    voltage = quantities[:count]
    worth = by_port.sum(np.abs(price * voltage * at.current)) / 2

    assert limits.least_kw is not None
    assert limits.most_kw is not None
    powers_kw = limits.least_kw[:count], limits.most_kw[:count]
    low, high = response.voltage_ranges(
        *powers_kw, limits.lowest_pu[:count], limits.highest_pu[:count]
    )
    least, most = response.balanced_ranges(*current_ranges(*powers_kw, low, high))
    current_reach = np.maximum(most - at.current, at.current - least)
    source_reach = current_reach[sources]
    current_reach[sources] = 0  # theirs follow from the others
    level_reach = np.maximum(high[sources] - at.level, at.level - low[sources])

    terms = _penalties(response, quantities, weights, limits, _STIFFNESS * worth[quantity_parts])
    if weights.voltage is not None:
        terms.value[:count] += weights.voltage[:count] * (voltage - 1)
        terms.slope[:count] += weights.voltage[:count]
    if weights.square_voltage is not None:
        terms.value[:count] += weights.square_voltage[:count] * voltage**2
        terms.slope[:count] += 2 * weights.square_voltage[:count] * voltage
        terms.curvature[:count] += weights.square_voltage[:count]
    terms.slope[:count] += price * at.current
    current_slope = price * voltage - response.shares @ (price[sources] * at.level)
    current_slope += by_current.T @ terms.slope
    level_slope = by_level.T @ terms.slope + level_price
    least_value = (
        by_port.sum(price * voltage * at.current - np.abs(current_slope) * current_reach)
        + by_source.sum(level_price * (at.level - 1) - np.abs(level_slope) * level_reach)
        + Grouping(quantity_parts, len(worth)).sum(terms.value)
    )

    allowance = _quick_allowance(response, price, terms.curvature, current_reach, level_reach)
    if limits.is_rough:
        return np.asarray(least_value - allowance)
    # P = U·J gives ΔJ + (J/U)·ΔU = (ΔP − ΔU·ΔJ)/U, which hardly moves at all at a fixed load.
    power_kw, voltage_reach = voltage * at.current, np.maximum(high - voltage, voltage - low)
    power_reach = np.maximum(powers_kw[1] - power_kw, power_kw - powers_kw[0])
    by_power = (power_reach + voltage_reach * current_reach) / voltage
    by_terms = current_reach + np.abs(at.current) / voltage * voltage_reach
    reach = np.vstack([np.minimum(by_power, by_terms), level_reach])
    is_moving, matrix = (
        np.vstack([current_reach, level_reach]) > 0,
        np.hstack([by_current, by_level]),
    )
    owners = np.append(circuit.parts, circuit.parts[sources])
    stiffness = _idle_source_stiffness(response, price, current_reach, source_reach)
    slack = by_source.sum(stiffness * source_reach**2)
    drawn = np.pad(response.shares.T, ((0, 0), (0, len(sources))))
    for part, own in enumerate(allowance):
        if len(steps := np.flatnonzero(own > _SMALL_SHARE * worth[part])):
            moving = np.flatnonzero((owners == part) & is_moving[:, steps].any(axis=1))
            batches = 1 + len(steps) * len(moving) ** 2 // _MOST_ENTRIES
            for some in np.array_split(steps, min(batches, len(steps))):
                hessian = _hessian(
                    response, matrix, moving, price[:, some], terms.curvature[:, some]
                )
                hessian += (drawn.T[moving] * stiffness.T[some, None]) @ drawn[:, moving]
                forward = _to_powers(matrix, moving, (at.current / voltage)[:, some])
                found = _allowance(
                    hessian, forward, reach[np.ix_(moving, some)].T, _FAINT * worth[part, some]
                )
                own[some] = np.minimum(own[some], found + slack[part, some])
    return np.asarray(least_value - allowance)


def _penalties(
    response: Response, quantities: Floats, weights: Weights, limits: Limits, stiffness: Floats
) -> _Penalties:
    """For an upper limit b of q with the multiplier w, w·(q − b) + c·(q − b)² is at most
    w·(q − b)/2 in the whole band if c is half of w over its width. Where the band is a point, any
    c will do.
    """
    count, circuit = len(response.parts), response.circuit
    weight = np.zeros(quantities.shape)
    if weights.voltage_limit is not None:
        weight[:count] = weights.voltage_limit[:count]
    if weights.current_limit is not None:
        weight[count:] = weights.current_limit
    rating = limits.ratings(circuit.max_current_a * circuit.kw_per_ampere)
    low = np.vstack([limits.lowest_pu[:count], -rating])
    high = np.vstack([limits.highest_pu[:count], rating])
    is_held = low == high
    excess = np.where(is_held | (weight != 0), quantities - np.where(weight > 0, high, low), 0)
    curvature = np.where(is_held, stiffness, np.abs(weight) / np.where(is_held, 1, high - low) / 2)
    curvature *= np.abs(excess) <= _AT_LIMIT * np.maximum(np.abs(quantities), 1)
    return _Penalties(
        (weight + curvature * excess) * excess, weight + 2 * curvature * excess, curvature
    )


def _idle_source_stiffness(
    response: Response, price: Floats, current_reach: Floats, source_reach: Floats
) -> Floats:
    """A source's current changes by Mᵀ·ΔJ, so c·((Mᵀ·ΔJ)² − reach²) is at most 0. Where it cannot
    move, as at a grid that is islanded, a large c costs little and holds that sum in place.
    """
    shares = response.shares.T
    total = np.maximum(shares @ current_reach, 1e-100)
    value = shares @ (np.abs(price) * current_reach)
    share = np.maximum(source_reach / total, _LEAST_IDLE_SHARE)
    return np.where(share < _IDLE_SHARE, _PRICE_SHARE * value / total / total / share, 0)


def _quick_allowance(
    response: Response, price: Floats, curvature: Floats, current_reach: Floats, level_reach: Floats
) -> Floats:
    """With λ = λ̄ + δ and λ̄ > 0, ΔJᵀ·λ·R·ΔJ is at least −(δ·ΔJ)ᵀ·R·(δ·ΔJ)/(4·λ̄), as R is positive
    semidefinite. The other terms are taken at their worst.
    """
    circuit, sources, count = response.circuit, response.sources, len(price)
    by_port = Grouping(circuit.parts, len(response.references))
    total = np.maximum(by_port.sum(current_reach), 1e-100)
    mean = by_port.sum(price * current_reach) / total
    spread = np.abs(price - by_port.spread(mean)) * current_reach
    voltage_reach = response.sizes @ current_reach
    if_convex = by_port.sum(spread * (response.sizes @ spread)) / (4 * np.maximum(mean, 1e-100))
    allowance = np.minimum(if_convex, by_port.sum(np.abs(price) * current_reach * voltage_reach))
    if level_reach.any():
        for source, shares, reach in zip(sources, response.shares.T, level_reach, strict=True):
            differences = np.abs(price - price[source]) * current_reach
            allowance[circuit.parts[source]] += reach * (shares @ differences)
    if curvature.min() < 0:
        voltage_reach += response.shares @ level_reach
        allowance -= by_port.sum(curvature[:count].clip(max=0) * voltage_reach**2)
    return np.asarray(allowance)


def _hessian(
    response: Response, matrix: Floats, moving: Indices, price: Floats, curvature: Floats
) -> Floats:
    """For each step, H of the second-order term Δᵀ·H·Δ, in these currents and levels."""
    count, sources = len(price), response.sources
    ports, levels = moving[moving < count], moving[moving >= count] - count
    half = np.zeros((price.shape[1], len(moving), len(moving)))
    half[:, : len(ports)] = price[ports].T[:, :, None] * matrix[np.ix_(ports, moving)]
    returned = response.shares[np.ix_(ports, levels)] * price[sources[levels]].T[:, None, :]
    half[:, : len(ports), len(ports) :] -= returned
    bent = np.flatnonzero(curvature.any(axis=1))
    rows = matrix[np.ix_(bent, moving)]
    hessian: Floats = (half + half.transpose(0, 2, 1)) / 2
    return hessian + (rows.T * curvature[bent].T[:, None, :]) @ rows


def _to_powers(matrix: Floats, moving: Indices, conductance: Floats) -> Floats:
    """For each step, the matrix that puts ΔJ + (J/U)·ΔU in the place of each ΔJ."""
    ports = moving[moving < len(conductance)]
    forward = np.tile(np.eye(len(moving)), (conductance.shape[1], 1, 1))
    forward[:, : len(ports)] += conductance[ports].T[:, :, None] * matrix[np.ix_(ports, moving)]
    return forward


def _allowance(hessian: Floats, forward: Floats, reach: Floats, faint: Floats) -> Floats:
    """How far Δᵀ·H·Δ can fall below 0 while F·Δ stays within its reach.

    If a faint multiple of the squares of F·Δ makes it convex, a Cholesky factor shows that quickly.
    """
    count = reach.shape[1]
    in_reach = forward / np.maximum(reach, 1e-9 * reach.max(initial=1e-50))[:, :, None]
    shifted = hessian + (faint / count)[:, None, None] * (in_reach.transpose(0, 2, 1) @ in_reach)
    diagonal = np.arange(count)
    shifted[:, diagonal, diagonal] *= 1 - count**2 * np.finfo(np.float64).eps  # for its rounding
    allowance = faint.copy()
    if (is_bent := np.array([dpotrf(own.T, clean=False)[1] != 0 for own in shifted])).any():
        back = np.linalg.inv(forward[is_bent]) * reach[is_bent, None, :]
        allowance[is_bent] = _fall_in_unit_box(back.transpose(0, 2, 1) @ hessian[is_bent] @ back)
    return allowance


def _fall_in_unit_box(hessian: Floats) -> Floats:
    """Along each eigenvector of a negative eigenvalue, the box reaches no further than the vector's
    1-norm, nor than its own diagonal.
    """
    values, vectors = np.linalg.eigh(hessian)
    rounding = np.finfo(np.float64).eps * np.abs(values).max(axis=1, keepdims=True)
    falls = (rounding - values).clip(min=0)
    along_each = (falls * np.abs(vectors).sum(axis=1) ** 2).sum(axis=1)
    sides = np.count_nonzero(hessian.any(axis=1), axis=1)
    return np.asarray(np.minimum(along_each, falls.max(axis=1) * sides))
