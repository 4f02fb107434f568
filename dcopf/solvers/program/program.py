"""The one problem that every solver receives."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dcopf.base.arrays import Floats, Indices, Mask
from dcopf.solvers.program.rows import Entries, rows_of

NEGLIGIBLE = 1e-5
"""A breach this small is a solver's tolerance, which polishing removes."""
_STRAY_SLACK = 1e-2


ABOVE_LOWER, BELOW_UPPER, AT_LOWER = 1, 2, 4
"""Guesses of where a variable ends up, as flags. They save time if right, and cost only time."""
MONTHLY = 8
"""A flag on the variables of a month's bill. Each row that joins them to others defines one of
them as a sum.
"""
SEGMENT = 16
"""A flag on a member of a pair that keeps the segments of a curve in order."""


def _no_indices(width: int) -> Indices:
    return np.empty((0, width), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise constant + cost·x + quadratic_cost·x² over x, where

    - row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper, with finite bounds on x;
    - x is 0 or 1 wherever `binary`;
    - x[a]·x[b] = 0 for each (a, b) of `pairs`, both having a lower bound of 0. These are the
      complementarity constraints;
    - x[f]² = x[j]·x[v] for each (f, j, v) of `lines`, with x[v] bounded above 0.

    Variables, rows and costs are scaled to be near 1.
    """

    lower: Floats
    upper: Floats
    implied: Mask
    """Bounds that every exact solution meets anyway, which a solver may leave out."""
    internal: Mask
    """Variables that only carry power within a step, free of cost, which may be projected out."""
    binary: Mask
    cost: Floats
    quadratic_cost: Floats
    constant: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    pairs: Indices = field(default_factory=lambda: _no_indices(2))
    parts: Indices = field(default_factory=lambda: _no_indices(2))
    """(pair, variable): the variable is a share of that pair's first member, so zero with it."""
    lines: Indices = field(default_factory=lambda: _no_indices(3))
    guesses: Indices | None = None
    cuts: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """The rows that only tighten a relaxation, since every exact solution meets them."""

    @property
    def size(self) -> int:
        return len(self.lower)

    def objective(self, x: Floats) -> float:
        return float(self.constant + self.cost @ x + self.quadratic_cost @ x**2)

    @cached_property
    def entries(self) -> Entries:
        return Entries.of(self.matrix)

    def column_sums(self, row_weights: Floats) -> Floats:
        """row_weights · matrix."""
        return self.entries.column_sums(row_weights, self.size)

    @property
    def has_segments(self) -> bool:
        return self.guesses is not None and bool((self.guesses[self.pairs] & SEGMENT).any())

    def flat_start(self) -> Floats:
        """No power anywhere, and every voltage nominal."""
        start = np.zeros(self.size)
        start[self.lines[:, 2]] = 1
        return np.clip(start, self.lower, self.upper)

    def overlap(self, x: Floats) -> Floats:
        """For each pair, the smaller member: 0 when the pair is exclusive."""
        smaller: Floats = x[self.pairs].min(axis=1)
        return smaller

    def slack(self, x: Floats) -> Floats:
        """For each line, how far x[j] lies above x[f]²/x[v]: 0 when the line is exact."""
        flow, square_current, square_voltage = x[self.lines].T
        excess: Floats = square_current - flow**2 / square_voltage
        return excess

    def overlapping(self, x: Floats) -> Mask:
        return self.overlap(x) > NEGLIGIBLE

    def contested(self, x: Floats) -> Mask:
        """The pairs that overlap. If one that has parts does, then all of that kind: shut out of
        one step, relaying just moves to the next.
        """
        overlapping = self.overlapping(x)
        overlapping[self.parts[:, 0]] = overlapping[self.parts[:, 0]].any()
        return overlapping

    def fractional(self, x: Floats) -> bool:
        return bool((np.abs(x - x.round())[self.binary] > NEGLIGIBLE).any())

    def is_settled(self, x: Floats) -> bool:
        """Whether its binaries are whole and its pairs exclusive."""
        return not (self.fractional(x) or self.overlapping(x).any())

    def fictitious_losses(self, x: Floats) -> Floats:
        """For each line, the most that its slack moves any row: power that no real line loses."""
        return self.slack(x) * self.loss_weights

    def is_inexact(self, x: Floats) -> bool:
        """Whether x has more fictitious losses than a solver leaves where losses are cheap."""
        return bool((self.fictitious_losses(x) > _STRAY_SLACK).any())

    @cached_property
    def loss_weights(self) -> Floats:
        """For each line, the largest coefficient of x[j] in any row."""
        weights = np.zeros(self.size)
        np.maximum.at(weights, self.matrix.indices, np.abs(self.matrix.data))
        return weights[self.lines[:, 1]]

    def violation(self, x: Floats) -> float:
        """The largest breach of any condition."""
        activity = self.matrix @ x
        breaches = [
            self.row_lower - activity,
            activity - self.row_upper,
            self.lower - x,
            x - self.upper,
            np.abs(x - x.round())[self.binary],
            self.overlap(x),
            np.abs(self.slack(x)),
        ]
        return float(np.max(np.concatenate(breaches), initial=0))

    def with_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def without_cuts(self) -> "Program":
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        lower[self.cuts], upper[self.cuts] = -np.inf, np.inf
        return replace(self, row_lower=lower, row_upper=upper)

    def with_variables(self, upper: Floats) -> "Program":
        """Further ones from 0 to `upper`, which cost nothing and stand in no row yet."""
        zeros, unmarked, matrix = np.zeros(len(upper)), upper < 0, self.matrix
        shape = matrix.shape[0], self.size + len(upper)
        return replace(
            self,
            lower=np.append(self.lower, zeros),
            upper=np.append(self.upper, upper),
            implied=np.append(self.implied, unmarked),
            internal=np.append(self.internal, unmarked),
            binary=np.append(self.binary, unmarked),
            cost=np.append(self.cost, zeros),
            quadratic_cost=np.append(self.quadratic_cost, zeros),
            matrix=sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape),
            guesses=None,
        )

    def with_part_rows(self) -> "Program":
        """A part and the pair's other member exclude each other: their shares add to 1 at most."""
        upper, part, other = self.upper, self.parts[:, 1], self.pairs[self.parts[:, 0], 1]
        is_open = (upper[part] > 0) & (upper[other] > 0)
        if not is_open.any():
            return self
        part, other = part[is_open], other[is_open]
        smaller = np.minimum(upper[part], upper[other])
        rows = rows_of(self.size, (part, smaller / upper[part]), (other, smaller / upper[other]))
        return self.with_rows(rows, np.full(len(part), -np.inf), smaller)

    def with_binaries(self, x: Floats) -> "Program":
        """Fix the binaries as in x."""
        if not self.binary.any():
            return self
        lower, upper = (np.where(self.binary, x.round(), end) for end in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def member_sizes(self, x: Floats) -> tuple[Floats, Floats]:
        """Of each pair. One with parts is measured by its fullest part, as a share of that."""
        first, second = x[self.pairs.T]
        if len(self.parts):
            (pair, part), reach = self.parts.T, np.maximum(self.upper, 1e-100)
            first[pair] *= 1e-9  # what is owed from before the horizon has no part
            second[pair] /= reach[self.pairs[pair, 1]]
            np.maximum.at(first, pair, x[part] / reach[part])
        return first, second

    def with_larger_members(self, x: Floats, pairs: Mask | bool = True) -> "Program":
        """In the marked pairs, shut the member that is the smaller one in x."""
        return self.with_members(np.greater(*self.member_sizes(x)), pairs)

    def with_members(self, keeps_first: Mask, pairs: Mask | bool) -> "Program":
        upper = self.upper.copy()
        first, second = self.pairs.T
        upper[np.where(keeps_first, second, first)[pairs]] = 0
        pair, part = self.parts.T
        upper[part[upper[first[pair]] == 0]] = 0
        return replace(self, upper=upper)
