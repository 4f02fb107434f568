"""Linear caps on the losses of a section, for where a negative price would pay for wasting power.

Each line loses r·I². Ranges of the voltages bound I by a weighted sum of the devices' variables,
in each direction, and the concave envelope of that sum's square is the cap.
"""

from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Indices
from dcopf.solvers.program.program import Program
from dcopf.solvers.program.rows import members_of
from dcopf.solvers.reduced.concave_envelopes import envelope_plane, padded
from dcopf.solvers.reduced.space import ReducedSpace

_MOST_VALUES = 2_000_000  # in one batch of lines
_AT_AN_END = 0.03  # of a variable's range


class _Currents(NamedTuple):
    """The least and the most current of each bus, as fixed + Σ per_share·share, by section.

    A share runs from 0 to 1 over its variable's range.
    """

    fixed: Floats
    per_share: Floats
    buses: Indices
    share: Floats

    def most(self, factors: Floats) -> tuple[Floats, Floats]:
        """An offset and weights that bound each row of factors·currents from above."""
        offset = factors.clip(max=0) @ self.fixed.min(axis=0) + factors.clip(
            min=0
        ) @ self.fixed.max(axis=0)
        return offset, np.maximum(*(factors[:, self.buses] * end for end in self.per_share))


def loss_ceilings(
    space: ReducedSpace, program: Program, sections: Indices, x: Floats
) -> tuple[Indices, Floats, Floats]:
    """For each section, columns, slopes and a constant whose sum is at least its losses in kW."""
    equations, steps = space.equations, sections % space.steps
    least_kw, most_kw = (kw[:, steps] for kw in space.injection_ranges(program))
    is_inside = equations.parts[:, None] == sections // space.steps
    per_kw = (
        np.array(equations.current_ranges(least_kw, most_kw, space.limits.at(steps))) * is_inside
    )
    owner, entry = members_of(space.section_of[space.injections.rows], sections)
    nodes, columns, kw = space.injections.where(entry)
    buses, columns, kw = padded(owner, len(sections), nodes // space.steps, columns, kw)
    lower, width = program.lower[columns], (program.upper - program.lower)[columns]
    per_unit = np.divide(1, width, out=np.zeros(width.shape), where=width > 0)
    currents = _Currents(
        per_kw * space.given_kw(program.lower)[:, steps],
        per_kw[:, buses, np.arange(len(sections))[:, None]] * kw * width,
        buses,
        (x[columns] - lower) * per_unit,
    )
    slopes, constant, r = np.zeros(columns.shape), np.zeros(len(sections)), equations.resistance
    for lines in np.array_split(np.arange(len(r)), 1 + len(r) * columns.size // _MOST_VALUES):
        for sign in (1, -1):
            plane = _square_ceiling(currents, sign * equations.distribution_factors[lines])
            slopes += np.tensordot(r[lines], plane[0], 1)
            constant += r[lines] @ plane[1]
    slopes *= per_unit
    return columns, slopes, constant - (slopes * lower).sum(axis=1)


def _square_ceiling(currents: _Currents, factors: Floats) -> tuple[Floats, Floats]:
    """Of the current's square in one direction: the lower of two planes, for each line."""
    offset, weights = currents.most(factors)
    plain = envelope_plane(
        lambda current: current.clip(min=0) ** 2, offset, weights, currents.share
    )
    rated = _rated_ceiling(currents, factors, offset, weights)
    plain_at, rated_at = (
        (slopes * currents.share).sum(axis=-1) + rest for slopes, rest in (plain, rated)
    )
    is_lower = rated_at < plain_at
    return np.where(is_lower[..., None], rated[0], plain[0]), np.where(is_lower, rated[1], plain[1])


def _rated_ceiling(
    currents: _Currents, factors: Floats, offset: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """A line carries no more than the buses on its other side can give, such as a rectifier.

    The currents add up to zero, so shifting the factors gives I ≤ cap + D, where D ≥ 0 is linear
    and holds what now rests at its low end. Between a knee and the cap, I² lies below its chord.
    Beyond the cap it lies below that chord plus (largest − knee)·D.
    """
    share = currents.share
    cap, others = currents.most(factors - np.sign(factors.sum(axis=1, keepdims=True)))
    is_low = np.where(others > 0, share, 1 - share) < _AT_AN_END
    extra = others * is_low
    cap = (cap + np.where(is_low, others.clip(max=0), others.clip(min=0)).sum(axis=-1)).clip(min=0)
    is_high = np.where(weights > 0, share, 1 - share) > 1 - _AT_AN_END
    knee = (offset + np.where(is_high, weights.clip(min=0), weights.clip(max=0)).sum(axis=-1)).clip(
        0, cap
    )
    steepness = (offset + weights.clip(min=0).sum(axis=-1) - knee).clip(min=0)

    def below_chord(current: Floats) -> Floats:
        low, high = knee[..., None], cap[..., None]
        chord: Floats = (low + high) * current - low * high
        return np.where(current > low, chord, current.clip(min=0) ** 2)

    slopes, constant = envelope_plane(below_chord, offset, weights, share)
    return slopes + steepness[..., None] * extra, constant - steepness * extra.clip(max=0).sum(
        axis=-1
    )
