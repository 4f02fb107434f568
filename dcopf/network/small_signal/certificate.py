"""A proof that no stable point of a box of coefficients lies beyond a cut.

The box is bisected. A cell is done with if it lies on the near side of the cut, if all of it is
unstable, or if an enclosure of some eigenvalue shows that its stable part lies on the near side.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dcopf.base.arrays import Floats, Mask
from dcopf.network.small_signal.enclosures import Cells, times
from dcopf.network.small_signal.modes import StateSpace

_WORK = 6e5  # in squares of the number of states, for each cell
_ROUGH_MODES, _ROUNDING = 12, 1e-9
_WORK_OF_A_CELL, _LEAST_CELLS = 30, 10


class Cone(NamedTuple):
    """Σ min(rise·δ, fall·δ) ≤ most, for δ = θ − centre: a half-space, widened from its centre."""

    centre: Floats
    rise: Floats
    fall: Floats
    most: float
    steady_state: tuple[Floats, Floats] | None = None
    """V₀ and Z, where the voltages are V = V₀ − Z·(θ∘V). With them, δ is (θ − centre)·V²."""

    @classmethod
    def empty(cls, count: int) -> "Cone":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), -1)

    def on_cells(self, middle: Floats, half: Floats) -> tuple[Floats, Floats, Floats]:
        """A bound on its left side that is a sum of one concave term for each coefficient.

        It comes as three changes of each coefficient from the middle, at one of which the term is
        highest however it is tilted, and the terms there. Last is the left side at the middle.
        """
        away = middle - self.centre
        changes = np.array([-half, half, (-away).clip(-half, half)])
        square, tilt, error = np.ones(1), np.zeros(1), np.zeros(1)
        if self.steady_state:
            square, rates, bent = _square_voltages(*self.steady_state, middle, half)
            moved = times(np.abs(rates), half) + bent
            mean, width = (self.rise + self.fall) / 2, (self.fall - self.rise) / 2
            tilt = times(rates.transpose(0, 2, 1), mean * away)
            error = np.abs(mean) * (np.abs(away) * bent + half * moved)
            error += width * (np.abs(away) + half) * moved

        def terms(change: Floats) -> Floats:
            return np.minimum(self.rise * square * change, self.fall * square * change)

        return changes, terms(away + changes) + tilt * changes + error, terms(away).sum(axis=1)


def _square_voltages(
    idle_pu: Floats, impedance: Floats, middle: Floats, half: Floats
) -> tuple[Floats, Floats, Floats]:
    """V² at the middle of each cell, its derivatives, and how far it is from linear in the cell."""
    unit = np.eye(len(idle_pu))
    inverse = np.linalg.inv(unit + impedance * middle[:, None])
    voltage_pu, loaded = inverse @ idle_pu, inverse @ impedance
    loop = np.abs(loaded) * half[:, None]
    if loop.sum(axis=2).max() >= 1:
        raise np.linalg.LinAlgError("the voltages may collapse within a cell")
    moved_pu = times(np.linalg.inv(unit - loop) @ loop, np.abs(voltage_pu))
    rates = -2 * voltage_pu[:, :, None] * loaded * voltage_pu[:, None]
    return voltage_pu**2, rates, 2 * np.abs(voltage_pu) * times(loop, moved_pu) + moved_pu**2


def holds_all_stable(
    space: StateSpace,
    decay_per_s: float,
    box: tuple[Floats, Floats],
    cone: Cone,
    cluster: tuple[complex, int] = (0, 0),
) -> bool:
    """Whether it is proven that each point of the box with that decay lies in the cone.

    The state space is that of coefficients of 0, with one input and output for each. `cluster`
    tells where the eigenvalues are whose mean the cone follows, and how many.
    """
    middle, half = ((box[1] + box[0]) / 2)[None], ((box[1] - box[0]) / 2)[None]
    influence = np.linalg.norm(space.inputs, axis=0) * np.linalg.norm(space.outputs, axis=1)
    cells_left = _WORK / (len(space.matrix) ** 2 + _WORK_OF_A_CELL)
    with suppress(np.linalg.LinAlgError):
        while len(middle) and cells_left > 0:
            changes, terms, value = cone.on_cells(middle, half)
            if not (is_open := terms.max(axis=0).sum(axis=1) > cone.most).any():
                return True
            middle, half, changes, terms = (
                middle[is_open],
                half[is_open],
                changes[:, is_open],
                terms[:, is_open],
            )
            cells = Cells(space.with_feedback(middle), decay_per_s, half)
            if (cells.is_stable & (value[is_open] > cone.most)).any():
                return False
            is_open = ~cells.has_unstable_discs()
            for least, rates in cells.half_spaces(*cluster):
                is_open &= _may_pass(cone.most, changes, terms, least, rates)
            middle, half = middle[is_open], half[is_open]
            step = half / 2 * np.eye(half.shape[1])[(half * influence).argmax(axis=1)]
            middle, half = np.vstack([middle - step, middle + step]), np.vstack([half - step] * 2)
            cells_left -= max(len(middle), _LEAST_CELLS)
    return not len(middle)


def rough_cones(
    space: StateSpace, decay_per_s: float, box: tuple[Floats, Floats], near: Floats
) -> Iterator[Cone]:
    """Half-spaces that hold on the whole box at once, centred near a point. That of the trace is
    exact. Those of single modes are loose, but need no bisection.
    """
    middle, half = (box[1] + box[0]) / 2, (box[1] - box[0]) / 2
    with suppress(np.linalg.LinAlgError):
        cells = Cells(space.with_feedback(middle[None]), decay_per_s, half[None])
        for (least,), (rates,) in cells.half_spaces(
            modes=min(_ROUGH_MODES, (len(space.matrix) + 1) // 2)
        ):
            way = rates * half**2
            if rates @ way and least + np.abs(rates) @ half > 0:
                centre = near - way * (least + rates @ (near - middle)) / (rates @ way)
                yield Cone(centre, rates, rates, _ROUNDING * float(np.abs(rates * centre).sum()))


def _may_pass(most: float, changes: Floats, terms: Floats, least: Floats, rates: Floats) -> Mask:
    """Whether the terms may add up to more than `most` while least + rates·changes ≤ 0.

    Any multiplier of that constraint gives a bound. The best is one that levels some term.
    """
    rising = rates * changes
    may_pass = least + rising.min(axis=0).sum(axis=1) <= 0
    run = rising[1] - rising[0]
    levelling = (terms[1] - terms[0]) / np.where(run == 0, np.inf, run)
    for multiplier in levelling.clip(0, 1e6).T:
        bound = (terms - multiplier[:, None] * rising).max(axis=0).sum(axis=1) - multiplier * least
        may_pass &= ~(bound <= most)
    return np.asarray(may_pass)
